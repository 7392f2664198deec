"""Who may use a route. Each module in `rules/` declares some, and may add to the trial that is walked."""

import importlib
from dataclasses import dataclass, field
from pathlib import Path

from django.urls import URLResolver, get_resolver, reverse

from trialsite.trials.roles import Role

MEMBERS = frozenset(Role.values)
# Those who read how any patient at their sites is treated: codes, kits and envelopes.
ALLOCATION_READERS = MEMBERS - {"clerk", "assessor"}
SIGNED_IN = MEMBERS | {"outsider", "administrator"}
ANYONE = SIGNED_IN | {"visitor"}


def only(*names):
    return frozenset(names)


@dataclass(frozen=True)
class Rule:
    """`allowed` holds for every method, unless `by_method` says otherwise. Members who are refused get 403,
    except those in `hidden_from`, for whom the thing does not exist. `arguments` fill the URL: each is a
    value, or a function of the trial."""

    allowed: frozenset
    arguments: dict = field(default_factory=dict)
    by_method: dict = field(default_factory=dict)
    hidden_from: frozenset = frozenset()
    query: str = ""


def _modules():
    files = sorted(Path(__file__).with_name("rules").glob("*.py"))
    return [importlib.import_module(f"tests.access.rules.{file.stem}") for file in files]


def rules():
    return {name: rule for module in _modules() for name, rule in module.RULES.items()}


def add_fixtures(trial):
    """Make the patients, jobs and so on that the rules' URLs name."""
    for module in _modules():
        if hasattr(module, "add_fixtures"):
            module.add_fixtures(trial)
    return trial


def routes(patterns=None, prefix=""):
    """Each route's name, its whole pattern and its view."""
    for entry in get_resolver().url_patterns if patterns is None else patterns:
        if isinstance(entry, URLResolver):
            yield from routes(entry.url_patterns, prefix + str(entry.pattern))
        else:
            yield entry.name, prefix + str(entry.pattern), entry.callback


def url_of(name, pattern, rule, trial):
    arguments = {key: value(trial) if callable(value) else value for key, value in rule.arguments.items()}
    if "<slug:code>" in pattern:
        arguments.setdefault("code", trial.code)
    return reverse(name, kwargs=arguments) + rule.query
