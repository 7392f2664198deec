"""The demo's people, trials and invented patients, made through the same services as real ones."""

from contextlib import AbstractContextManager, suppress
from datetime import UTC, datetime, timedelta
from typing import Any
from unittest.mock import patch

from django.db import transaction
from django.utils import timezone

from assessment.demo import trials
from assessment.demo.conduct import add_events
from assessment.demo.kits import stock_sites
from assessment.demo.patients import HOME_SITE, arrivals
from assessment.demo.procedures import leave_assessments
from assessment.demo.saved_lists import leave_list
from assessment.demo.simulations import leave_simulation
from randomization import activation, amendments, choice
from randomization.envelopes import making
from randomization.methods import parse_method
from registry import enrolment
from registry.outside import entering
from registry.screening import Ineligible
from trialsite import keys
from trialsite.accounts import people
from trialsite.accounts.actors import Actor, Operator
from trialsite.accounts.models import Person, Scope
from trialsite.documents import parse
from trialsite.server.installation import require_demo
from trialsite.trials import members, set_up
from trialsite.trials.access import Access
from trialsite.trials.definition import NewTrial
from trialsite.trials.roles import Role

Cast = dict[Role, Actor]

ENVELOPES = making.NewBatch(site=HOME_SITE, count=6)
OLDEST = timedelta(days=270)
# The definition, the method, the patients screened and the days since activation.
RUNNING: list[tuple[dict[str, Any], dict[str, Any], int, int]] = [
    (trials.OPEN_TRIAL, trials.MINIMIZATION, 160, 240),
    (trials.BLIND_TRIAL, trials.BLOCKS, 45, 150),
    (trials.CONSENT_TRIAL, trials.MINIMIZATION | {"weights": {"site": 1, "age": 1}}, 40, 120),
    (trials.KIT_TRIAL, trials.BLOCKS | {"procedure": {"name": "permuted_blocks", "blocks": [4]}}, 24, 90),
]


@transaction.atomic
def install() -> list[tuple[str, str, str]]:
    """Each role's sign-in. The data is made once, so what a visitor adds is there after a restart."""
    require_demo()
    password = "demo-" + keys.derive("demo password").hex()[:10]
    if not Person.objects.filter(email=_email(Role.COORDINATOR)).exists():
        with _clock_at(timezone.now() - OLDEST):
            cast = {role: _add(role, password) for role in Role}
            drafts = [_set_up(cast, definition) for definition, *_ in RUNNING]
        for access, story in zip(drafts, RUNNING, strict=True):
            _run(cast, access, *story)
        leave_simulation(_set_up(cast, trials.DRAFT_TRIAL))
        leave_assessments(cast[Role.STATISTICIAN], cast[Role.COORDINATOR])
        leave_list(cast[Role.STATISTICIAN])
    return [(role.value, _email(role), password) for role in Role]


def _clock_at(moment: datetime) -> AbstractContextManager[object]:
    """Records cannot be changed once written, so they are written in the past. No service takes a time
    from its caller, and this process serves no requests."""
    return patch.object(timezone, "now", lambda: moment.astimezone(UTC))


def _email(role: Role) -> str:
    return f"{role}@demo.example"


def _add(role: Role, password: str) -> Actor:
    creates = role == Role.COORDINATOR
    new = people.NewPerson(
        email=_email(role), name=f"Demo {role}", can_create_trials=creates, is_admin=creates
    )
    return Actor(people.add_person(Operator(), new, password), frozenset(Scope), via="demo")


def _set_up(cast: Cast, definition: dict[str, Any]) -> Access:
    access = set_up.create_trial(cast[Role.COORDINATOR], parse(NewTrial, definition))
    for role in (role for role in cast if role != Role.COORDINATOR):
        sites = (HOME_SITE,) if role == Role.INVESTIGATOR else None
        members.add_member(access, members.NewMember(email=_email(role), role=role, sites=sites))
    return access


def _run(
    cast: Cast, access: Access, definition: dict[str, Any], method: dict[str, Any], patients: int, days: int
) -> None:
    now = timezone.now()
    code = access.trial.code
    with _clock_at(start := now - timedelta(days)):
        choice.choose_method(access, parse_method(method))
        activation.activate(access, activation.Activation())
        if access.trial.uses_kits:
            stock_sites(Access.open(cast[Role.PHARMACIST], code))
    doctor, clerk = (Access.open(cast[role], code) for role in (Role.INVESTIGATOR, Role.CLERK))
    for place, (moment, new) in enumerate(arrivals(definition, patients, start, now)):
        with _clock_at(moment), suppress(Ineligible):
            if definition is trials.OPEN_TRIAL and place == patients // 2:
                _amend(access, method)
                making.make_batch(Access.open(cast[Role.STATISTICIAN], code), ENVELOPES)
            enrolment.enrol(doctor if new.site == HOME_SITE else clerk, new)
    add_events(doctor, access)
    if definition is trials.OPEN_TRIAL:
        _open_an_envelope(doctor, now - timedelta(hours=3))


def _amend(access: Access, method: dict[str, Any]) -> None:
    weights = method["weights"] | {"severity": 2}
    reason = "Protocol version 2: the severity of the stroke counts double."
    amendments.amend(
        access, amendments.Amendment(method=parse_method(method | {"weights": weights}), reason=reason)
    )


def _open_an_envelope(doctor: Access, moment: datetime) -> None:
    envelope = doctor.trial.envelopes.get(number=1)
    opened = {"envelope": 1, "code": making.inserts([envelope])[1].code, "randomized_at": moment.isoformat()}
    entering.enter(doctor, parse(entering.EnvelopePatient, trials.ENVELOPE_PATIENT | opened))
