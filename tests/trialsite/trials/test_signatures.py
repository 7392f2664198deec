import ast
import json
import re
from pathlib import Path

import pytest
from django.db import connection
from django.utils.html import escape

from registry import telephone
from tests.support.factories import PASSWORD, text_of
from tests.support.pdfs import pdf_text
from trialsite.accounts.models import Person
from trialsite.audit.models import IS_SIGNED, Entry
from trialsite.trials import signatures, signing
from trialsite.web.forms import SignedForm

ROOT = Path(__file__).parents[3]


def forget_name(trial, name):
    Person.objects.filter(email=trial.users[name].email).update(name="")
    trial.users[name].actor.person.refresh_from_db()


def test_a_signer_without_a_name_must_give_it_and_the_record_shows_name_time_and_meaning(trial):
    forget_name(trial, "coordinator")
    answers = {"reason": "Recruited", "password": PASSWORD}
    assert "Enter your full name." in text_of(trial.page("coordinator", "close/", answers))
    trial.page("coordinator", "close/", answers | {"signer_name": "Thief", "password": "not the password"})
    assert (trial.model.status, Person.objects.get(email="coordinator@example.org").name) == ("active", "")

    trial.page("coordinator", "close/", answers | {"signer_name": "Ada <b>Obi"})
    overview = text_of(trial.page("clerk"))
    signed_at = Entry.objects.get(action="trial closed").at
    assert escape("Ada <b>Obi <coordinator@example.org>") in overview
    assert "I close this trial to enrolment for good." in overview
    assert f"{signed_at:%b %Y, %H:%M} UTC" in overview
    # The activation keeps the name under which it was signed.
    assert escape("Coordinator <coordinator@example.org>") in overview


def test_the_name_is_asked_once_above_the_password_and_only_where_something_is_signed(draft):
    assert "signer_name" not in text_of(draft.page("coordinator", "activate/"))
    forget_name(draft, "coordinator")
    page = text_of(draft.page("coordinator", "activate/"))
    assert page.count('name="signer_name"') == 1
    assert page.index('name="signer_name"') < page.index('name="password"')
    assert "signer_name" not in text_of(draft.page("coordinator", "pause/"))


@pytest.mark.parametrize("emergency", [False, True])
def test_only_an_emergency_goes_on_without_the_name(trial, emergency):
    forget_name(trial, "investigator")
    form = SignedForm({"reason": "Bleeding", "password": PASSWORD})
    assert (
        signing.asking_name(form, trial.access("investigator"), emergency=emergency).is_valid() == emergency
    )


def test_a_program_still_signs_without_a_name(trial):
    forget_name(trial, "coordinator")
    assert trial.api("coordinator").post("close/", {"reason": "Recruited"}).status_code == 200
    assert signatures.find(trial.model, "trial closed")[0].signer == "coordinator@example.org"


def test_a_person_corrects_their_name_and_earlier_signatures_keep_the_old_one(trial):
    browser = trial.users["coordinator"].browser
    browser.post("/account/name/", {"name": "Nobody", "password": "not the password"})
    assert Person.objects.get(email="coordinator@example.org").name == "Coordinator"
    browser.post("/account/name/", {"name": "Ada Obi", "password": PASSWORD})
    trial.api("coordinator").post("close/", {"reason": "Recruited"})
    signers = [found.signer.partition(" <")[0] for found in signatures.find(trial.model)]
    assert signers == ["Coordinator", "Ada Obi"]


def test_each_signed_record_shows_its_signature_on_its_page_and_in_its_pdf(make_trial):
    trial = make_trial(blinding="double")
    trial.enrol()
    trial.enrol()
    forget_name(trial, "investigator")
    emergency = {"reason": "Bleeding", "password": PASSWORD, "signer_name": "Dr Ito"}
    trial.page("investigator", "patients/1/unblind/", emergency)
    trial.api("statistician").post("envelopes/", {"site": "1", "count": 1})
    envelopes = trial.page("statistician", "envelopes/batches/1/", {"password": PASSWORD})
    unblinding = ("Dr Ito", "I unblind this patient in an emergency.")
    printing = ("Statistician", "I print these envelopes, and keep them concealed.")
    activation = ("Coordinator", "arms, factors and method, and open it.")
    shown = [
        (text_of(trial.page("monitor", "patients/1/")), unblinding),
        (pdf_text(telephone.confirmation_pdf(trial.access("monitor"), 1), None), unblinding),
        (text_of(trial.page("statistician", "envelopes/")), printing),
        (pdf_text(envelopes, None), printing),
        (text_of(trial.page("monitor", "versions/")), activation),
    ]
    for text, (name, meaning) in shown:
        one_line = " ".join(text.split())
        assert re.search(rf"Signed by \W*(bdi>)?{name}", one_line), meaning
        assert meaning in one_line
    assert "Signed by" not in text_of(trial.page("monitor", "patients/2/"))


def test_the_controls_page_lists_the_meaning_of_every_signed_act_and_no_other():
    in_code = set()
    for package in ("trialsite", "randomization", "registry", "assessment"):
        for file in (ROOT / package).rglob("*.py"):
            source = file.read_text()
            if ".signature(" in source:
                in_code |= set(meanings_in(source))
    section = (ROOT / "docs/reference/controls.md").read_text().split("## Signed acts")[1].split("\n## ")[0]
    assert set(re.findall(r"\| (I .*?) \|", section)) == in_code


def meanings_in(source):
    """A meaning that is not written out in its call fails here, as it could not be compared."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("actor.signature"):
            yield ast.literal_eval(node.args[0])


def test_a_reason_cannot_pose_as_a_signature(trial):
    trial.api("coordinator").post("pause/", {"reason": json.dumps({"signed": "I agree"}, separators=",:")})
    assert [found.act for found in signatures.find(trial.model)] == ["Trial activated"]


def test_signatures_are_found_without_reading_the_whole_trail(trial):
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL enable_seqscan = off")
    assert "signed_entries" in Entry.objects.filter(IS_SIGNED, chain=trial.model.pk).explain()
