"""Testing a trial's outcomes by rerunning its own method."""

from collections.abc import Sequence

from assessment.engine.simulation import rerandomization
from assessment.engine.simulation.pieces import Runs
from assessment.jobs.kinds import Kind, register
from assessment.jobs.models import Job
from assessment.rerandomization.allocation_probabilities import chances_of
from assessment.rerandomization.outcomes import Given, LeftOut, OutcomeKind, match
from assessment.rerandomization.reruns import Rerun, request_rerun
from assessment.rerandomization.segments import stretches
from trialsite.documents import Name, parse
from trialsite.errors import Invalid
from trialsite.trials import disclosure
from trialsite.trials.access import Access


class TrialAnalysis(rerandomization.Analysis):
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
    name: Name = "Outcome"
    outcome: OutcomeKind
    runs: Runs = 10_000


def start(access: Access, new: NewAnalysis, rows: Sequence[Given]) -> Job:
    disclosure.require_totals(access)
    trial = access.trial
    found = stretches(trial, new.procedure)
    values, left_out = match(trial, rows, new.outcome)
    if len({made.arm for stretch in found for made in stretch.made if made.number in values}) < 2:
        raise Invalid("The test needs outcomes in at least two arms.")
    segments = [
        stretch.segment()
        | {
            "outcomes": [values.get(made.number) for made in stretch.made],
            "probabilities": chances_of(trial, stretch),
        }
        for stretch in found
    ]
    asked = new.model_dump(include={"outcome", "runs", "seed"})
    spec = parse(TrialAnalysis, asked | {"segments": segments, "left_out": left_out})
    return request_rerun(access, ANALYSIS, spec, new.name, kind=new.outcome, outcomes=len(values))
