"""List the reports that a member may read."""

from collections.abc import Callable
from typing import NamedTuple

from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

PROGRESS = "Progress, all arms combined"
BY_ARM = "By arm, for the statistician only"
WRITING = "Design, documents and data"


class ReportLink(NamedTuple):
    """A report in the list. `page` names its URL, and `applies` tells whether a trial has this report."""

    section: str
    title: str
    description: str
    page: str
    permission: Permission = Permission.READ_REPORTS
    applies: Callable[[Trial], bool] = lambda trial: not trial.is_draft


def _by_arm(title: str, description: str, page: str) -> ReportLink:
    return ReportLink(BY_ARM, title, description, page, Permission.READ_TOTALS)


REPORTS = [
    ReportLink(
        PROGRESS,
        "Recruitment",
        "Progress towards the target, by site and month, with a forecast.",
        "recruitment",
    ),
    ReportLink(
        PROGRESS, "Screening failures", "Who was not randomized, by reason and by site.", "exclusions"
    ),
    ReportLink(PROGRESS, "Flow diagram", "The CONSORT diagram, from screening to allocation.", "flow"),
    _by_arm("Balance", "Counts overall, by factor and by stratum, and imbalance over time.", "balance"),
    _by_arm("Balance by site", "Every site, the most unbalanced first.", "site-balances"),
    _by_arm(
        "Imbalance against chance",
        "Whether any imbalance is larger than the method would give by chance.",
        "chance-checks",
    ),
    _by_arm("Alerts", "Sites whose imbalance has reached the alert threshold.", "alerts"),
    _by_arm("Baseline table", "The patients' factors by arm, with standardized differences.", "baseline"),
    _by_arm(
        "Working of an allocation",
        "The counts, probabilities and random draw that gave a patient their arm.",
        "workings",
    ),
    _by_arm("Uptake", "Consent and the treatment received, by group, site and factor.", "uptake")._replace(
        applies=lambda trial: trial.randomizes_consent and not trial.is_draft
    ),
    _by_arm("Analysis", "A re-randomization test of outcomes, and a test for selection bias.", "analyses"),
    ReportLink(WRITING, "Data monitoring committee", "Reports for its meetings, as PDF.", "committee"),
    ReportLink(
        WRITING,
        "Methods text",
        "For the protocol (SPIRIT) and the paper (CONSORT), written from the trial's settings.",
        "methods-text",
        Permission.READ_METHOD,
        lambda trial: True,
    ),
    ReportLink(
        WRITING,
        "Simulation",
        "How this design and others would balance the trial.",
        "simulations",
        Permission.READ_METHOD,
        lambda trial: True,
    ),
    ReportLink(WRITING, "Exports", "CSV and Excel, with a data dictionary.", "exports"),
]


def contents(access: Access) -> list[ReportLink]:
    """List the reports that this trial has and this member may read."""
    return [report for report in REPORTS if access.may(report.permission) and report.applies(access.trial)]
