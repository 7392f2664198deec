"""Adding and removing kits, one packing run at a time."""

import hashlib
import secrets
from collections import Counter
from collections.abc import Sequence

from django.db import connection
from django.db.models import Count, Q, QuerySet
from django.utils import timezone

from randomization.kits import mix, patterns
from randomization.kits.access import (
    acting_on_kits,
    arm_names,
    bind_readers,
    preparing_kits,
    require_arms,
    require_kit_access,
    visible_kits,
)
from randomization.kits.models import Kit, Run, today_at
from randomization.kits.shelf import CHANCE
from randomization.kits.spec import MAX_AT_ONCE, MAX_KITS, Added, NewKit, Order
from randomization.lists.codes import CodeStyle, make_codes
from randomization.methods import Draws
from trialsite.documents import canonical
from trialsite.documents.text import Spellings
from trialsite.errors import Conflict, Invalid, NotFound, TooLarge
from trialsite.rows import insert_many
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

_SEED_BYTES = 32

PATTERN_WARNING = (
    "The codes follow a pattern by arm, so someone who learns one kit's arm could work out the arms of "
    "other kits. Use codes that were assigned to the arms at random."
)


def review(access: Access, new: Sequence[NewKit]) -> list[str]:
    """Check new kits, and give the warnings that the pharmacist should read. Nothing is stored."""
    require_kit_access(access, Permission.KEEP_KITS)
    known = _known_kits(access.trial)
    kits = _checked_kits(access, new, known)
    return (
        _pattern_warnings(access, kits, known)
        + _supply_warnings(access, kits)
        + _batch_warnings(access, kits)
    )


def add(access: Access, new: Sequence[NewKit]) -> Added:
    """Check new kits and store them as one packing run."""
    with preparing_kits(access, Permission.KEEP_KITS) as trial:
        known = _known_kits(trial)
        kits = _checked_kits(access, new, known)
        return _store(access, kits, "kits added", _pattern_warnings(access, kits, known))


def generate(access: Access, order: Order) -> Added:
    """Make kits with random codes, and store them as one packing run.

    All codes have the same style. Otherwise a run that is mostly of one arm would stand out.
    """
    with preparing_kits(access, Permission.KEEP_KITS) as trial:
        count = sum(filling.count for filling in order.arms.values())
        if count > MAX_AT_ONCE:
            raise Invalid(f"Make at most {MAX_AT_ONCE:,} kits at once.")
        require_arms(trial, order.arms)
        known = _known_kits(trial)
        codes = _new_codes(known, count)
        new = []
        for arm, filling in order.arms.items():
            for _ in range(filling.count):
                code = codes.pop()
                kit = NewKit(
                    code=code, arm=arm, site=order.site, batch=filling.batch, expires=filling.expires
                )
                new.append(kit)
        kits = _checked_kits(access, new, known)
        # Random codes show a pattern by chance in about one run of 370, so none is looked for.
        warnings = mix.run_warnings(trial, kits, [code for code, _ in known])
        return _store(access, kits, "kits generated", warnings)


def _known_kits(trial: Trial) -> list[tuple[str, str]]:
    """List the code and the arm of each kit that the trial has."""
    return list(trial.kits.values_list("code", "arm"))


def _checked_kits(access: Access, new: Sequence[NewKit], known: list[tuple[str, str]]) -> list[Kit]:
    """Give new kits as unsaved rows, or refuse the first that does not fit the trial."""
    trial = access.trial
    arms = arm_names(trial)
    if len(known) + len(new) > MAX_KITS:
        raise TooLarge(f"A trial can have at most {MAX_KITS:,} kits.")
    sites = _permitted_sites(access, new)
    taken = {code.upper() for code, _ in known}
    seen = set()
    kits = []
    for index, kit in enumerate(new):
        if kit.arm not in arms:
            raise Invalid.at(f"kits.{index}.arm", f"{trial} has no arm with the code {kit.arm}.")
        upper_code = kit.code.upper()
        if upper_code in taken:
            raise Conflict.at(f"kits.{index}.code", f"{trial} already has a kit {kit.code}.")
        if upper_code in seen:
            raise Invalid.at(f"kits.{index}.code", f"The code {kit.code} is given twice.")
        seen.add(upper_code)
        fields = vars(kit) | {"site": sites[kit.site]}
        kits.append(Kit(**fields, trial_id=trial.pk, turn=CHANCE.random()))
    return kits


def _store(access: Access, kits: list[Kit], action: str, warnings: list[str]) -> Added:
    """Write checked kits as one run, and only then lock the trial, to see that they still fit it.

    The caller has been `preparing_kits` since it read the trial's kits, so no code can have been taken.
    """
    checked_against = access.trial
    warnings = warnings + _supply_warnings(access, kits)
    counts = Counter(kit.arm for kit in kits)
    names = arm_names(checked_against)
    run = checked_against.kit_runs.create(
        number=checked_against.kit_runs.count() + 1,
        at=timezone.now(),
        arms={arm: names[arm] for arm in counts},
    )
    # Kits are stored in the order of their codes, so that their ids reveal no more than the codes do.
    kits.sort(key=lambda kit: kit.code)
    for kit in kits:
        kit.run_id = run.pk
    insert_many(Kit, kits)
    connection.check_constraints()
    digest = hashlib.sha256(canonical([(kit.code, kit.arm) for kit in kits])).hexdigest()
    places = {kit.site for kit in kits}
    with acting_on_kits(access, Permission.KEEP_KITS) as trial:
        for site in places:
            _require_keeps(access, site)
        same_arms = run.arms.items() <= arm_names(trial).items()
        if not same_arms or trial.blinding != checked_against.blinding:
            raise Conflict("The trial's arms or blinding were changed meanwhile. Check them, and try again.")
        warnings += _batch_warnings(access, kits)
        bind_readers(trial)
        access.record(action, subject=str(run), restricted={"kits": {"arms": counts, "digest": digest}})
    return Added(run=run.number, added=len(kits), warnings=warnings)


