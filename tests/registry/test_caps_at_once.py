"""Many recruiters ask for the last place under a cap."""

import pytest

from randomization.verification import replay_trial
from registry import caps
from tests.assessment.reports.factories import FEW
from tests.registry.test_enrolment_at_once import at_once
from tests.support.factories import patient

pytestmark = pytest.mark.django_db(transaction=True)


def test_one_of_twenty_gets_the_last_place_and_the_others_use_no_draw(make_trial, fixed_secret):
    trial = make_trial(roles=FEW, caps=[{"levels": {"sex": "M"}, "cap": 2}])
    twin = make_trial(roles=FEW, code="TWIN")
    trial.enrol(sex="M")
    answers = at_once(trial, [patient(f"rival {number}", sex="M") for number in range(20)])
    outcomes = sorted((answer.status_code, answer.json().get("code") == "cap_reached") for answer in answers)
    assert outcomes == [(201, False)] + [(409, True)] * 19
    assert trial.model.screenings.filter(outcome="cap_reached").count() == 19

    twin.enrol(sex="M")
    twin.enrol(sex="M")
    for _ in range(10):
        trial.enrol()
        twin.enrol()
    assert trial.arms() == twin.arms()
    assert replay_trial(trial.model) is None
    assert caps.first_difference(trial.model) is None
