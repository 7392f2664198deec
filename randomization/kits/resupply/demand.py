"""Forecasting the patients and kits of each site, until the next resupply arrives.

Patients arrive at random, at a rate that differs between sites and is known only from their past (a
Poisson-gamma model). A new site is taken to be like the trial's other sites.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, sqrt

from randomization.kits.resupply.facts import PACE_DAYS, RECENT_DAYS, SiteFacts, TrialFacts
from randomization.kits.use import FEWEST_DAYS

# The patients a day at each site, if the trial has neither patients nor a target.
USUAL_PACE = 1 / 30
# In the pace of a typical site, the plan weighs as much as this many real patients.
WEIGHT_OF_PLAN = 3
# Real sites speed up and slow down, so no pace is trusted more than one that rests on this many patients.
MOST_EVIDENCE = 10


@dataclass(frozen=True)
class Demand:
    """What a site is expected to use.

    `booked` counts the later kits that its present patients are due, by arm. `loose_kits` are later kits
    whose arm cannot be known. `evidence` is the number of patients on which the pace rests.
    """

    patients: float
    evidence: int
    most_patients: int | None
    booked: Counter[str]
    loose_kits: float

    @property
    def later_kits(self) -> float:
        return self.booked.total() + self.loose_kits


def forecast(trial: TrialFacts, sites: Sequence[SiteFacts]) -> list[Demand]:
    """Give each site's demand. Together they expect no more patients than the trial's cap leaves.

    The target limits nothing, because enrolment goes on past it.
    """
    typical = _typical_pace(trial, [site for site in sites if site.enrols])
    expected = [_pace(site, typical) * trial.days if site.enrols else 0.0 for site in sites]
    scale = 1.0
    if trial.places is not None and sum(expected) > trial.places:
        scale = trial.places / sum(expected)
    return [_demand(trial, site, patients * scale) for site, patients in zip(sites, expected, strict=True)]


def unbooked_kits(trial: TrialFacts, demand: Demand, arm: str, deviations: float) -> int:
    """Give the kits of an arm that cover all but the booked visits, with this many standard deviations."""
    share = trial.ratios.get(arm, min(trial.ratios.values())) / sum(trial.ratios.values())
    loose = demand.loose_kits * share
    patients = demand.patients * share if arm in trial.ratios else 0.0
    most_each = min(trial.kits_per_patient, ceil(trial.days / trial.visit_days))
    # A patient who comes on any day alike has kit number n + 1 in time, if they come n visits before the end.
    chances = [1 - later * trial.visit_days / trial.days for later in range(most_each)]
    each = sum(chances)
    each_squared = sum((2 * later + 1) * chance for later, chance in enumerate(chances))
    mean = patients * each
    variance = patients * each_squared + mean**2 / demand.evidence
    kits = mean + loose + deviations * sqrt(variance + loose)
    if demand.most_patients is not None:
        kits = min(kits, demand.most_patients * most_each + loose + deviations * sqrt(loose))
    return ceil(kits)


def _typical_pace(trial: TrialFacts, enrolling: Sequence[SiteFacts]) -> float:
    """Give the patients a day at a typical site. It starts from the plan, and moves to what has happened."""
    planned = USUAL_PACE
    if trial.planned_pace and enrolling:
        planned = trial.planned_pace / len(enrolling)
    patients = sum(_telling(site, site.patients, PACE_DAYS) for site in enrolling)
    days = sum(_days_seen(site, PACE_DAYS) for site in enrolling)
    return (patients + WEIGHT_OF_PLAN) / (days + WEIGHT_OF_PLAN / planned)


def _pace(site: SiteFacts, typical: float) -> float:
    """Give a site's patients a day. The typical pace weighs as much as one patient of its own."""
    steady = (_telling(site, site.patients, PACE_DAYS) + 1) / (_days_seen(site, PACE_DAYS) + 1 / typical)
    recent_patients = _telling(site, site.recent_patients, RECENT_DAYS)
    recent = (recent_patients + 1) / (_days_seen(site, RECENT_DAYS) + 1 / typical)
    return max(steady, recent)


def _days_seen(site: SiteFacts, days: int) -> int:
    """Count the last `days` on which a site was open. Patients who waited for its first day show no pace."""
    return min(max(site.days_open, FEWEST_DAYS if site.patients else 0), days)


def _telling(site: SiteFacts, patients: int, days: int) -> int:
    """Count the patients of the last `days`, without one from whom the site's days are counted."""
    if patients and not site.has_opening_date and site.days_open < days:
        return patients - 1
    return patients


def _demand(trial: TrialFacts, site: SiteFacts, patients: float) -> Demand:
    """Add a site's later kits to its expected patients, and apply the caps."""
    booked = Counter[str]()
    loose_kits = site.other_kits * trial.days / min(max(site.days_open, RECENT_DAYS), PACE_DAYS)
    for last in site.last_kits:
        if last.days_ago > trial.days_on_treatment:
            continue
        # A patient who is late can come today.
        days_since = min(last.days_ago, trial.visit_days)
        due = min((days_since + trial.days) // trial.visit_days, max(trial.kits_per_patient - last.visit, 0))
        if last.arm is None:
            loose_kits += due
        else:
            booked[last.arm] += due
    most_patients = _least(site.places, trial.places)
    if most_patients is not None:
        patients = min(patients, most_patients)
    evidence = min(_telling(site, site.patients, PACE_DAYS) + 1, MOST_EVIDENCE)
    return Demand(patients, evidence, most_patients, booked, loose_kits)


def _least(*limits: int | None) -> int | None:
    return min((limit for limit in limits if limit is not None), default=None)
