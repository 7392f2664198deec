"""Install the demo's people, trials and invented patients, through the same services as real ones.

Everything that exists only for `trialsite serve --demo` belongs here. `install` is the entry point, `trials`
holds the definitions, and each other module adds the sample data of one feature.
"""

import secrets
from contextlib import AbstractContextManager, suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from unittest.mock import patch

from django.db import transaction
from django.utils import timezone

from assessment.demo import trials
from assessment.demo.conduct import add_events
from assessment.demo.kits import stock_sites
from assessment.demo.patients import HOME_SITE, arrivals
from assessment.demo.plans import add_later_sites, with_dates
from assessment.demo.procedures import add_assessments
from assessment.demo.saved_lists import add_saved_list
from assessment.demo.simulations import add_simulation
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

ActorsByRole = dict[Role, Actor]


class RunningTrial(NamedTuple):
    """The settings of a demo trial that has been activated and has patients."""

    definition: dict[str, Any]
    method: dict[str, Any]
    patients_screened: int
    days_active: int
    days_planned: int

    def dated_definition(self, now: datetime) -> dict[str, Any]:
        start = now - timedelta(days=self.days_active)
        return with_dates(self.definition, start.date(), self.days_planned)


ENVELOPES = making.NewBatch(site=HOME_SITE, count=6)
# The people and the trials' drafts are this old, which is more than any trial's days of activity.
DEMO_AGE = timedelta(days=270)
RUNNING_TRIALS = [
    RunningTrial(
        trials.OPEN_TRIAL, trials.MINIMIZATION, patients_screened=160, days_active=240, days_planned=680
    ),
    RunningTrial(trials.BLIND_TRIAL, trials.BLOCKS, patients_screened=45, days_active=150, days_planned=365),
    RunningTrial(
        trials.CONSENT_TRIAL,
        trials.MINIMIZATION | {"weights": {"site": 1, "age": 1}},
        patients_screened=40,
        days_active=120,
        days_planned=900,
    ),
    RunningTrial(
        trials.KIT_TRIAL,
        trials.BLOCKS | {"procedure": {"name": "permuted_blocks", "blocks": [4]}},
        patients_screened=24,
        days_active=90,
        days_planned=450,
    ),
]


@transaction.atomic
def install() -> list[tuple[str, str, str]]:
    """Create the demo's data, and return the role, email and password of each sign-in.

    The data is made only once, so what a visitor adds is still there after a restart.
    """
    require_demo()
    password = "demo-" + keys.derive("demo password").hex()[:10]
    if not Person.objects.filter(email=_email(Role.COORDINATOR)).exists():
        now = timezone.now()
        with _clock_at(now - DEMO_AGE):
            actors = {role: _add_person(role, password) for role in Role}
            drafts = [_create_draft(actors, running.dated_definition(now)) for running in RUNNING_TRIALS]
            _add_second_doctor(Access.open(actors[Role.COORDINATOR], str(trials.BLIND_TRIAL["code"])))
        for access, running in zip(drafts, RUNNING_TRIALS, strict=True):
            _activate_and_enrol(actors, access, running)
        add_simulation(_create_draft(actors, trials.DRAFT_TRIAL))
        add_assessments(actors[Role.STATISTICIAN], actors[Role.COORDINATOR])
        add_saved_list(actors[Role.STATISTICIAN])
    return [(role.value, _email(role), password) for role in Role]


def _clock_at(moment: datetime) -> AbstractContextManager[object]:
    """Stop Django's clock at `moment` for the length of a `with` block.

    Records cannot be changed once written, and no service takes a time from its caller, so this is the only
    way to date them in the past. It is safe because this process serves no requests.
    """
    return patch.object(timezone, "now", lambda: moment.astimezone(UTC))


def _email(role: Role) -> str:
    return f"{role}@demo.example"


def _add_person(role: Role, password: str) -> Actor:
    """Create the person who holds this role. The coordinator is also the administrator."""
    is_coordinator = role == Role.COORDINATOR
    new = people.NewPerson(
        email=_email(role), name=f"Demo {role}", can_create_trials=is_coordinator, is_admin=is_coordinator
    )
    return Actor(people.add_person(Operator(), new, password), frozenset(Scope), via="demo")


def _create_draft(actors: ActorsByRole, definition: dict[str, Any]) -> Access:
    """Create a draft trial with a member in each role, and return the coordinator's access to it."""
    access = set_up.create_trial(actors[Role.COORDINATOR], parse(NewTrial, definition))
    for role in actors:
        if role == Role.COORDINATOR:
            continue
        sites = (HOME_SITE,) if role == Role.INVESTIGATOR else None
        members.add_member(access, members.NewMember(email=_email(role), role=role, sites=sites))
    return access


def _add_second_doctor(access: Access) -> None:
    """Give the trial's other sites an investigator, who has no sign-in.

    The trial with kits is left without one, so that the demo has something urgent to show.
    """
    new = people.NewPerson(email="second.doctor@demo.example", name="Second doctor")
    people.add_person(Operator(), new, secrets.token_hex())
    other_sites = tuple(access.trial.sites.exclude(code=HOME_SITE).values_list("code", flat=True))
    members.add_member(access, members.NewMember(email=new.email, role=Role.INVESTIGATOR, sites=other_sites))


def _activate_and_enrol(actors: ActorsByRole, access: Access, running: RunningTrial) -> None:
    """Activate a draft in the past, enrol its patients up to today, and record a few events.

    The trial `OPEN_TRIAL` also gets an amendment and envelopes halfway, and finally a patient by envelope
    and two more sites.
    """
    now = timezone.now()
    code = access.trial.code
    start = now - timedelta(days=running.days_active)
    with _clock_at(start):
        choice.choose_method(access, parse_method(running.method))
        activation.activate(access, activation.Activation())
        if access.trial.uses_kits:
            stock_sites(Access.open(actors[Role.PHARMACIST], code))
    doctor = Access.open(actors[Role.INVESTIGATOR], code)
    clerk = Access.open(actors[Role.CLERK], code)
    is_open_trial = running.definition is trials.OPEN_TRIAL
    halfway = running.patients_screened // 2
    patients = arrivals(running.definition, running.patients_screened, start, now)
    for index, (moment, new) in enumerate(patients):
        with _clock_at(moment), suppress(Ineligible):
            if is_open_trial and index == halfway:
                _amend(access, running.method)
                making.make_batch(Access.open(actors[Role.STATISTICIAN], code), ENVELOPES)
            enrolling_member = doctor if new.site == HOME_SITE else clerk
            enrolment.enrol(enrolling_member, new)
    add_events(doctor, access)
    if is_open_trial:
        _open_an_envelope(doctor, now - timedelta(hours=3))
        add_later_sites(access, now.date())


def _amend(access: Access, method: dict[str, Any]) -> None:
    """Amend a minimization so that the factor `severity` counts double."""
    weights = method["weights"] | {"severity": 2}
    reason = "Protocol version 2: the severity of the stroke counts double."
    amendments.amend(
        access, amendments.Amendment(method=parse_method(method | {"weights": weights}), reason=reason)
    )


def _open_an_envelope(doctor: Access, moment: datetime) -> None:
    """Enter a patient who was randomized at `moment` with the first envelope."""
    envelope = doctor.trial.envelopes.get(number=1)
    insert = making.inserts([envelope])[1]
    opened = {"envelope": 1, "code": insert.code, "randomized_at": moment.isoformat()}
    entering.enter(doctor, parse(entering.EnvelopePatient, trials.ENVELOPE_PATIENT | opened))