def runs(access: Access) -> QuerySet[Run]:
    """Give the runs that have kits which the member may see, newest first. `size` counts those kits."""
    found = access.trial.kit_runs.filter(kits__in=visible_kits(access))
    return found.annotate(size=Count("kits")).order_by("-number")


def find_run(access: Access, number: int) -> Run:
    """Find a packing run that the member may see, or refuse."""
    if found := runs(access).filter(number=number).first():
        return found
    raise NotFound("There is no such packing run at your sites.")


def remove(access: Access, number: int, why: Reason) -> None:
    """Delete the kits of a run that was entered wrongly, which frees their codes.

    All of them must still be in stock. If some are beyond the member's own sites, only a keeper of the depot
    may do it.
    """
    with preparing_kits(access, Permission.KEEP_KITS), acting_on_kits(access, Permission.KEEP_KITS):
        run = find_run(access, number)
        own_kits = visible_kits(access, Permission.KEEP_KITS).filter(run=run)
        if own_kits.count() < run.kits.count():
            access.require(Permission.KEEP_DEPOT)
        if run.kits.filter(~Q(status=Kit.Status.STOCK)).exists():
            raise Conflict(
                "This packing run cannot be removed, because some of its kits were handed out or are on the "
                "way. Quarantine the other kits instead."
            )
        # Django would read every kit first, to look for handouts. A kit in stock has none.
        with connection.cursor() as cursor:
            cursor.execute("DELETE FROM kits_kit WHERE run_id = %s", [run.pk])
        connection.check_constraints()
        Run.objects.filter(pk=run.pk).update(removed=True)
        access.record("kits removed", subject=str(run), restricted={"kits": {"reason": why.reason}})


def kits_match_arms(trial: Trial) -> bool:
    """Say whether every kit's arm still has the code and name that it had when the kit was added.

    A draft's arms can be renamed, swapped or removed.
    """
    names = arm_names(trial).items()
    return all(run.arms.items() <= names for run in trial.kit_runs.filter(removed=False))


def _permitted_sites(access: Access, new: Sequence[NewKit]) -> dict[str | None, Site | None]:
    """Map each site code of the new kits to its site. Refuse an unknown site, or a place not covered."""
    known = Spellings((site.code, site) for site in access.trial.sites.order_by("pk"))
    found: dict[str | None, Site | None] = {}
    for index, kit in enumerate(new):
        if kit.site in found:
            continue
        site = known.find(kit.site) if kit.site else None
        if kit.site and site is None:
            raise Invalid.at(f"kits.{index}.site", f"{access.trial} has no site {kit.site}.")
        _require_keeps(access, site)
        found[kit.site] = site
    return found


def _require_keeps(access: Access, site: Site | None) -> None:
    """Refuse unless the member keeps the kits of this site, or of the depot if it is None."""
    if site:
        access.require(Permission.KEEP_KITS, site)
    else:
        access.require(Permission.KEEP_DEPOT)


def _new_codes(known: list[tuple[str, str]], count: int) -> list[str]:
    """Make `count` random codes that the trial does not have yet, in random order."""
    taken = {code.upper() for code, _ in known}
    codes: list[str] = []
    while len(codes) < count:
        draws = Draws(secrets.token_bytes(_SEED_BYTES))
        drawn = make_codes(CodeStyle(), draws, count - len(codes))
        codes += [code for code in drawn if code not in taken]
        taken.update(drawn)
    return codes


def _pattern_warnings(access: Access, kits: Sequence[Kit], known: list[tuple[str, str]]) -> list[str]:
    """Warn if the codes of a double-blind trial give the arms away, alone or with the `known` kits."""
    if not access.trial.is_double_blind:
        return []
    pairs = [(kit.code, kit.arm) for kit in kits]
    # The trial's other kits count too, unless the reader may not know their arms.
    together = known + pairs if known and access.may(Permission.KEEP_DEPOT) else []
    if patterns.betray_arms(pairs) or patterns.betray_arms(together):
        return [PATTERN_WARNING]
    return mix.run_warnings(access.trial, kits, [code for code, _ in known])


def _supply_warnings(access: Access, kits: Sequence[Kit]) -> list[str]:
    """Warn of a site that gets mostly one arm, and of kits that have expired."""
    found = []
    if warning := mix.direct_supply_warning(access.trial, kits):
        found.append(warning)
    today = {site: today_at(site) for site in {kit.site for kit in kits}}
    if expired := sum(kit.expires < today[kit.site] for kit in kits):
        found.append(f"Expired kits will not be handed out. This applies to {expired:,} of these kits.")
    return found


def _batch_warnings(access: Access, kits: Sequence[Kit]) -> list[str]:
    """Warn if other kits of a new kit's batch are in quarantine."""
    batches = {kit.batch for kit in kits}
    quarantined = visible_kits(access).exclude(quarantine="").filter(batch__in=batches)
    if batch := quarantined.values_list("batch", flat=True).first():
        return [
            f"Batch {batch} has kits in quarantine. The new kits of this batch are not in quarantine. "
            "Quarantine them too if they must not be used."
        ]
    return []
