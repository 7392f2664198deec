import pytest

from assessment.jobs.running import run_here
from assessment.procedures import assessments
from trialsite.documents import parse

SPEC = {
    "n": 4,
    "procedures": [{"name": "random_allocation"}, {"name": "permuted_blocks", "blocks": [2]}],
    "criteria": [{"name": "deterministic"}, {"name": "imbalance"}],
}


@pytest.fixture
def spec():
    return SPEC


@pytest.fixture
def finished(users):
    """Gives the address of an assessment that the coordinator has run."""

    def finish(**changes):
        new = parse(assessments.NewAssessment, SPEC | changes)
        return f"/assessments/{run_here(assessments.start(users['coordinator'].actor, new)).pk}/"

    return finish


@pytest.fixture
def browser(users):
    return users["coordinator"].browser
