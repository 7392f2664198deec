"""Trials whose arms and dates a test chooses."""

import csv
import io

from django.utils import timezone

from randomization import amendments
from registry.outside import entering
from tests.support.factories import patient, text_of
from tests.support.pdfs import pdf_text
from trialsite.documents import parse

FEW = ("investigator", "statistician", "monitor")
THREE_ARMS = [{"code": code, "name": f"Drug {code}"} for code in "ABC"]


def give(trial, arms, **changes):
    """One offline allocation for each of `arms`, such as "AAB"."""
    access = trial.access("investigator")
    for arm in arms:
        outside = {"arm": arm, "reason": "No connection.", "randomized_at": timezone.now(), **changes}
        new = parse(entering.OfflinePatient, patient(len(trial.enrolled) + 1, **outside))
        trial.enrolled.append(entering.enter(access, new)[0])


def amend(trial, **changes):
    amendments.amend(
        trial.access("coordinator"), parse(amendments.Amendment, {"reason": "Advice.", **changes})
    )


def act(trial, number, what, **body):
    answer = trial.api("investigator").post(f"patients/{number}/{what}/", {"reason": "Checked.", **body})
    assert answer.status_code == 200, answer.content


def screen_out(trial, identifier, site="1", *, onset=True, consent=True):
    document = patient(identifier, site, eligibility={"onset": onset}, consent=consent)
    assert trial.api("investigator").post("patients/", document).status_code == 422


def report(trial, path, who="statistician"):
    answer = trial.api(who).get(path)
    assert answer.status_code == 200, answer.content
    return answer.json()


def exported(trial, name, who="statistician"):
    return list(csv.DictReader(io.StringIO(text_of(trial.api(who).get(f"exports/{name}.csv")), newline="")))


def words_of(response):
    """A PDF's text, on one line."""
    return " ".join(pdf_text(response).split())
