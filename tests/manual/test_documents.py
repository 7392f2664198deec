"""The manual's documents and Python, as written. `commands.py` runs the examples that need a shell."""

import html
import json
import re

from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from assessment.jobs.running import run_here
from randomization.kits.models import Kit
from tests.assessment.reports.factories import give
from tests.manual.pages import examples
from tests.randomization.kits.factories import KITS
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, REDCAP
from tests.support.factories import BLOCKS, Api, TrialFixture, text_of
from trialsite.notices import outbox


def test_the_trial_its_member_and_its_patient(users):
    definition, member = examples("trials", "json")
    [patient] = examples("enrolment", "json")
    created = Api(users["coordinator"].token).post("trials/", definition.encode())
    assert created.status_code == 201, created.json()

    trial = TrialFixture(users, created.json()["code"])
    coordinator = trial.api("coordinator")
    doctor = trial.api("doctor")
    assert coordinator.post("members/", member.encode()).json()["joined"]
    coordinator.put("method/", {"name": "minimization", "weights": {"age": 1}})
    coordinator.post("activate/", {})

    enrolled = doctor.post("patients/", patient.encode())
    assert enrolled.status_code == 201, enrolled.json()
    assert enrolled.json()["levels"]["age"] == "65 to under 80"


def test_the_enrolment_form(users):
    [definition] = examples("entry-form", "json")
    created = Api(users["coordinator"].token).post("trials/", definition.encode())
    assert created.status_code == 201, created.json()
    form = TrialFixture(users, "HEAD").model.form
    assert form.places_in_words(form.caps[0]) == "360 patients (30% of 1,200)"


def test_the_methods(draft):
    [methods] = examples("methods", "json")
    for method in methods.splitlines():
        answer = draft.api("coordinator").put("method/", method.encode())
        assert answer.status_code == 200, answer.json()


def test_the_amendment(make_trial):
    [amendment] = examples("amendments", "json")
    trial = make_trial(factors=[{"code": "region", "levels": ["North", "South"]}])
    answer = trial.api("coordinator").post("amendments/", amendment.encode())
    assert answer.status_code == 201, answer.json()
    assert [arm.code for arm in trial.model.open_arms] == ["A", "C"]
    assert trial.enrol(factors={"region": "West"}).allocation.scheme.version == 2


def test_the_file_of_kits(make_trial):
    [file] = examples("kits", "csv")
    arms = [{"code": "DIC", "name": "Diclofenac gel"}, {"code": "PBO", "name": "Placebo gel"}]
    trial = make_trial(**KITS, arms=arms, sites=[{"code": "01", "name": "North", "timezone": "UTC"}])
    preview = trial.page(
        "pharmacist", "kits/runs/upload/", {"file": SimpleUploadedFile("k.csv", file.encode())}
    )
    previewed = html.unescape(re.search('name="previewed" value="(.*?)"', text_of(preview))[1])
    trial.page("pharmacist", "kits/runs/upload/", {"previewed": previewed})
    assert [
        (kit.code, kit.arm, str(kit.expires), bool(kit.site)) for kit in Kit.objects.order_by("code")
    ] == [
        ("0417", "DIC", "2031-03-27", True),
        ("1052", "PBO", "2031-03-31", False),
    ]


def test_the_mapping_of_a_list(make_trial):
    [mapping] = examples("uploaded-lists", "json")
    api = make_trial(BY_SEX, activate=False).api("statistician")
    assert "fault" in api.put("list/upload/", REDCAP).json()
    assert "reviewed" in api.patch("list/upload/", mapping.encode()).json()


def test_the_note_on_an_alert(make_trial):
    [note] = examples("reports", "json")
    trial = make_trial(BLOCKS | {"site_alert": 2})
    give(trial, "AA")
    statistician = trial.api("statistician")
    statistician.post("reports/alerts/1/acknowledge/", note.encode())
    [alert] = statistician.get("balance/").json()["alerts"]
    assert alert["acknowledgement"]["note"] == json.loads(note)["note"]


def test_the_outcomes(trial):
    [outcomes] = examples("rerandomization", "json")
    for number in range(1, 5):
        trial.enrol(patient_id=f"01-000{number}")
    statistician = trial.api("statistician")
    answer = statistician.post("analyses/", outcomes.encode())
    assert answer.status_code == 202, answer.json()
    run_here(trial.model.jobs.get())
    assert statistician.get(f"analyses/{answer.json()['id']}/").json()["state"] == "done"


def test_the_engine_in_python(capsys):
    [program] = examples("procedures", "python")
    exec(program, {})
    assert len(capsys.readouterr().out.splitlines()) >= 3


def test_sending_a_notice(make_trial):
    _, program = examples("extending", "python")
    trial = make_trial(**KITS)
    pharmacist = trial.users["pharmacist"]
    names = {"people": [pharmacist.actor.person], "body": "Send more.", "trial": trial.model}
    exec(program, names | {"outbox": outbox, "reverse": reverse})
    assert "Stock is low" in text_of(pharmacist.browser.get("/notices/"))
