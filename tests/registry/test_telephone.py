from tests.registry.reading import names_an_arm, notices
from tests.support.factories import patient, text_of
from tests.support.pdfs import pdf_text
from trialsite.trials.models import Trial

OFFICE = {"office_phone": "020 7946 0000", "office_hours": "Weekdays, 8 to 18"}
CALL = patient("call", caller="Dr Day", caller_email="Day@example.org")


def test_the_calling_doctor_gets_one_written_confirmation(make_trial, with_mail):
    clerk = make_trial(**OFFICE).api("clerk")
    first, again = (clerk.post("patients/", CALL).json() for _ in range(2))
    [mail] = notices("day@example.org")
    assert first == again and first["caller"] == "Dr Day"
    assert all(
        fact in mail.body for fact in ("P-call", "North", first["arm_name"], first["code"], *OFFICE.values())
    )


def test_a_blind_confirmation_has_the_code_alone_even_if_the_pharmacist_prints_it(blind, with_mail):
    code = blind.api("clerk").post("patients/", CALL).json()["code"]
    [mail] = notices("day@example.org")
    letter = pdf_text(blind.page("pharmacist", "patients/3/confirmation.pdf"))
    assert all(code in text and "Dr Day" in text and not names_an_arm(text) for text in (mail.body, letter))


def test_without_a_mail_server_the_clerk_is_told_to_send_the_letter(trial):
    record = trial.api("clerk").post("patients/", CALL).json()
    assert "No e-mail is sent to this doctor" in text_of(trial.page("clerk", "patients/1/"))
    assert record["arm_name"] in pdf_text(trial.api("clerk").get("patients/1/confirmation.pdf"))


def test_a_doctor_who_is_a_member_there_reads_the_confirmation_in_the_application(trial):
    trial.api("clerk").post("patients/", CALL | {"caller_email": "investigator@example.org"})
    assert "P-call" in text_of(trial.users["investigator"].browser.get("/notices/"))


def test_the_clerks_form_needs_the_calling_doctor(trial):
    form = {"site": "1", "patient_id": "P-1", "eligibility.onset": True, "consent": True, "confirm": ""}
    form |= {"factors.sex": "F", "factors.age": 71}
    assert list(trial.page("clerk", "enrol/", form).context["form"].errors) == ["caller"]
    mistyped = form | {"caller": "Dr Day", "caller_email": "day at example"}
    assert list(trial.page("clerk", "enrol/", mistyped).context["form"].errors) == ["caller_email"]
    assert trial.model.enrolled == 0


def test_the_office_is_on_the_sites_pages(make_trial):
    trial = make_trial(**OFFICE)
    for path in ("/", "/trials/T/", "/trials/T/enrol/", "/trials/T/sites/"):
        page = text_of(trial.users["investigator"].browser.get(path))
        assert all(fact in page for fact in OFFICE.values())


def test_every_confirmation_of_a_training_trial_says_so(trial, with_mail):
    Trial.objects.update(is_training=True)
    assert trial.api("clerk").post("patients/", CALL).json()["training"] is True
    [mail] = notices("day@example.org")
    page = trial.page("clerk", "patients/1/")
    letter = trial.page("clerk", "patients/1/confirmation.pdf")
    assert all("training trial" in text.lower() for text in (*mail[:2], text_of(page), pdf_text(letter)))
