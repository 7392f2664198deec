"""The resupply that Trialsite proposes, with what the pharmacist needs in order to check it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from math import ceil

from randomization.kits import closed_arms, secrecy, stock
from randomization.kits.access import require_kit_access
from randomization.kits.counting import Place
from randomization.kits.models import Policy, Shipment, today_at
from randomization.kits.resupply import planning, rationing, reading, staleness
from randomization.kits.resupply.demand import Demand
from randomization.kits.resupply.facts import SiteFacts
from randomization.kits.resupply.settings import ResupplySettings, settings_in
from randomization.kits.resupply.sizing import Need
from randomization.kits.spec import MAX_AT_ONCE
from trialsite.trials.access import Access
from trialsite.trials.definition import Arm
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

MAX_SHIPMENTS = 1000
# The page has a field for each site and arm, and a form can hold only so many.
MAX_NUMBERS = 4000
AFTER_A_RESTORE = (
    "No resupply can be sent until the trial is reconciled, because kits that seem to be at the depot may "
    "have left it after the backup was made. Repeat any missing shipment by its kits' codes, under Send kits."
)


@dataclass
class Line:
    """One site in a proposal. It is `pharmacy_only` if that is advised, or if its last shipment was."""

    site: Site
    place: Place
    facts: SiteFacts
    demand: Demand
    need: Need
    kits: Counter[str]
    pharmacy_only: bool
    has_pharmacist: bool

    @property
    def lacking(self) -> Counter[str]:
        """Count the kits that the site needs and does not get."""
        return self.need.kits - self.kits

    @property
    def is_out(self) -> bool:
        return any(not self.place.usable[arm] for arm in self.place.needed)

    def expiring(self, arm: str) -> int:
        """Count the kits of an arm that are good today, but are left out for expiring too soon."""
        return max(self.place.usable[arm] + self.place.on_the_way[arm] - self.facts.stock[arm], 0)


@dataclass
class Proposal:
    """A line for each site, with those that need kits first. `depot` counts its kits that last `until`."""

    key: str
    settings: ResupplySettings
    until: date
    arms: list[Arm]
    depot: Counter[str]
    lines: list[Line]
    is_secrecy_advised: bool
    warnings: list[str] = field(default_factory=list)

    @property
    def most_sites(self) -> int:
        return min(MAX_SHIPMENTS, MAX_NUMBERS // max(len(self.arms), 1))

    @property
    def kits(self) -> Counter[str]:
        return sum((line.kits for line in self.lines), Counter[str]())

    @property
    def needed(self) -> Counter[str]:
        return sum((line.need.kits for line in self.lines), Counter[str]())


def propose(access: Access) -> Proposal:
    """Calculate what each site should be sent today. Nothing is stored."""
    require_kit_access(access, Permission.KEEP_DEPOT)
    trial = access.trial
    key = staleness.key_of(trial, today_at(None))
    policy = Policy.of(trial)
    # A draft can have too few arms to be mixed.
    sites = list(trial.sites.all()) if len(trial.open_arms) > 1 and not trial.restored_at else []
    depot, *places = stock.survey(trial, [None, *sites])
    lasting = reading.lasting_stock(trial, policy)
    trial_facts = reading.trial_facts(trial, policy)
    site_facts = reading.site_facts(trial, trial_facts, places, lasting)
    plans = planning.plan(trial_facts, site_facts, lasting[None], MAX_AT_ONCE)
    is_advised = secrecy.is_advised(trial)
    hidden = {site.pk for site in sites} if is_advised else _sites_supplied_in_secret(trial)
    staffed = secrecy.sites_with_a_pharmacist(trial)
    lines = [
        Line(site, place, facts, *plan, pharmacy_only=site.pk in hidden, has_pharmacist=site.pk in staffed)
        for site, place, facts, plan in zip(sites, places, site_facts, plans, strict=True)
    ]
    lines.sort(key=_worst_first)
    stopped = closed_arms.stopped(trial)
    arms = [arm for arm in trial.arm_list if arm.code not in stopped]
    proposal = Proposal(
        key, settings_in(policy), reading.last_day(policy), arms, lasting[None], lines, is_advised
    )
    for line in lines[proposal.most_sites :]:
        line.kits = Counter()
    if trial.restored_at:
        proposal.warnings = [AFTER_A_RESTORE]
    else:
        proposal.warnings += _depot_warnings(proposal, depot)
        proposal.warnings += _target_warnings(trial, proposal)
        proposal.warnings += _secrecy_warnings(proposal)
        proposal.warnings += _other_warnings(trial, proposal)
    return proposal


def _worst_first(line: Line) -> tuple[bool, bool, float]:
    return not line.need.kits, not line.is_out, rationing.fullness(line.facts, line.need, Counter())


def _sites_supplied_in_secret(trial: Trial) -> set[int]:
    """Give the ids of the sites whose last shipment went to the unblinded pharmacy only."""
    sent = trial.shipments.exclude(status=Shipment.Status.CANCELLED)
    latest = sent.order_by("site_id", "-number").distinct("site_id")
    return {site_id for site_id, is_hidden in latest.values_list("site", "pharmacy_only") if is_hidden}


def _depot_warnings(proposal: Proposal, depot: Place) -> Iterator[str]:
    """Say of which arms the depot has too few kits, and which of its kits are left out."""
    needed = proposal.needed
    short = needed - proposal.depot
    for arm in proposal.arms:
        if short[arm.code]:
            yield (
                f"The depot is short of {arm.name}: the sites need {needed[arm.code]:,}, "
                f"and it has {proposal.depot[arm.code]:,}."
            )
    if short:
        sites = sum(bool(line.lacking) for line in proposal.lines)
        yield (
            f"Sites that get less than they need: {sites:,}. The emptiest are served first. "
            "Add kits to the depot, and send another resupply."
        )
    expiring = depot.usable - proposal.depot
    if expiring:
        yield (
            f"Kits at the depot that are left out, because they would not last until "
            f"{proposal.until.day} {proposal.until:%b %Y}: {expiring.total():,}."
        )


def _target_warnings(trial: Trial, proposal: Proposal) -> Iterator[str]:
    """Say if kits are proposed for patients beyond the target."""
    if not (trial.target and proposal.kits) or (trial.cap and trial.cap <= trial.target):
        return
    expected = sum(line.demand.patients for line in proposal.lines)
    if expected > max(trial.target - trial.enrolled, 0):
        state = "is near" if trial.enrolled < trial.target else "has been reached"
        yield (
            f"The target {state}: {trial.enrolled:,} of {trial.target:,} patients are randomized. It does "
            f"not stop enrolment, so these kits are for about {ceil(expected):,} more. If enrolment will end "
            "sooner, send fewer, or ask the coordinator to set a cap."
        )


def _secrecy_warnings(proposal: Proposal) -> Iterator[str]:
    """Say why the shipments are for the pharmacy only, and what that asks of a site without a pharmacist."""
    hidden = [line for line in proposal.lines if line.kits and line.pharmacy_only]
    if not (hidden and proposal.is_secrecy_advised):
        return
    yield f"{secrecy.REASON} So every shipment is marked for the unblinded pharmacy only."
    if sites := [line.site for line in hidden if not line.has_pharmacist]:
        yield f"Sites with no pharmacist of their own: {secrecy.named(sites)}. {secrecy.WITHOUT_PHARMACIST}"


def _other_warnings(trial: Trial, proposal: Proposal) -> Iterator[str]:
    """Say if the needs exceed one resupply, or if patients get more kits than the settings foresee."""
    sites = sum(bool(line.need.kits) for line in proposal.lines)
    if sites > proposal.most_sites or proposal.needed.total() > MAX_AT_ONCE:
        yield (
            f"One resupply holds at most {MAX_AT_ONCE:,} kits, for {proposal.most_sites:,} sites. "
            "Send this one, and then another for the rest."
        )
    visits = reading.most_visits(trial)
    foreseen = proposal.settings.kits_per_patient
    if visits > foreseen:
        yield (
            f"A patient has had a kit for visit {visits:,}, but the kits for each patient are set to "
            f"{foreseen:,}. Correct the settings, or sites may run out of later kits."
        )
