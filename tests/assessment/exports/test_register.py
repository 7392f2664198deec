"""The register gives each role the patients and the columns that it may see."""

import json

from assessment.exports import columns
from tests.assessment.reports.factories import act, exported
from tests.support.factories import BLOCKS, text_of
from trialsite.audit.models import Entry

FIELDS = [
    {"code": "name", "name": "Name", "type": "text", "identifying": True},
    {"code": "note", "name": "Note", "type": "text", "required": False},
]
FOR_ALL = {
    *("number", "patient_id", "unidentified", "site", "site_name", "randomized_at", "source"),
    *("in_error_at", "withdrawn_at", "unblinded_at", "erased_at", "corrected"),
    *("sex", "age", "age_band", "fields.note"),
}


def test_in_a_double_blind_trial_each_role_gets_its_own_rows_and_columns(make_trial, monkeypatch):
    monkeypatch.setattr(columns, "ROWS_PER_QUERY", 2)
    trial = make_trial(blinding="double", collects_identity=True, fields=FIELDS)
    trial.join("assessor", "assessor")
    trial.join("local", "monitor", ["2"])
    for by, site, initials in [
        ("investigator", "1", "QA"),
        ("clerk", "1", "QB"),
        ("investigator", "2", "QC"),
    ]:
        identity = {"initials": initials, "birth_date": "1955-01-02"}
        trial.enrol(by, site=site, fields={"name": f"Smith {initials}", "note": "=1+1"}, **identity)
    act(trial, 1, "correct", site="2", factors={"age": 80}, fields={"note": "Got Aspirin"})
    act(trial, 3, "withdraw")
    act(trial, 3, "erase")

    for who, numbers, more in [
        ("coordinator", "123", {"code"}),
        ("investigator", "123", {"code"}),
        ("clerk", "2", {"code"}),
        ("local", "13", {"code"}),
        ("assessor", "123", set()),
        ("statistician", "123", {"code", "arm", "arm_name"}),
        ("pharmacist", "123", {"code", "arm", "arm_name"}),
    ]:
        rows = exported(trial, "register", who)
        assert ("".join(row["number"] for row in rows), set(rows[0])) == (numbers, FOR_ALL | more), who
        assert ("Aspirin" in str(rows)) == ("arm" in more), who
        assert not any(secret in str(rows) for secret in ("Smith", "1955-01", "P-3")), who
        entry = Entry.objects.filter(subject="register.csv").latest("sequence")
        assert json.loads(entry.details) == {"patients": len(numbers), "with arms": "arm" in more}

    assert [row["arm"] for row in rows] == trial.arms()
    corrected = [rows[0][name] for name in ("site_name", "age", "age_band", "corrected", "fields.note")]
    assert corrected == ["South", "80", "80 or over", "1", "Got Aspirin"]
    assert (rows[1]["corrected"], rows[1]["fields.note"]) == ("0", "'=1+1")
    assert rows[2]["erased_at"] >= rows[2]["withdrawn_at"] > rows[2]["randomized_at"]
    assert trial.page("investigator", "exports/recruitment.csv").status_code == 403


def test_in_an_open_trial_an_assessor_gets_neither_the_arm_nor_the_consent_that_tells_it(make_trial):
    pairs = BLOCKS | {"procedure": {"name": "permuted_blocks", "blocks": [2]}}
    trial = make_trial(pairs, consent_design="randomized", roles=["investigator"], activate=False)
    assert text_of(trial.page("coordinator", "exports/register.csv")).count("\n") == 1
    trial.start(None).join("assessor", "assessor")
    by_arm = {patient.allocation.arm: patient.number for patient in (trial.enrol(consent=None) for _ in "12")}
    act(trial, by_arm["B"], "consent", consented=False, received="A")

    telling = ("arm", "seek_consent", "consented", "received")
    rows = exported(trial, "register", "coordinator")
    assert sorted([row[name] for name in telling] for row in rows) == [
        ["A", "0", "", ""],
        ["B", "1", "0", "A"],
    ]
    assert set(exported(trial, "register", "assessor")[0]) == FOR_ALL - {"unidentified", "fields.note"}
