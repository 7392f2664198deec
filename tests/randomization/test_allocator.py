"""What the allocator reads for one patient."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from randomization.plans import read_plan
from tests.access import kinds


def plan_readings():
    """Count the calls of `read_plan`, wherever it was imported."""
    calls = read_plan.cache_info()
    return calls.hits + calls.misses


@pytest.mark.parametrize("kind", kinds.KINDS)
def test_an_enrolment_reads_its_plan_once(make_trial, kind):
    trial = kind(make_trial)
    before = plan_readings()
    trial.enrol()
    assert plan_readings() - before == 1


def test_a_method_that_draws_its_own_arms_never_looks_for_an_uploaded_list(trial):
    with CaptureQueriesContext(connection) as queries:
        trial.enrol()
    assert any("randomization_allocation" in query["sql"] for query in queries)
    assert not any("randomization_list" in query["sql"] for query in queries)
