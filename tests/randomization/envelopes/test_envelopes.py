from collections import Counter
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from tests.registry.outside.factories import master_list, offline, opened
from tests.support.factories import BLOCKS, MINIMIZATION, Api, text_of
from tests.support.pdfs import pdf_text
from trialsite.trials import status


def make(trial, count=4, site="1", **more):
    return trial.api("statistician").post("envelopes/", {"site": site, "count": count, **more})


def flags(trial):
    listed = trial.api("monitor").get("envelopes/").json()["results"]
    return {record["number"]: record["flags"] for record in listed if record["flags"]}


def test_envelopes_take_nothing_from_the_online_list(make_trial, fixed_secret):
    trial = make_trial()
    online_only = make_trial(code="U")
    make(trial, 8)
    for number in range(1, 9):
        assert opened(trial, number).json()["arm"] == master_list(trial)[number]["arm"]
        assert trial.enrol().allocation.arm == online_only.enrol().allocation.arm
    assert len(set(trial.model.allocations.values_list("code"))) == 16
    assert trial.api("statistician").get("balance/").json()["overall"] == {"A": 8, "B": 8}


def test_each_stratum_has_a_stack_in_balanced_blocks_that_later_batches_continue(make_trial):
    trial = make_trial(BLOCKS | {"strata": ["sex"]})
    assert make(trial, 3).json() == {"batch": 1, "first": 1, "last": 6}
    first = master_list(trial)
    make(trial, 5, levels={"sex": "M"})
    rows = master_list(trial)
    men = [row for row in rows.values() if row["stack"] == "Sex: M"]
    assert first.items() <= rows.items()
    assert [int(row["position"]) for row in men] == list(range(1, 9))
    assert [Counter(row["arm"] for row in men[at : at + 4]) for at in (0, 4)] == [{"A": 2, "B": 2}] * 2


def test_each_page_has_one_envelopes_cover_and_insert(make_trial):
    trial = make_trial(
        MINIMIZATION, arms=[{"code": "A", "name": "#panic() *A*"}, {"code": "B", "name": "Control"}]
    )
    make(trial, 6)
    pdf = b"".join(trial.api("statistician").get("envelopes/batches/1.pdf").streaming_content)
    text = pdf_text(pdf, order=None)
    for page, row in zip(text.split("\f")[:-1], master_list(trial).values(), strict=True):
        cover, insert = page.split("Cut here")
        assert row["arm_name"] in insert and row["code"] in insert.replace(" ", "")
        assert row["arm_name"] not in cover and row["code"] not in cover.replace(" ", "")


def test_what_is_inside_needs_a_signature(trial):
    make(trial)
    unsigned = Api(trial.users["statistician"].new_token(scopes=["read", "manage"]), "/api/v1/trials/T/")
    assert {
        unsigned.get(path).status_code for path in ("exports/envelopes.csv", "envelopes/batches/1.pdf")
    } == {403}
    assert not trial.page("statistician", "envelopes/master-list/", {"password": "wrong"}).streaming


def test_an_envelope_belongs_to_one_patient_and_cannot_be_read_by_asking(trial):
    make(trial)
    make(trial, site="2")
    assert opened(trial, 1, code="XXXXXXXX").json()["fields"].keys() == {"code"}
    assert opened(trial, 5, site="1").json()["fields"].keys() == {"envelope"}
    assert trial.model.enrolled == 0
    first = opened(trial, 1)
    again = opened(trial, 1)
    assert (first.status_code, again.status_code, again.json()) == (201, 200, first.json())
    assert opened(trial, 1, patient_id="other").status_code == 409
    assert opened(trial, 2, patient_id="P-E1").status_code == 409


def test_an_identifier_that_was_corrected_is_free_for_the_next_envelope(trial):
    make(trial)
    first = opened(trial, 1).json()
    trial.api("investigator").post("patients/1/correct/", {"reason": "Misread.", "patient_id": "P-E9"})
    assert opened(trial, 1).json() == first
    assert opened(trial, 2, patient_id="P-E1").json()["number"] == 2


