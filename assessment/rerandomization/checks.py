"""Compare a running trial's imbalances with those that its method gives by chance."""

from assessment.engine.simulation import chance
from assessment.engine.simulation.pieces import Runs
from assessment.jobs.kinds import Kind, register
from assessment.jobs.models import Job
from assessment.rerandomization.reruns import Rerun, request_rerun
from assessment.rerandomization.segments import stretches
from trialsite.documents import parse
from trialsite.trials import disclosure
from trialsite.trials.access import Access

CHECK = register(
    Kind(
        "chance",
        "Check against chance",
        chance.Chance,
        chance,
        page="chance-check",
        home="chance-checks",
        admit=disclosure.require_totals,
    )
)


class NewCheck(Rerun):
    """The settings of a check of the trial's imbalances against chance."""

    runs: Runs = 2000


def start(access: Access, new: NewCheck) -> Job:
    """Submit a check of all the patients so far as a job."""
    disclosure.require_totals(access)
    segments = [stretch.segment() for stretch in stretches(access.trial, new.procedure)]
    spec = parse(chance.Chance, {"segments": segments, "runs": new.runs, "seed": new.seed})
    return request_rerun(access, CHECK, spec, f"Up to patient {access.trial.enrolled:,}")
