from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from randomization import vault
from tests.registry.outside.factories import offline
from tests.support.factories import MINIMIZATION, text_of
from trialsite.trials import status


def test_an_offline_allocation_is_flagged_and_minimization_counts_it(make_trial):
    trial = make_trial(MINIMIZATION)
    first = offline(trial, arm="B")
    again = offline(trial, arm="B")
    assert (first.json()["source"], again.status_code, again.json()) == ("offline", 200, first.json())
    assert offline(trial, arm="A").status_code == 409
    assert vault.open_working(trial.enrol().allocation)["probabilities"] == pytest.approx([0.8, 0.2])


def test_it_can_be_entered_while_the_trial_is_paused_but_not_once_closed(trial):
    trial.api("coordinator").post("pause/", {"reason": "Outage."})
    assert offline(trial, 1, arm="A").status_code == 201
    trial.api("coordinator").post("close/", {"reason": "Done."})
    assert offline(trial, 2, arm="A").status_code == 409


def test_in_a_double_blind_trial_only_the_pharmacist_names_or_tests_an_arm(make_trial):
    trial = make_trial(blinding="double")
    assert {offline(trial, arm=arm).status_code for arm in ("A", "nonsense")} == {403}
    assert offline(trial, by="pharmacist", arm="A").status_code == 201
    right, wrong = (offline(trial, arm=arm) for arm in "AB")
    assert (right.status_code, right.json()) == (wrong.status_code, wrong.json())


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"arm": "Z"}, "arm"),
        ({"code": "ABC"}, "code"),
        ({"consent": False}, "consent"),
        ({"randomized_at": "2001-01-01T10:00:00Z"}, "randomized_at"),
        ({"randomized_at": "2999-01-01T10:00:00Z"}, "randomized_at"),
        ({"eligibility": {"onset": False}, "factors": {"sex": "F"}}, "factors.age"),
    ],
)
def test_bad_input_is_refused_at_its_field(trial, changes, place):
    assert offline(trial, **{"arm": "A"} | changes).json()["fields"].keys() == {place}
    assert trial.model.enrolled == 0


def test_the_form_reads_the_time_by_the_sites_clock_and_asks_before_it_stores(trial):
    local = timezone.now().astimezone(ZoneInfo("Australia/Sydney"))
    form = {
        **{"site": "2", "patient_id": "P", "arm": "B", "reason": "Outage.", "consent": "True"},
        **{"eligibility.onset": "True", "factors.sex": "F", "factors.age": "70"},
        "randomized_at": f"{local:%Y-%m-%dT%H:%M}",
    }
    assert "Control" in text_of(trial.page("investigator", "offline/", form))
    assert trial.model.enrolled == 0
    trial.page("investigator", "offline/", form | {"confirm": ""})
    assert timedelta(0) <= local - trial.model.allocations.get().at < timedelta(minutes=1)


@pytest.mark.parametrize("hours", [11, 23])
def test_a_time_in_any_zone_gives_one_answer_however_often_it_is_sent(trial, hours):
    at = timezone.now().astimezone(timezone.get_fixed_timezone(60 * hours)).isoformat()
    first, again = (offline(trial, arm="A", randomized_at=at) for _ in range(2))
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())


def test_the_real_owner_of_a_corrected_identifier_is_told_apart_by_the_time(trial):
    times = [(timezone.now() - timedelta(minutes=ago)).isoformat() for ago in (5, 1)]
    offline(trial, arm="A", randomized_at=times[0])
    trial.api("investigator").post("patients/1/correct/", {"reason": "Misread.", "patient_id": "P-9"})
    assert [offline(trial, arm="A", randomized_at=at).json()["number"] for at in times] == [1, 2]


def test_after_a_restore_a_new_code_is_never_that_of_a_lost_patient(make_trial, fixed_secret):
    trial = make_trial()
    lost = make_trial(code="LOST")
    codes = [offline(lost, name, arm="A").json()["code"] for name in (1, 2)]
    status.hold_restored_trials()
    assert offline(trial, "new", arm="B").json()["code"] not in codes
    assert offline(trial, 1, arm="A", code=codes[0]).status_code == 201
