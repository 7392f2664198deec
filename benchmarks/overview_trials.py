"""Makes the trials of `benchmarks.overview`, through the product's services. Django must have been set up."""

import random
import secrets
from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import datetime, timedelta
from typing import Any
from unittest.mock import patch

from django.utils import timezone

from benchmarks.stroke_data import CATEGORIES, patient_document, trial_document
from randomization import activation, choice
from randomization.kits import runs, shipments
from randomization.kits.spec import Filling, Order
from randomization.methods import parse_method
from registry import enrolment
from registry.intake import NewPatient
from trialsite.accounts import people
from trialsite.accounts.actors import Actor, Operator
from trialsite.accounts.models import Scope
from trialsite.documents import parse
from trialsite.trials import members, set_up
from trialsite.trials.access import Access
from trialsite.trials.definition import NewTrial

ROLES = ("coordinator", "investigator", "pharmacist", "statistician", "monitor")
MINIMIZATION = {"name": "minimization", "weights": dict.fromkeys(["site", "AGE", *CATEGORIES], 1), "p": 0.8}
BLOCKS = {"name": "stratified", "strata": ["site"], "procedure": {"name": "permuted_blocks", "blocks": [4]}}
KITS_OF_AN_ARM_AT_A_SITE = 6

Patients = Sequence[dict[str, str]]


def add_team() -> dict[str, Actor]:
    """Add a person for each role."""
    team = {}
    for role in ROLES:
        new = people.NewPerson(email=f"{role}@example.org", can_create_trials=role == "coordinator")
        team[role] = Actor(people.add_person(Operator(), new, secrets.token_hex()), frozenset(Scope))
    return team


def at_sites(patients: Patients, sites: int, count: int) -> Patients:
    """Take the first `count` patients, and deal them out to so many sites in a shuffled order."""
    site_numbers = [1 + position % sites for position in range(count)]
    random.Random(sites).shuffle(site_numbers)
    return [patient | {"HOSPNUM": str(site)} for patient, site in zip(patients, site_numbers, strict=False)]


def run_trial(team: dict[str, Actor], code: str, patients: Patients, days: int, *, with_kits: bool) -> None:
    """Activate a trial `days` ago, and enrol the patients at an even pace from then until now."""
    now = timezone.now()
    start = now - timedelta(days=days)
    document: dict[str, Any] = trial_document(code, list(patients))
    document["planned_end"] = (now + timedelta(days=days)).date()
    document["target"] = 2 * len(patients)
    if with_kits:
        document |= {"blinding": "double", "supply": "kits"}
    with _clock_at(start):
        access = set_up.create_trial(team["coordinator"], parse(NewTrial, document))
        for role in ROLES[1:]:
            members.add_member(
                access, parse(members.NewMember, {"email": team[role].person.email, "role": role})
            )
        choice.choose_method(access, parse_method(BLOCKS if with_kits else MINIMIZATION))
        activation.activate(access, activation.Activation())
        if with_kits:
            _stock_sites(Access.open(team["pharmacist"], code), expires=now + timedelta(days=days))
    doctor = Access.open(team["investigator"], code)
    for number, patient in enumerate(patients, start=1):
        with _clock_at(start + (now - start) * number / len(patients)):
            enrolment.enrol(doctor, parse(NewPatient, patient_document(f"P{number}", patient)))


def _stock_sites(pharmacist: Access, expires: datetime) -> None:
    arms = [arm.code for arm in pharmacist.trial.arm_list]
    sites = list(pharmacist.trial.sites.values_list("code", flat=True))
    filling = Filling(count=2 * KITS_OF_AN_ARM_AT_A_SITE * len(sites), batch="1", expires=expires.date())
    runs.generate(pharmacist, Order(arms=dict.fromkeys(arms, filling)))
    for site in sites:
        new = shipments.NewShipment(site=site, arms=dict.fromkeys(arms, KITS_OF_AN_ARM_AT_A_SITE))
        sent = shipments.send(pharmacist, new)
        shipments.receive(pharmacist, sent.number, shipments.Receipt())


def _clock_at(moment: datetime) -> AbstractContextManager[object]:
    return patch.object(timezone, "now", lambda: moment)
