"""Adding kits, a packing run at a time."""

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

PATTERN = (
    "The codes follow a pattern by arm, so someone who learns one kit's arm could tell others. "
    "Use codes that were given to the arms at random."
)


def review(access: Access, new: Sequence[NewKit]) -> tuple[list[Kit], list[str]]:
    """The kits, not yet stored, and what the pharmacist should know about them."""
    require_kit_access(access, Permission.KEEP_KITS)
    trial = access.trial
    arms = arm_names(access.trial)
    known = list(trial.kits.values_list("code", "arm"))
    if len(known) + len(new) > MAX_KITS:
        raise TooLarge(f"A trial can have at most {MAX_KITS:,} kits.")
    sites = _sites(access, new)
    taken = {code.upper() for code, _ in known}
    given = set()
    kits = []
    for index, kit in enumerate(new):
        if kit.arm not in arms:
            raise Invalid.at(f"kits.{index}.arm", f"{trial} has no arm with the code {kit.arm}.")
        if (key := kit.code.upper()) in taken:
            raise Conflict.at(f"kits.{index}.code", f"{trial} has a kit {kit.code} already.")
        if key in given:
            raise Invalid.at(f"kits.{index}.code", f"The code {kit.code} is given twice.")
        given.add(key)
        kits.append(Kit(**dict(kit) | {"site": sites[kit.site]}, trial=trial, turn=CHANCE.random()))
    return kits, _warnings(access, kits, known)


def add(access: Access, new: Sequence[NewKit], *, generated: bool = False) -> Added:
    with acting_on_kits(access, Permission.KEEP_KITS) as trial:
        kits, warnings = review(access, new)
        counts = Counter(kit.arm for kit in kits)
        names = arm_names(trial)
        run = trial.kit_runs.create(
            number=trial.kit_runs.count() + 1, at=timezone.now(), arms={arm: names[arm] for arm in counts}
        )
        # So that ids, too, say no more than codes do.
        kits.sort(key=lambda kit: kit.code)
        for kit in kits:
            kit.run = run
        Kit.objects.bulk_create(kits, batch_size=2000)
        bind_readers(trial)
        digest = hashlib.sha256(canonical([(kit.code, kit.arm) for kit in kits])).hexdigest()
        action = "kits generated" if generated else "kits added"
        access.record(action, subject=str(run), restricted={"kits": {"arms": counts, "digest": digest}})
        # Chance alone makes a pattern in about one run of 370.
        warnings = [warning for warning in warnings if not (generated and warning == PATTERN)]
        return Added(run=run.number, added=len(kits), warnings=warnings)


def generate(access: Access, order: Order) -> Added:
    """All codes have one style, or a run that is mostly of one arm would stand out."""
    with acting_on_kits(access, Permission.KEEP_KITS) as trial:
        if (count := sum(filling.count for filling in order.arms.values())) > MAX_AT_ONCE:
            raise Invalid(f"Make at most {MAX_AT_ONCE:,} kits at once.")
        require_arms(trial, order.arms)
        codes = _new_codes(trial, count)
        new = [
            NewKit(code=codes.pop(), arm=arm, site=order.site, batch=filling.batch, expires=filling.expires)
            for arm, filling in order.arms.items()
            for _ in range(filling.count)
        ]
        return add(access, new, generated=True)


def runs(access: Access) -> QuerySet[Run]:
    """Each with the number of its kits that the reader may see."""
    found = access.trial.kit_runs.filter(kits__in=visible_kits(access))
    return found.annotate(size=Count("kits")).order_by("-number")


def find_run(access: Access, number: int) -> Run:
    if found := runs(access).filter(number=number).first():
        return found
    raise NotFound("There is no such packing run at your sites.")


def remove(access: Access, number: int, why: Reason) -> None:
    """For a run that was entered wrongly. Its codes become free again."""
    with acting_on_kits(access, Permission.KEEP_KITS):
        run = find_run(access, number)
        if visible_kits(access, Permission.KEEP_KITS).filter(run=run).count() < run.kits.count():
            access.require(Permission.KEEP_DEPOT)
        if run.kits.filter(~Q(status=Kit.Status.STOCK)).exists():
            raise Conflict(
                "Some of its kits were handed out or are on the way. Quarantine the others instead."
            )
        run.kits.all().delete()
        Run.objects.filter(pk=run.pk).update(removed=True)
        access.record("kits removed", subject=str(run), restricted={"kits": {"reason": why.reason}})


def fit_arms(trial: Trial) -> bool:
    """Whether each kit's arm still means what it did: a draft's arms can be renamed, swapped or removed."""
    names = arm_names(trial).items()
    return all(run.arms.items() <= names for run in trial.kit_runs.filter(removed=False))


def _sites(access: Access, new: Sequence[NewKit]) -> dict[str | None, Site | None]:
    known = {site.code.casefold(): site for site in access.trial.sites.all()}
    found = {}
    for index, kit in enumerate(new):
        if kit.site not in found:
            found[kit.site] = site = known.get(kit.site.casefold()) if kit.site else None
            if kit.site and not site:
                raise Invalid.at(f"kits.{index}.site", f"{access.trial} has no site {kit.site}.")
            access.require(Permission.KEEP_KITS if site else Permission.KEEP_DEPOT, site)
    return found


def _new_codes(trial: Trial, count: int) -> list[str]:
    """In random order."""
    taken = {code.upper() for code in trial.kits.values_list("code", flat=True)}
    codes = list[str]()
    while len(codes) < count:
        drawn = make_codes(CodeStyle(), Draws(secrets.token_bytes(32)), count - len(codes))
        codes += [code for code in drawn if code not in taken]
        taken.update(drawn)
    return codes


def _warnings(access: Access, kits: Sequence[Kit], known: list[tuple[str, str]]) -> list[str]:
    found = []
    pairs = [(kit.code, kit.arm) for kit in kits]
    # The trial's other kits count too, unless the reader may not know their arms.
    together = known + pairs if known and access.may(Permission.KEEP_DEPOT) else []
    if access.trial.is_double_blind and (patterns.betray_arms(pairs) or patterns.betray_arms(together)):
        found.append(PATTERN)
    if access.trial.is_double_blind and (site := _site_given_one_arm(kits)):
        found.append(
            f"The kits for {site} are all of one arm. Blinded staff must not see which ones are new."
        )
    if expired := sum(kit.expires < today_at(kit.site) for kit in kits):
        found.append(f"Expired already, and so never handed out: {expired:,} of these kits.")
    held = visible_kits(access).exclude(quarantine="").filter(batch__in={kit.batch for kit in kits})
    if batch := held.values_list("batch", flat=True).first():
        found.append(f"Batch {batch} has kits in quarantine. Its new kits are not, until you put them there.")
    return found


def _site_given_one_arm(kits: Sequence[Kit]) -> Site | None:
    arms = Counter(site for site, _ in {(kit.site, kit.arm) for kit in kits} if site)
    return next((site for site, count in arms.items() if count == 1), None)
