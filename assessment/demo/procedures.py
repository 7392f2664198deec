"""Add finished assessments to the demo."""

from assessment.engine import usual_spec
from assessment.jobs.running import run_here
from assessment.procedures.assessments import NewAssessment, start
from trialsite.accounts.actors import Actor
from trialsite.documents import parse

USCHNER_EXAMPLE = {
    "title": "The example of Uschner and others (2018)",
    "n": 12,
    "procedures": [
        {"name": "big_stick", "mti": 2},
        {"name": "maximal", "mti": 2},
        {"name": "permuted_blocks", "blocks": [4]},
    ],
    "criteria": [
        {"name": "selection_bias", "eta": 0.449},
        {"name": "chronological_bias", "theta": 1 / 12},
        {"name": "power", "d": 1.796},
    ],
}


def add_assessments(statistician: Actor, coordinator: Actor) -> None:
    """Run two assessments for the statistician and one for the coordinator.

    The coordinator's fits the demo's draft trial, so that a procedure can be taken into that trial.
    """
    three_arms = usual_spec(30, (1, 1, 1)) | {"title": "Three dressings, 30 patients in a stratum"}
    assessments = [(statistician, USCHNER_EXAMPLE), (statistician, usual_spec(48)), (coordinator, three_arms)]
    for actor, spec in assessments:
        run_here(start(actor, parse(NewAssessment, spec)))
