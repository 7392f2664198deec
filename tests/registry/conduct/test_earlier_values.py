"""Erasing identifying fields, and erasing what was typed by mistake from a patient who stays in the trial."""

from django.utils import timezone

from tests.assessment.reports.factories import exported
from tests.registry.conduct.factories import (
    born,
    change_form,
    correct,
    document,
    done,
    enrol,
    fields,
    full_trial,
    page_text,
    resend,
)
from tests.registry.reading import WHY, trail, whole_database
from tests.support.factories import PASSWORD, Api
from trialsite.audit.verification import verify

CALL = {"caller": "Dr Day", "caller_email": "day@example.org"}


def still_stored(*words):
    stored = whole_database()
    return [word for word in words if word in stored]


def erase_earlier(trial, *details, **more):
    return trial.api("investigator").post("patients/1/erase-earlier/", WHY | {"details": details} | more)


def test_a_name_typed_as_the_id_is_erased_from_every_table_without_a_withdrawal(make_trial, with_mail):
    trial = full_trial(make_trial, ["investigator", "monitor", "statistician"])
    api = trial.api("investigator")
    body = document() | CALL | {"patient_id": "Xavier Wyndham"}
    assert api.post("patients/", body | {"consent": False}).status_code == 422
    first = enrol(trial, body)
    enrol(trial, document(2))
    done(api.post("patients/2/mark-error/", {"reason": "The same person as Xavier Wyndham."}))
    assert list(erase_earlier(trial, "patient_id").json()["fields"]) == ["details.0"]
    done(correct(trial, patient_id="X Wyndham-Vane", birth_date=born(71), reason="Mr Wyndham's name."))
    corrected = resend(trial, "patients/1/correct/", {"patient_id": "P-1", "reason": "Still WYNDHAM."})
    assert "erase the earlier value" in page_text(trial, corrected.url.removeprefix("/trials/T/"))
    assert "Earlier: Xavier Wyndham; X Wyndham-Vane" in page_text(trial, "patients/1/erase-earlier/")

    form = {"details": ["patient_id"], "reason": "Xavier Wyndham is a name.", "password": "wrong"}
    assert trial.page("investigator", "patients/1/erase-earlier/", form).status_code == 200
    assert still_stored("xavier", "wyndham") == ["xavier", "wyndham"]
    signed = trial.page("investigator", "patients/1/erase-earlier/", form | {"password": PASSWORD})
    assert signed.status_code == 302
    assert still_stored("xavier", "wyndham", "vane") == []
    assert verify().faults == []

    record = api.get("patients/1/").json()
    assert (record["patient_id"], record["arm"], "erased_at" in record) == ("P-1", first["arm"], False)
    assert record["as_randomized"]["birth_date"] == born(70)
    assert exported(trial, "patients")[0]["patient_id_randomized"] == "(erased)"
    page = page_text(trial, who="monitor")
    assert "Earlier values erased" in page and "I erase these earlier values" in page
    again = api.post("patients/", body)
    assert (again.status_code, again.json()) == (200, first | {"patient_id": "(erased)"})
    entries = len(trail(trial))
    assert erase_earlier(trial, "patient_id").status_code == 200
    assert (len(trail(trial)), trial.model.enrolled) == (entries, 2)


def test_earlier_answers_are_erased_and_the_present_ones_stay(make_trial):
    trial = full_trial(make_trial, ["investigator", "statistician"])
    api = trial.api("investigator")
    made = {"arm": "A", "randomized_at": timezone.now().isoformat(), "reason": "A coin, for Mr Zebedee."}
    body = document(note="Call Xenia") | made
    done(api.post("patients/offline/", body))
    answers = {"name": "Ulric Yardley", "note": None, "weight": 80}
    done(correct(trial, fields=answers, initials="UY", birth_date=born(71), reason="Not Quentin."))
    details = ["fields.name", "fields.note", "initials", "birth_date"]
    assert list(erase_earlier(trial, "fields.weight").json()["fields"]) == ["details.0"]
    unsigned = Api(trial.users["investigator"].new_token(scopes=["read", "enrol"]), api.base)
    assert unsigned.post("patients/1/erase-earlier/", WHY | {"details": details}).status_code == 403

    record = done(erase_earlier(trial, *details))
    assert still_stored("quentin", "zebedee", "xenia", '"qzb"', born(70)) == []
    assert record["fields"] == {"name": "Ulric Yardley", "weight": 80}
    assert record["as_randomized"]["fields"] == {"weight": 71.5}
    assert "Full name Ulric Yardley As randomized: (erased)" in page_text(trial)
    assert exported(trial, "patients")[0]["factors.age.estimated"] == "0"
    assert api.post("patients/offline/", body).status_code == 200
    assert verify().faults == []


def test_erasure_takes_every_identifying_field_also_if_it_was_removed_or_marked_later(make_trial, with_mail):
    more = {"kin": {"type": "text", "identifying": True}, "admitted": {"type": "date"}}
    trial = full_trial(make_trial, fields=fields(**more))
    api = trial.api("investigator")
    body = document(kin="Xenia Vane", admitted="2020-02-03", note="Of Wyndham Road") | CALL
    enrol(trial, body)
    answers = {"name": "Ulric Yardley", "admitted": "2020-02-04", "note": "Of Jasper Road", "weight": 80}
    done(correct(trial, fields=answers, reason="Xenia Vane says: Yardley, of Jasper Road."))
    marked = {"identifying": True}
    change_form(trial, "fields", fields(admitted=more["admitted"] | marked))
    done(api.post("patients/1/withdraw/", WHY))
    record = done(api.post("patients/1/erase/", {"reason": "Ulric Yardley asked."}))
    assert still_stored("zebedee", "yardley", "xenia", "2020-02-0", "february 2020") == []
    assert record["fields"] == {"note": "Of Jasper Road", "weight": 80}
    page = page_text(trial)
    assert "Full name (erased)" in page and "Remarks: from Of Wyndham Road to Of Jasper Road" in page
    assert "Erase the identifying details" not in page
    assert correct(trial, fields={"name": "Ulric Yardley"}).status_code == 409
    assert resend(trial, "patients/1/correct/", {"fields.weight": 81}).status_code == 302

    change_form(trial, "fields", fields(note=marked))
    assert "Erase the identifying details" in page_text(trial)
    assert done(api.post("patients/1/erase/", WHY))["erased_at"] == record["erased_at"]
    assert still_stored("wyndham", "jasper") == []
    assert api.post("patients/", body).status_code == 200
    assert verify().faults == []
