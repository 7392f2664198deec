"""The resupply that Trialsite proposes, with what the pharmacist needs in order to check it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from randomization.kits import closed_arms, stock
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


@dataclass
class Line:
    """One site in a proposal. `pharmacy_only` is as it was for the site's last shipment."""

    site: Site
    place: Place
    facts: SiteFacts
    demand: Demand
    need: Need
    kits: Counter[str]
    pharmacy_only: bool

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
    warnings: list[str]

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
    sites = list(trial.sites.all()) if len(trial.open_arms) > 1 else []
    depot, *places = stock.survey(trial, [None, *sites])
    lasting = reading.lasting_stock(trial, policy)
    trial_facts = reading.trial_facts(trial, policy)
    site_facts = reading.site_facts(trial, trial_facts, places, lasting)
    plans = planning.plan(trial_facts, site_facts, lasting[None], MAX_AT_ONCE)
    hidden = _sites_supplied_in_secret(trial)
    lines = [
        Line(site, place, facts, *plan, pharmacy_only=site.pk in hidden)
        for site, place, facts, plan in zip(sites, places, site_facts, plans, strict=True)
    ]
    lines.sort(key=_worst_first)
    stopped = closed_arms.stopped(trial)
    arms = [arm for arm in trial.arm_list if arm.code not in stopped]
    proposal = Proposal(key, settings_in(policy), reading.last_day(policy), arms, lasting[None], lines, [])
    for line in lines[proposal.most_sites :]:
        line.kits = Counter()
    proposal.warnings = [*_depot_warnings(proposal, depot), *_other_warnings(trial, proposal)]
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