def test_the_register_flags_skipped_and_reordered_envelopes_until_they_are_accounted_for(trial):
    make(trial, 6)
    opened(trial, 1)
    opened(trial, 4, randomized_at=(timezone.now() - timedelta(minutes=2)).isoformat())
    assert flags(trial) == {2: ["unaccounted"], 3: ["unaccounted"], 4: ["out_of_order"]}
    opened(trial, 2)
    voiding = {"first": 1, "last": 3, "reason": "Torn."}
    assert trial.api("coordinator").post("envelopes/void/", voiding).json() == {"voided": 1}
    assert flags(trial) == {4: ["out_of_order"]}
    trial.api("coordinator").post("close/", {"reason": "Done."})
    assert flags(trial) == {4: ["out_of_order"], 5: ["unaccounted"], 6: ["unaccounted"]}


def test_envelopes_entered_late_but_opened_in_order_raise_no_flag(trial):
    make(trial)
    opened(trial, 2)
    opened(trial, 1, randomized_at=(timezone.now() - timedelta(minutes=2)).isoformat())
    assert flags(trial) == {}


def test_a_patient_from_the_wrong_stack_or_not_eligible_is_kept_as_randomized(make_trial):
    trial = make_trial(BLOCKS | {"strata": ["sex"]})
    make(trial, 1)
    assert opened(trial, 2, eligibility={"onset": False}).json()["source"] == "envelope"
    assert flags(trial) == {2: ["wrong_stack"]}


def test_an_amendment_of_the_arms_marks_sealed_envelopes_which_still_count_if_opened(make_trial):
    trial = make_trial(MINIMIZATION, arms=[{"code": code} for code in "ABC"])
    make(trial, 2)
    closed = master_list(trial)[1]["arm"]
    trial.api("coordinator").post("amendments/", {"reason": "Futile.", "ratios": {closed: 0}})
    assert opened(trial, 1).json()["arm"] == closed
    assert flags(trial) == {2: ["outdated"]}


def test_a_blinded_investigator_enters_an_envelope_and_learns_no_arm(make_trial):
    trial = make_trial(blinding="double")
    make(trial)
    assert "arm" not in opened(trial, 1).json()


@pytest.mark.parametrize(
    ("changes", "place"),
    [({"site": "9"}, "site"), ({"count": 1001}, "count"), ({"levels": {"sex": "F"}}, "levels.sex")],
)
def test_a_bad_batch_is_refused_at_its_field(trial, changes, place):
    assert make(trial, **changes).json()["fields"].keys() == {place}
    assert not trial.model.envelopes.exists()


def test_envelopes_made_after_an_amendment_go_under_the_same_stack(make_trial):
    trial = make_trial(MINIMIZATION)
    make(trial, 2)
    trial.api("coordinator").post(
        "amendments/", {"reason": "Less bias.", "method": MINIMIZATION | {"p": 0.7}}
    )
    make(trial, 2)
    opened(trial, 1)
    opened(trial, 3)
    assert flags(trial) == {2: ["unaccounted"], 3: ["out_of_order"]}


def test_after_a_restore_an_envelopes_code_is_not_taken_as_an_offline_one(trial):
    make(trial)
    make(trial, site="2")
    status.hold_restored_trials()
    for number in (1, 5):
        refused = offline(trial, arm="A", code=master_list(trial)[number]["code"].lower())
        assert f"envelope {number}" in refused.json().get("detail", "")
        assert opened(trial, number).status_code == 201


def test_a_second_clerk_who_enters_the_same_envelope_is_told_so(trial):
    make(trial)
    trial.join("night", "clerk")
    form = {
        **{"site": "1", "patient_id": "P", "envelope": 1, "code": master_list(trial)[1]["code"]},
        **{"eligibility.onset": "True", "consent": "True", "factors.sex": "F", "factors.age": "70"},
        "randomized_at": f"{timezone.now().astimezone(ZoneInfo('Europe/London')):%Y-%m-%dT%H:%M}",
        "confirm": "",
    }
    trial.page("clerk", "envelopes/enter/", form)
    shown = trial.users["night"].browser.get(trial.page("night", "envelopes/enter/", form).url)
    assert (shown.status_code, trial.model.enrolled) == (200, 1)
    assert "sent before" in text_of(shown)
