"""A patient's answers on their page, in their confirmation and in the API."""

from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.registry.conduct.factories import (
    CRITERIA,
    change_form,
    correct,
    document,
    done,
    enrol,
    fields,
    full_trial,
    page_text,
)
from tests.registry.reading import ARMS, names_an_arm, notices, trail
from tests.support.factories import text_of
from tests.support.pdfs import pdf_text
from trialsite.trials.disclosure import HIDDEN_REASON

MARKUP = '#panic("x") <b>*bold*</b>'


def test_the_page_and_the_letter_show_every_answer_with_the_question_of_that_day(make_trial):
    trial = full_trial(make_trial)
    body = document(cause="fall", smoker=False, note=MARKUP)
    first = enrol(trial, body)
    change_form(trial, "eligibility", [CRITERIA[0] | {"question": "Onset within a day?"}, *CRITERIA[1:]])
    change_form(trial, "fields", fields(weight={"name": "Body mass"}, cause=None, bed={"type": "text"}))
    second = enrol(trial, document(2, bed="12"))
    done(correct(trial, fields={"weight": 75}))

    assert (first["form_version"], second["form_version"], first["unidentified"]) == (1, 3, False)
    assert first["fields"] == body["fields"] | {"cause": "Fall"}
    assert first["eligibility"] == {"onset": True, "adult": True, "light": False}
    assert trial.api("investigator").post("patients/", body).json() == first
    letter = " ".join(pdf_text(trial.page("monitor", "patients/1/confirmation.pdf")).split())
    for text in (page_text(trial, who="monitor"), letter):
        expected = [
            first["arm_name"],
            "Full name Quentin Zebedee",
            "Weight 75 kg As randomized: 71.5 kg",
            "Time of injury Not given",
            "Cause Fall",
            "Smoker No",
            f"Remarks {MARKUP}",
            "Age 70 (65 to under 80) Calculated: Years since “Date of birth”.",
            "Delay 2 (under 3) Estimated, as “Time of injury” is not known.",
            "Inclusion criteria Onset within 48 hours? Yes Aged 16 to 90 Yes Rule: Age: at least 16",
            "Exclusion criteria Under 40 kg No Rule: Weight: under 40 kg.",
            "Has informed consent been given? Yes",
        ]
        places = [text.index(words) for words in expected]
        assert places == sorted(places)
        assert "Body mass" not in text and "within a day" not in text
    later = page_text(trial, "patients/2/")
    assert "Body mass 71.5 kg" in later and "Onset within a day? Yes" in later and "Cause" not in later


def test_the_mail_has_the_answers_but_no_identifying_field_or_text(make_trial, with_mail):
    trial = full_trial(make_trial)
    enrol(trial, document(note="Wife is Xenia") | {"caller": "Dr Day", "caller_email": "day@example.org"})
    [mail] = notices("day@example.org")
    assert all(line in mail.body for line in ("Weight: 71.5 kg", "Onset within 48 hours? Yes", "not sent by"))
    assert "Zebedee" not in mail.body and "Xenia" not in mail.body


def test_an_issued_id_stands_out_after_the_allocation(make_trial):
    trial = make_trial(roles=["investigator"], identifiers={"pattern": "{site}-###", "issued": True})
    body = {"site": "1", "factors": {"sex": "F", "age": 71}, "eligibility": {"onset": True}, "consent": True}
    api = trial.api("investigator")
    api.client.defaults["HTTP_IDEMPOTENCY_KEY"] = "first"
    arm = done(api.post("patients/", body))["arm_name"]
    assert f"{arm} Patient ID 1-001 Trialsite gave this ID. Write it" in page_text(trial)

    refusal = correct(trial, patient_id="1-002")
    assert (refusal.status_code, list(refusal.json()["fields"])) == (400, ["patient_id"])
    assert done(correct(trial, site="2"))["patient_id"] == "1-001"
    assert "patient_id" not in trial.page("investigator", "patients/1/correct/").context["form"].fields


def test_text_that_was_typed_after_the_allocation_is_hidden_as_a_reason_is(make_trial):
    trial = full_trial(make_trial, ["investigator", "pharmacist"], blinding="double", arms=ARMS)
    trial.join("assessor", "assessor")
    enrol(trial, document(note="Before the draw"))
    done(correct(trial, fields={"note": "Had ZZSECRET one"}))

    def read_by(who):
        routes = ["patients/", "patients/1/", "patients/1/history/", "audit/"]
        pages = ["patients/1/", "patients/1/correct/", "patients/1/erase-earlier/"]
        answers = [*map(trial.api(who).get, routes), *(trial.page(who, path) for path in pages)]
        return " ".join(map(text_of, answers))

    assert "Had ZZSECRET" in read_by("pharmacist")
    assert not names_an_arm(read_by("investigator") + read_by("assessor"))
    assert not names_an_arm(pdf_text(trial.page("pharmacist", "patients/1/confirmation.pdf")))
    # A right guess is answered as a wrong one is.
    assert correct(trial, fields={"note": "Had ZZSECRET one"}).status_code == 200

    done(correct(trial, fields={"note": "Looked yellow"}))
    assert not names_an_arm(read_by("investigator"))
    assert "Looked yellow" in read_by("investigator")
    assert "Looked yellow" not in read_by("assessor") + str(trail(trial, "coordinator"))
    seen = trial.api("assessor").get("patients/1/").json()
    assert seen["fields"]["note"] == HIDDEN_REASON
    assert seen["as_randomized"]["fields"]["note"] == "Before the draw"


def test_no_list_makes_a_query_for_each_patient_or_correction(make_trial):
    trial = full_trial(make_trial, ["investigator", "statistician"], blinding="double")
    change_form(trial, "fields", fields(bed={"type": "text", "required": False}))
    counts = []
    for number in (1, 2, 3):
        enrol(trial, document(number, note="First"))
        change_form(trial, "fields", fields(weight={"maximum": 200 + number}))
        for corrected in {1, number}:
            done(correct(trial, corrected, fields={"note": f"Note {number}"}))
        with CaptureQueriesContext(connection) as queries:
            for path in ("patients/", "patients/1/", "emergency/"):
                assert trial.page("investigator", path).status_code == 200
            for path in ("patients/", "patients/1/history/"):
                done(trial.api("investigator").get(path))
            assert trial.api("statistician").get("exports/data.xlsx").getvalue()
        counts.append(len(queries))
    assert counts[1] == counts[2]
