"""The screening log, and the reports and the export that read it."""

from datetime import timedelta

import pytest
from django.utils import timezone
from django.utils.html import strip_tags

from tests.assessment.reports.factories import FEW, exported, report, screen_out, words_of
from tests.registry.reading import trail, whole_database
from tests.support.factories import PASSWORD, Api, patient, text_of

ONSET = {"code": "onset", "question": "Onset within 48 hours?"}
ADULT = {"code": "adult", "question": "Aged 16 to 90", "of": "age", "minimum": 16, "maximum": 90}
NO_MEN = {"levels": {"sex": "M"}, "cap": 0}
ISSUED = {"pattern": "S-###", "issued": True}
WHY = {"reason": "Protocol 2."}


def send(trial, *arguments, key=None, **changes):
    api = trial.api("investigator")
    if key:
        api.client.defaults["HTTP_IDEMPOTENCY_KEY"] = key
        changes["patient_id"] = None
    return api.post("patients/", patient(*arguments, **changes))


def logged(trial, query=""):
    return trial.api("monitor").get(f"screening/{query}").json()["results"]


def totals(trial):
    found = report(trial, "reports/flow/", "monitor")["screening"]
    return [found[name] for name in ("assessed", "excluded", "ineligible", "declined", "cap_reached")]


def shown(trial, path):
    """A page's words, with a space between the cells of a table."""
    page = text_of(trial.page("monitor", path)).replace("<td", " <td")
    return " ".join(strip_tags(page).split())


def test_the_value_that_a_rule_excluded_is_named_logged_and_exported(make_trial):
    trial = make_trial(roles=FEW, eligibility=[ONSET, ADULT])
    refused = send(trial, age=9)
    assert (refused.status_code, list(refused.json()["fields"])) == (
        422,
        ["eligibility.adult", "factors.age"],
    )
    [entry] = logged(trial)
    assert entry["reasons"] == [
        {"code": "adult", "question": "Aged 16 to 90", "answer": False, "subject": "Age", "value": "9"}
    ]
    assert "Age: 9" in shown(trial, "screening/")
    assert "Age: 9" in shown(trial, "screening/1/")
    send(trial, age=9)
    send(trial, age=10)
    assert [row["value"] for row in exported(trial, "screening")] == ["9", "10"]


def test_an_excluded_patients_value_outside_the_range_is_logged(make_trial):
    factors = [{"code": "age", "name": "Age", "cuts": [65], "minimum": 16}]
    trial = make_trial(roles=FEW, factors=factors)
    assert send(trial, factors={"age": 9}, eligibility={"onset": False}).status_code == 422
    assert logged(trial)[0]["out_of_range"] == [{"code": "age", "name": "Age", "value": "9"}]
    assert "Age: 9, outside" in shown(trial, "screening/")
    assert exported(trial, "screening")[0]["out_of_range"] == "Age: 9"


def test_a_screening_is_logged_once_although_its_calculated_value_has_moved_on(make_trial, monkeypatch):
    injury = {"code": "injury", "name": "Injury", "type": "datetime"}
    early = {"code": "early", "question": "Within 8 hours", "of": "injury", "elapsed": "hours", "maximum": 8}
    trial = make_trial(roles=FEW, fields=[injury], eligibility=[ONSET, early])
    now = timezone.now().replace(microsecond=0)
    fields = {"injury": (now - timedelta(hours=9)).isoformat()}
    assert list(send(trial, fields=fields).json()["fields"]) == ["eligibility.early", "fields.injury"]
    monkeypatch.setattr(timezone, "now", lambda: now + timedelta(minutes=30))
    assert send(trial, fields=fields).status_code == 422
    [entry] = logged(trial)
    assert [entry["reasons"][0][name] for name in ("subject", "value")] == ["Time since “Injury”", "9 hours"]


def test_patients_without_an_id_are_told_apart_by_their_requests_keys(make_trial):
    trial = make_trial(roles=FEW, identifiers=ISSUED, caps=[NO_MEN])
    for key in ("first", "first", "second"):
        assert send(trial, key=key, eligibility={"onset": False}).status_code == 422
    for key in ("third", "third", "fourth"):
        assert send(trial, key=key, sex="M").status_code == 409
    assert [entry["patient_id"] for entry in logged(trial)] == [""] * 4
    assert "Screening 4" in shown(trial, "screening/")
    assert totals(trial) == [4, 4, 2, 0, 2]

    send(trial, key="second", consent=False)
    assert trial.api("coordinator").put("caps/", {"caps": [], **WHY}).status_code == 200
    assert send(trial, key="third", sex="M").status_code == 201
    assert totals(trial) == [4, 3, 1, 1, 1]
    assert trial.api("investigator").post("screening/1/erase/", WHY).json()["code"] == "wrong_state"


