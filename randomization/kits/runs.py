"""Adding and removing kits, one packing run at a time."""

import hashlib
import secrets
from collections import Counter
from collections.abc import Sequence

from django.db.models import Count, Q, QuerySet
from django.utils import timezone

from randomization.kits import patterns
from randomization.kits.access import (
    acting_on_kits,
    arm_names,
    bind_readers,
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
from trialsite.errors import Conflict, Invalid, NotFound, TooLarge
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

_KITS_PER_INSERT = 2000
_SEED_BYTES = 32

PATTERN_WARNING = (
    "The codes follow a pattern by arm, so someone who learns one kit's arm could work out the arms of "
    "other kits. Use codes that were assigned to the arms at random."
)


def review(access: Access, new: Sequence[NewKit]) -> tuple[list[Kit], list[str]]:
    """Check new kits. Give them as unsaved rows, with the warnings that the pharmacist should read."""
    require_kit_access(access, Permission.KEEP_KITS)
    trial = access.trial
    arms = arm_names(access.trial)
    known = list(trial.kits.values_list("code", "arm"))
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
        fields = dict(kit) | {"site": sites[kit.site]}
        kits.append(Kit(**fields, trial=trial, turn=CHANCE.random()))
    return kits, _warnings(access, kits, known)


def add(access: Access, new: Sequence[NewKit], *, generated: bool = False) -> Added:
    """Check new kits and store them as one packing run. `generated` says that their codes are random."""
    with acting_on_kits(access, Permission.KEEP_KITS) as trial:
        kits, warnings = review(access, new)
        counts = Counter(kit.arm for kit in kits)
        names = arm_names(trial)
        run = trial.kit_runs.create(
            number=trial.kit_runs.count() + 1, at=timezone.now(), arms={arm: names[arm] for arm in counts}
        )
        # Kits are stored in the order of their codes, so that their ids reveal no more than the codes do.
        kits.sort(key=lambda kit: kit.code)
        for kit in kits:
            kit.run = run
        Kit.objects.bulk_create(kits, batch_size=_KITS_PER_INSERT)
        bind_readers(trial)
        codes_and_arms = [(kit.code, kit.arm) for kit in kits]
        digest = hashlib.sha256(canonical(codes_and_arms)).hexdigest()
        action = "kits generated" if generated else "kits added"
        access.record(action, subject=str(run), restricted={"kits": {"arms": counts, "digest": digest}})
        if generated:
            # Random codes show a pattern by chance in about one run of 370, and it means nothing.
            warnings = [warning for warning in warnings if warning != PATTERN_WARNING]
        return Added(run=run.number, added=len(kits), warnings=warnings)


def generate(access: Access, order: Order) -> Added:
    """Make kits with random codes, and store them as one packing run.

    All codes have the same style. Otherwise a run that is mostly of one arm would stand out.
    """
    with acting_on_kits(access, Permission.KEEP_KITS) as trial:
        count = sum(filling.count for filling in order.arms.values())
        if count > MAX_AT_ONCE:
            raise Invalid(f"Make at most {MAX_AT_ONCE:,} kits at once.")
        require_arms(trial, order.arms)
        codes = _new_codes(trial, count)
        new = []
        for arm, filling in order.arms.items():
            for _ in range(filling.count):
                code = codes.pop()
                kit = NewKit(
                    code=code, arm=arm, site=order.site, batch=filling.batch, expires=filling.expires
                )
                new.append(kit)
        return add(access, new, generated=True)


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
    with acting_on_kits(access, Permission.KEEP_KITS):
        run = find_run(access, number)
        own_kits = visible_kits(access, Permission.KEEP_KITS).filter(run=run)
        if own_kits.count() < run.kits.count():
            access.require(Permission.KEEP_DEPOT)
        if run.kits.filter(~Q(status=Kit.Status.STOCK)).exists():
            raise Conflict(
                "This packing run cannot be removed, because some of its kits were handed out or are on the "
                "way. Quarantine the other kits instead."
            )
        run.kits.all().delete()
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
    known = {site.code.casefold(): site for site in access.trial.sites.all()}
    found: dict[str | None, Site | None] = {}
    for index, kit in enumerate(new):
        if kit.site in found:
            continue
        if kit.site:
            site = known.get(kit.site.casefold())
            if site is None:
                raise Invalid.at(f"kits.{index}.site", f"{access.trial} has no site {kit.site}.")
            access.require(Permission.KEEP_KITS, site)
        else:
            site = None
            access.require(Permission.KEEP_DEPOT)
        found[kit.site] = site
    return found


def _new_codes(trial: Trial, count: int) -> list[str]:
    """Make `count` random codes that the trial does not have yet, in random order."""
    taken = {code.upper() for code in trial.kits.values_list("code", flat=True)}
    codes: list[str] = []
    while len(codes) < count:
        draws = Draws(secrets.token_bytes(_SEED_BYTES))
        drawn = make_codes(CodeStyle(), draws, count - len(codes))
        codes += [code for code in drawn if code not in taken]
        taken.update(drawn)
    return codes


def _warnings(access: Access, kits: Sequence[Kit], known: list[tuple[str, str]]) -> list[str]:
    """List the warnings about new kits. `known` has the code and arm of each kit that the trial has."""
    found = []
    pairs = [(kit.code, kit.arm) for kit in kits]
    # The trial's other kits count too, unless the reader may not know their arms.
    together = known + pairs if known and access.may(Permission.KEEP_DEPOT) else []
    if access.trial.is_double_blind:
        if patterns.betray_arms(pairs) or patterns.betray_arms(together):
            found.append(PATTERN_WARNING)
        if site := _site_given_one_arm(kits):
            found.append(
                f"The kits for {site} are all of one arm. Blinded staff must not see which ones are new."
            )
    if expired := sum(kit.expires < today_at(kit.site) for kit in kits):
        found.append(f"Expired kits will not be handed out. This applies to {expired:,} of these kits.")
    batches = {kit.batch for kit in kits}
    quarantined = visible_kits(access).exclude(quarantine="").filter(batch__in=batches)
    if batch := quarantined.values_list("batch", flat=True).first():
        found.append(
            f"Batch {batch} has kits in quarantine. The new kits of this batch are not in quarantine. "
            "Quarantine them too if they must not be used."
        )
    return found


def _site_given_one_arm(kits: Sequence[Kit]) -> Site | None:
    """Find a site whose new kits are all of one arm."""
    pairs = {(kit.site, kit.arm) for kit in kits}
    arms_per_site = Counter(site for site, _ in pairs if site)
    return next((site for site, count in arms_per_site.items() if count == 1), None)
