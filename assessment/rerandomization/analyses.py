"""Test a trial's outcomes by rerunning its own method."""

from collections.abc import Sequence

from assessment.engine.simulation import rerandomization
from assessment.engine.simulation.pieces import Runs
from assessment.jobs.kinds import Kind, register
from assessment.jobs.models import Job
from assessment.rerandomization.allocation_probabilities import probabilities_of
from assessment.rerandomization.outcomes import LeftOut, OutcomeKind, OutcomeRow, match
from assessment.rerandomization.reruns import Rerun, request_rerun
from assessment.rerandomization.segments import stretches
from trialsite.documents import Name, parse
from trialsite.errors import Invalid
from trialsite.trials import disclosure
from trialsite.trials.access import Access


class TrialAnalysis(rerandomization.Analysis):
    """The input of an analysis, with a note of the rows and patients that it leaves out."""

    left_out: LeftOut


ANALYSIS = register(
    Kind(
        "analysis",
        "Analysis",
        TrialAnalysis,
        rerandomization,
        page="analysis",
        home="analyses",
        admit=disclosure.require_totals,
    )
)


class NewAnalysis(Rerun):
    """The settings of a re-randomization test of one outcome."""

    name: Name = "Outcome"
    outcome: OutcomeKind
    runs: Runs = 10_000


def start(access: Access, new: NewAnalysis, rows: Sequence[OutcomeRow]) -> Job:
    """Match the outcomes with the trial's patients, and submit the test as a job."""
    disclosure.require_totals(access)
    trial = access.trial
    found = stretches(trial, new.procedure)
    values, left_out = match(trial, rows, new.outcome)
    arms_with_outcomes: set[str] = set()
    for stretch in found:
        arms_with_outcomes.update(made.arm for made in stretch.made if made.number in values)
    if len(arms_with_outcomes) < 2:
        raise Invalid("The test needs outcomes in at least two arms.")
    segments = []
    for stretch in found:
        segment = stretch.segment()
        segment["outcomes"] = [values.get(made.number) for made in stretch.made]
        segment["probabilities"] = probabilities_of(trial, stretch)
        segments.append(segment)
    asked = new.model_dump(include={"outcome", "runs", "seed"})
    spec = parse(TrialAnalysis, asked | {"segments": segments, "left_out": left_out})
    return request_rerun(access, ANALYSIS, spec, new.name, kind=new.outcome, outcomes=len(values))
