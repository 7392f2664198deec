"""The report of a randomized-consent trial. Groups, sites and levels are all as randomized."""

from collections import defaultdict
from math import sqrt
from statistics import NormalDist

from pydantic import BaseModel, Field

from registry.conduct.consent import require_design
from registry.models import NO_ARM
from registry.wording import seeks_consent
from trialsite.trials import disclosure
from trialsite.trials.access import Access

_Z = NormalDist().inv_cdf(0.975)


class Uptake(BaseModel):
    """The answers of the patients whose consent was to be sought."""

    patients: int
    consented: int
    declined: int
    not_recorded: int
    share: float | None = Field(description="The proportion who consented, of those with an answer.")
    interval: tuple[float, float] | None = Field(description="Wilson's 95% interval for the share.")


class Group(BaseModel):
    patients: int
    uptake: Uptake | None = Field(description="Absent for standard care.")
    received: dict[str, int] = Field(description=f"By arm's code, and `{NO_ARM}` for none of them.")
    received_not_recorded: int


class UptakeReport(BaseModel):
    groups: dict[str, Group]
    overall: Uptake
    sites: dict[str, Uptake]
    factors: dict[str, dict[str, Uptake]]


Answers = list[bool | None]


def report(access: Access) -> UptakeReport:
    """Count who consented, by arm, site and level, and what the patients of each arm received."""
    disclosure.require_totals(access)
    trial = access.trial
    require_design(trial)
    received: dict[str, list[str]] = defaultdict(list)
    all_answers: Answers = []
    answers: dict[tuple[object, ...], Answers] = defaultdict(list)
    fields = ("allocation__arm", "allocation__site", "allocation__levels", "consented", "received")
    for arm, site_id, levels, consented, treatment in trial.patients.values_list(*fields).iterator():
        received[arm].append(treatment)
        if seeks_consent(trial, arm):
            all_answers.append(consented)
            answers["arm", arm].append(consented)
            answers["site", site_id].append(consented)
            for factor_code, level in levels.items():
                answers["level", factor_code, level].append(consented)
    treatments = [*(arm.code for arm in trial.arm_list), NO_ARM]
    return UptakeReport(
        groups={
            arm.code: Group(
                patients=len(received[arm.code]),
                uptake=_uptake(answers["arm", arm.code]) if seeks_consent(trial, arm.code) else None,
                received={code: received[arm.code].count(code) for code in treatments},
                received_not_recorded=received[arm.code].count(""),
            )
            for arm in trial.arm_list
        },
        overall=_uptake(all_answers),
        sites={site.code: _uptake(answers["site", site.pk]) for site in trial.sites.all()},
        factors={
            factor.code: {level: _uptake(answers["level", factor.code, level]) for level in factor.labels}
            for factor in trial.factor_list
        },
    )


def _uptake(answers: Answers) -> Uptake:
    """Count the answers, in which None is one that has not been recorded."""
    consented = answers.count(True)
    declined = answers.count(False)
    answered = consented + declined
    return Uptake(
        patients=len(answers),
        consented=consented,
        declined=declined,
        not_recorded=len(answers) - answered,
        share=consented / answered if answered else None,
        interval=_wilson(consented, declined) if answered else None,
    )


def _wilson(yes: int, no: int) -> tuple[float, float]:
    """Calculate Wilson's 95% interval for the share of yes."""
    middle = yes + _Z**2 / 2
    half_width = _Z * sqrt(yes * no / (yes + no) + _Z**2 / 4)
    scale = yes + no + _Z**2
    low = (middle - half_width) / scale
    high = (middle + half_width) / scale
    return max(0, low), min(1, high)
