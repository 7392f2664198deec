"""Records of dispensing in a trial without kits."""

import csv
import io
import re
from datetime import timedelta

from django.utils import timezone

from assessment.attention.finders import dispensing as finder
from assessment.attention.survey import Survey
from registry.models import DispensingText
from tests.support.factories import text_of
from trialsite.audit.models import Entry

WHY = {"reason": "Because."}
FIRST = "patients/1/dispensing/"
TYPED = {"visit": 1, "batch": "ZZ-77", "quantity": "28 tablets", "note": "ZZ note"}


def waiting(trial, reader="pharmacist"):
    return [each["number"] for each in trial.api(reader).get("dispensing/waiting/").json()["results"]]


def reminders(trial, reader="pharmacist"):
    return [item.text for _, item in finder.find(Survey([trial.access(reader)]))]


def exported(trial, reader):
    text = text_of(trial.api(reader).get("exports/dispensing.csv")).lstrip("\ufeff")
    return list(csv.DictReader(io.StringIO(text)))


def test_a_record_is_made_once_and_changed_only_by_a_new_one(trial):
    trial.enrol()
    pharmacist = trial.api("pharmacist")
    first = pharmacist.post(FIRST, TYPED)
    again = pharmacist.post(FIRST, TYPED)
    assert (first.status_code, again.status_code) == (201, 200)
    assert again.json() == first.json()
    assert pharmacist.post(FIRST, TYPED | {"batch": "other"}).status_code == 409
    assert trial.api("investigator").post(FIRST, {"visit": 2, "dispensed": False}).status_code == 201

    right = TYPED | WHY | {"batch": "ZZ-78"}
    assert pharmacist.post(f"{FIRST}1/correct/", TYPED | WHY).status_code == 400
    assert pharmacist.post(f"{FIRST}1/correct/", right | {"visit": 2}).status_code == 409
    assert [pharmacist.post(f"{FIRST}1/correct/", right).status_code for _ in "12"] == [201, 200]
    assert pharmacist.post(f"{FIRST}1/cancel/", WHY).status_code == 409
    assert [pharmacist.post(f"{FIRST}2/cancel/", WHY).status_code for _ in "12"] == [201, 200]
    assert pharmacist.post(f"{FIRST}4/correct/", right).status_code == 409
    assert pharmacist.post(f"{FIRST}{10**30}/cancel/", WHY).status_code == 404

    rows = exported(trial, "monitor")
    assert [(row["status"], row["batch"], row["replaces"], row["replaced_by"]) for row in rows] == [
        ("dispensed", "ZZ-77", "", "3"),
        ("not_dispensed", "", "", "4"),
        ("dispensed", "ZZ-78", "1", ""),
        ("cancelled", "", "2", ""),
    ]
    assert rows[0]["dispensed_at"] == rows[2]["dispensed_at"]
    assert {row["patient_id"] for row in rows} == {"P-1"}
    trail = trial.api("monitor").get("audit/").json()["results"]
    entries = [entry for entry in trail if entry["action"] == "dispensing recorded"]
    correction = {"record": 3, "outcome": "Dispensed", "visit": 1, "replaces record": 1}
    assert (entries[2]["subject"], entries[2]["details"]) == ("patient 1", {"treatment": correction})

    now = timezone.now()
    for place, wrong in [
        ("dispensed_at", {"dispensed_at": (now + timedelta(hours=1)).isoformat()}),
        ("dispensed_at", {"dispensed_at": (now - timedelta(hours=1)).isoformat()}),
        ("period", {"period": 1}),
        ("batch", {"dispensed": False, "batch": "B"}),
        ("quantity", {"quantity": "9" * 201}),
    ]:
        assert list(pharmacist.post(FIRST, {"visit": 3} | wrong).json()["fields"]) == [place]


def test_the_pages_record_and_correct_a_period_of_a_crossover(make_trial):
    trial = make_trial({"name": "crossover", "length": 4}, roles=["investigator", "pharmacist"])
    trial.enrol()

    def send(path, **changes):
        form = trial.page("pharmacist", path).context["form"]
        shown = {field.name: field.value() for field in form if field.value() is not None}
        return trial.page("pharmacist", path, shown | changes)

    assert "Choose a period" in text_of(send(FIRST))
    assert "Enter the date and time" in text_of(send(FIRST, period=1, dispensed_at=""))
    assert send(FIRST, period=1, batch="<b>77").status_code == 302
    assert send(FIRST, period=2, dispensed="False").status_code == 302
    assert "Nothing was changed" in text_of(send(f"{FIRST}1/correct/", **WHY))
    assert send(f"{FIRST}1/correct/", quantity="14 days", **WHY).status_code == 302
    listed = trial.api("pharmacist").get(FIRST).json()["results"]
    assert [(each["visit"], each["period"], each["status"]) for each in listed] == [
        (1, 1, "dispensed"),
        (2, 2, "not_dispensed"),
        (1, 1, "dispensed"),
    ]
    page = text_of(trial.page("pharmacist", "patients/1/"))
    assert "&lt;b&gt;77" in page
    assert "14 days" in page


