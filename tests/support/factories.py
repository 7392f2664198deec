"""Factories for the users, trials and patients that most tests start from."""

import copy
import json
from dataclasses import dataclass, field
from functools import cached_property

from django.test import Client

from randomization import activation, choice, vault
from randomization.methods import Draws, parse_method
from registry import enrolment
from registry.intake import NewPatient
from trialsite.accounts import people, tokens
from trialsite.accounts.actors import Actor, Operator
from trialsite.accounts.models import Scope
from trialsite.documents import parse
from trialsite.trials import members, set_up
from trialsite.trials.access import Access
from trialsite.trials.definition import NewTrial
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role

PASSWORD = "a long enough password"
# Every trial gets a member in each of these. A test that needs an assessor adds one with `trial.join`.
ROLES = tuple(role for role in Role.values if role != Role.ASSESSOR)
DEFINITION = {
    "code": "T",
    "title": "A trial",
    "blinding": "open",
    "target": 200,
    "arms": [{"code": "A", "name": "Aspirin"}, {"code": "B", "name": "Control"}],
    "sites": [
        {"code": "1", "name": "North", "timezone": "Europe/London"},
        {"code": "2", "name": "South", "timezone": "Australia/Sydney"},
    ],
    "factors": [
        {"code": "sex", "name": "Sex", "levels": ["F", "M"]},
        {"code": "age", "name": "Age", "cuts": [65, 80]},
    ],
    "eligibility": [{"code": "onset", "question": "Onset within 48 hours?", "required_answer": True}],
}
BLOCKS = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [4]}}
MINIMIZATION = {"name": "minimization", "weights": {"site": 1, "sex": 1, "age": 1}, "p": 0.8}


def patient(number=1, site="1", sex="F", age=71, **changes):
    """An eligible patient's document."""
    answers = {"factors": {"sex": sex, "age": age}, "eligibility": {"onset": True}, "consent": True}
    return {"patient_id": f"P-{number}", "site": site, **answers, **changes}


class Api:
    """Paths are under `base`, unless they start with a slash. Bodies are JSON."""

    def __init__(self, token, base="/api/v1/"):
        self.client = Client(headers={"Authorization": f"Bearer {token}"} if token else {})
        self.base = base

    def send(self, method, path="", body=None):
        content = body if isinstance(body, bytes) else b"" if body is None else json.dumps(body)
        return self.client.generic(
            method, path if path.startswith("/") else self.base + path, content, "application/json"
        )

    def get(self, path=""):
        return self.send("GET", path)

    def post(self, path, body=None):
        return self.send("POST", path, body)

    def put(self, path, body):
        return self.send("PUT", path, body)

    def patch(self, path, body):
        return self.send("PATCH", path, body)


@dataclass
class UserFixture:
    """One user, with an account, an API token and a signed-in browser, each made on first use."""

    name: str

    @cached_property
    def actor(self):
        rights = {"can_create_trials": self.name == "coordinator", "is_admin": self.name == "administrator"}
        new = people.NewPerson(email=self.email, name=self.name.title(), **rights)
        return Actor(people.add_person(Operator(), new, PASSWORD), frozenset(Scope))

    @property
    def email(self):
        return f"{self.name}@example.org"

    @cached_property
    def token(self):
        return self.new_token()

    def new_token(self, **options):
        return tokens.issue_token(self.actor, tokens.NewToken(name="test", **options))

    @cached_property
    def browser(self):
        client = Client()
        client.force_login(self.actor.person)
        return client


class UserFactory(dict):
    """Makes `users["pharmacist"]`, `users["administrator"]` or any other user on first use."""

    def __missing__(self, name):
        self[name] = UserFixture(name)
        assert self[name].actor
        return self[name]


@dataclass
class TrialFixture:
    """A trial in which each of `ROLES` is held, at all sites, by the user of that name."""

    users: UserFactory
    code: str
    enrolled: list = field(default_factory=list)

    @classmethod
    def create(cls, users, method=BLOCKS, *, activate=True, roles=ROLES, **changes):
        new = parse(NewTrial, copy.deepcopy(DEFINITION) | changes)
        set_up.create_trial(users["coordinator"].actor, new)
        trial = cls(users, new.code)
        for role in roles:
            if role != "coordinator":
                trial.join(role, role)
        return trial.start(method, activate=activate)

    def start(self, method, *, activate=True):
        """Give the draft its method, if there is one, and activate it."""
        access = self.access("coordinator")
        if method:
            choice.choose_method(access, parse_method(method))
        if activate:
            activation.activate(access, activation.Activation())
        return self

    @property
    def model(self):
        """The trial's row, as it is now."""
        return Trial.objects.get(code=self.code)

    @property
    def draws(self):
        return Draws(vault.open_secret(self.model.schemes.get(version=1)))

    def join(self, name, role, sites=None):
        new = members.NewMember(email=self.users[name].email, role=role, sites=sites)
        return members.add_member(self.access("coordinator"), new)[0]

    def access(self, name):
        return Access.open(self.users[name].actor, self.code)

    def api(self, name):
        return Api(self.users[name].token, f"/api/v1/trials/{self.code}/")

    def page(self, name, path="", data=None):
        """GET one of the trial's pages, or POST `data` to it."""
        browser = self.users[name].browser
        url = f"/trials/{self.code}/{path}"
        return browser.get(url) if data is None else browser.post(url, data)

    def enrol(self, by="investigator", **changes):
        """The next patient, through the service."""
        new = parse(NewPatient, patient(len(self.enrolled) + 1, **changes))
        self.enrolled.append(enrolment.enrol(self.access(by), new)[0])
        return self.enrolled[-1]

    def arms(self):
        return list(self.model.allocations.order_by("number").values_list("arm", flat=True))


def text_of(response):
    return (b"".join(response.streaming_content) if response.streaming else response.content).decode()