def test_a_refusal_for_a_cap_is_kept_apart_everywhere(make_trial):
    trial = make_trial(roles=FEW, caps=[NO_MEN, {"levels": {"site": "2", "age": "80 or over"}, "cap": 0}])
    trial.enrol()
    screen_out(trial, "late", onset=False)
    send(trial, "man", sex="M")
    refused = send(trial, "both", "2", sex="M", age=85)
    assert refused.json()["fields"].keys() == {"factors.sex", "factors.age", "site"}

    entries = logged(trial, "?outcome=cap_reached")
    assert {entry["patient_id"]: [cap["name"] for cap in entry["caps"]] for entry in entries} == {
        "P-man": ["Sex: M"],
        "P-both": ["Sex: M", "Site: 2, Age: 80 or over"],
    }
    assert trial.api("monitor").get("screening/?outcome=other").status_code == 400
    narrowed = shown(trial, "screening/?outcome=ineligible")
    assert ("P-late" in narrowed, "P-man" in narrowed) == (True, False)
    assert "was eligible, but the trial had no place" in shown(trial, "screening/2/")
    assert [(row["number"], row["outcome"]) for row in exported(trial, "screening")] == [
        ("1", "ineligible"),
        ("2", "cap_reached"),
        ("3", "cap_reached"),
        ("3", "cap_reached"),
    ]

    assert totals(trial) == [4, 3, 1, 0, 2]
    found = report(trial, "reports/flow/")["screening"]
    assert [cap["patients"] for cap in found["caps"]] == [2, 1]
    assert [(site["excluded"], site["cap_reached"]) for site in found["sites"]] == [(2, 1), (1, 1)]
    assert "Site: 2, Age: 80 or over 1 33.3%" in shown(trial, "reports/screening/")
    printed = words_of(trial.api("monitor").get("reports/open.pdf"))
    assert printed.count("Eligible, but a cap was full") == 2


def test_a_reworded_criterion_has_one_row_and_is_not_taken_for_consent(make_trial):
    own = {"code": "consent", "question": "Able to consent?"}
    trial = make_trial(roles=FEW, eligibility=[ONSET, own])
    send(trial, 1, eligibility={"onset": False})
    reworded = [ONSET | {"question": "Onset within two days?"}, own]
    assert trial.api("coordinator").put("eligibility/", {"eligibility": reworded}).status_code == 200
    send(trial, 1, eligibility={"onset": False})
    send(trial, 2, eligibility={"onset": False, "consent": False})
    send(trial, 3, consent=False, eligibility={})
    assert len(logged(trial)) == 3
    reasons = report(trial, "reports/flow/")["screening"]["reasons"]
    assert [(reason["question"], reason["other_wordings"], reason["patients"]) for reason in reasons] == [
        ("Onset within two days?", ["Onset within 48 hours?"], 2),
        ("Able to consent?", [], 1),
        ("Has informed consent been given?", [], 1),
    ]
    assert totals(trial) == [3, 3, 2, 1, 0]


@pytest.mark.parametrize("by_page", [False, True])
def test_a_name_is_erased_from_the_log_and_its_person_still_counts_once(make_trial, by_page):
    trial = make_trial(roles=FEW)
    send(trial, patient_id="Zebedee Quill", eligibility={"onset": False})
    send(trial, patient_id="zebedee quill", consent=False)
    screen_out(trial, "other", onset=False)
    why = {"reason": "Zebedee Quill is a name."}
    if by_page:
        assert "screening/1/erase/" in text_of(trial.page("investigator", "screening/1/"))
        assert trial.page("investigator", "screening/1/erase/", why | {"password": "no"}).status_code == 200
        assert "zebedee" in whole_database()
        assert (
            trial.page("investigator", "screening/1/erase/", why | {"password": PASSWORD}).status_code == 302
        )
    else:
        for _ in range(2):
            assert (
                trial.api("investigator").post("screening/1/erase/", why).json()["patient_id"] == "(erased)"
            )
    send(trial, patient_id="Zebedee Quill", consent=False)
    assert "zebedee" not in whole_database()
    assert totals(trial) == [2, 2, 1, 1, 0]
    [erasure] = [entry for entry in trail(trial) if "erased" in entry["action"]]
    assert erasure["details"]["entries"] == [1, 2]
    assert "I erase this patient ID" in shown(trial, "screening/1/")


def test_erasing_needs_a_signature_and_the_entrys_site(make_trial):
    trial = make_trial(roles=FEW)
    screen_out(trial, 1, onset=False)
    trial.enrol()
    trial.join("south", "investigator", ["2"])
    assert trial.api("south").post("screening/1/erase/", WHY).status_code == 404
    trial.join("south", "monitor")
    assert trial.api("south").post("screening/1/erase/", WHY).status_code == 403
    unsigned = Api(trial.users["investigator"].new_token(scopes=["read", "enrol"]), "/api/v1/trials/T/")
    assert unsigned.post("screening/1/erase/", WHY).status_code == 403
    assert logged(trial)[0]["patient_id"] == "P-1"

    # This person was randomized later, and the erasure must not make them a screening failure.
    assert trial.api("coordinator").post("screening/1/erase/", WHY).status_code == 200
    assert totals(trial) == [1, 0, 0, 0, 0]