def test_a_blinded_member_sees_no_sign_of_a_dispensing(make_trial):
    trial = make_trial(blinding="double")
    trial.join("assessor", "assessor")
    trial.enrol()
    trial.enrol()

    def seen_by_the_blinded():
        seen = [trial.page(reader, "patients/1/") for reader in ("investigator", "assessor")]
        seen += [trial.api("monitor").get(path) for path in ("audit/", "patients/1/history/", "attention/")]
        return [re.sub(r'name="csrfmiddlewaretoken" value="\w+"', "", text_of(answer)) for answer in seen]

    before = seen_by_the_blinded()
    assert trial.api("pharmacist").post(FIRST, TYPED).status_code == 201
    assert seen_by_the_blinded() == before
    assert reminders(trial, "investigator") == []
    assert trial.api("investigator").post("patients/2/dispensing/", {"visit": 1}).status_code == 403
    for reader in ("investigator", "coordinator", "assessor"):
        for path in (FIRST, "dispensing/waiting/", "exports/dispensing.csv"):
            assert trial.api(reader).get(path).status_code == 403
    assert "dispensing recorded" not in text_of(trial.page("monitor", "audit/")).lower()
    assert "dispensing recorded" in text_of(trial.api("statistician").get("audit/"))


def test_only_a_site_that_records_dispensing_is_reminded(trial):
    trial.join("south", "pharmacist", ["2"])
    for site in "11112":
        trial.enrol(site=site)
    assert (waiting(trial), waiting(trial, "south"), reminders(trial)) == ([1, 2, 3, 4, 5], [5], [])
    pharmacist = trial.api("pharmacist")
    pharmacist.post(FIRST, TYPED)
    assert reminders(trial) == ["North (1) has 3 recent patients with no dispensing on record."]
    assert reminders(trial, "south") == exported(trial, "south") == []
    assert trial.api("south").get(FIRST).status_code == 404
    pharmacist.post("patients/2/dispensing/", {"visit": 1, "dispensed": False})
    trial.api("investigator").post("patients/3/withdraw/", WHY)
    pharmacist.post(f"{FIRST}1/cancel/", WHY)
    assert waiting(trial) == [1, 4, 5]
    a_month_later = Survey([trial.access("pharmacist")])
    a_month_later.now += timedelta(days=31)
    assert list(finder.find(a_month_later)) == []


def test_under_randomized_consent_only_those_who_accept_wait(make_trial):
    trial = make_trial(consent_design="randomized", roles=["investigator", "pharmacist"])
    allocated = [trial.enrol(consent=None) for _ in range(4)]
    accepts, declines = (each.number for each in allocated if each.allocation.arm == "B")
    trial.api("investigator").post(f"patients/{accepts}/consent/", {"consented": True})
    trial.api("investigator").post(f"patients/{declines}/consent/", {"consented": False})
    assert waiting(trial) == [accepts]


def test_an_erasure_reaches_what_was_typed(trial):
    trial.enrol()
    trial.enrol()
    pharmacist = trial.api("pharmacist")
    pharmacist.post(FIRST, TYPED | {"batch": "ZZ-77 for P-1", "note": "Mary Major fetched it."})
    pharmacist.post("patients/2/dispensing/", {"visit": 1, "note": "From the bottle of P-1."})
    doctor = trial.api("investigator")
    doctor.post("patients/1/withdraw/", WHY)
    assert doctor.post("patients/1/erase/", WHY).status_code == 200
    assert list(DispensingText.objects.order_by("pk").values_list("batch", "quantity", "note")) == [
        ("ZZ-77 for [identifier]", "28 tablets", "(erased)"),
        ("", "", "From the bottle of [identifier]."),
    ]
    later = pharmacist.post(FIRST, {"visit": 2, "note": "Mary Major came again."})
    assert list(later.json()["fields"]) == ["note"]
    assert "Visit 1 is already on record" in text_of(trial.page("pharmacist", FIRST))
    assert not re.search("P-1|Mary|ZZ", str(list(Entry.objects.values_list("details", "restricted"))))
