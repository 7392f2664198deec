"""What programs can rely on in this version: its schema, commands, Python names, pages and task names.

Each release stores these under `surfaces/`, and `test_surface.py` holds every later version to them.
"""

import argparse
import dis
import inspect
import json
from pathlib import Path
from pkgutil import resolve_name

from django.core.management import CommandParser, get_commands, load_command_class
from django.test import Client
from django.utils.module_loading import autodiscover_modules
from pydantic import BaseModel

from assessment.jobs import kinds
from tests.access.rule import routes
from trialsite.celery import app as celery_app
from trialsite.cli import OWN_PACKAGES

SURFACES = Path(__file__).with_name("surfaces")

# Everything in the `__all__` of these modules is public.
PUBLIC_MODULES = ("assessment.engine", "randomization.methods")
PUBLIC_NAMES = (
    "trialsite.errors:Refusal",
    "trialsite.audit.verification:verify",
    "trialsite.audit.verification:Report",
    "trialsite.server.backups.restoring:restore",
    "trialsite.server.backups.restoring:Restored",
    "trialsite.settings:INSTALLED_APPS",
    "trialsite.wsgi:application",
    "trialsite.celery:app",
)


def store(version):
    """Write this version's surface. A folder that exists is never written again."""
    folder = SURFACES / version
    folder.mkdir(parents=True)
    parts = {"openapi": schema(), "commands": commands(), "python": python_names(), "names": stored_names()}
    for name, part in parts.items():
        (folder / f"{name}.json").write_text(json.dumps(part, indent=1, sort_keys=True) + "\n")


def schema():
    return Client().get("/api/v1/schema/").json()


def commands():
    """Describe each of the product's own commands, without the options that Django gives to all."""
    described = {}
    for name, app in get_commands().items():
        if app.partition(".")[0] in OWN_PACKAGES:
            parser = CommandParser(add_help=False)
            load_command_class(app, name).add_arguments(parser)
            described[name] = describe_parser(parser)
    return described


def describe_parser(parser):
    described = {"arguments": [], "options": {}, "subcommands": {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            described["subcommands"] = {name: describe_parser(part) for name, part in action.choices.items()}
        elif action.option_strings:
            described["options"] |= dict.fromkeys(action.option_strings, _describe_action(action))
        else:
            described["arguments"].append(_describe_action(action))
    return described


def _describe_action(action):
    return {
        "nargs": action.nargs,
        "choices": None if action.choices is None else sorted(action.choices),
        "required": action.required,
        "default": None if action.default is None else str(action.default),
    }


def python_names():
    """Describe each public name, keyed as `module:name`."""
    paths = list(PUBLIC_NAMES)
    for module in PUBLIC_MODULES:
        paths += [f"{module}:{name}" for name in resolve_name(module).__all__]
    return {path: describe_value(resolve_name(path)) for path in paths}


def describe_value(value):
    """Give a function's parameters, or a class's parameters and its public attributes."""
    if inspect.isfunction(value) or inspect.ismethod(value):
        return {"parameters": _parameters(value), "attributes": {}}
    if not inspect.isclass(value):
        return {"parameters": None, "attributes": {}}
    attributes = {}
    for name in _own_attributes(value):
        attribute = getattr(value, name, None)
        is_method = inspect.isfunction(attribute) or inspect.ismethod(attribute)
        attributes[name] = _parameters(attribute) if is_method else None
    return {"parameters": _parameters(value), "attributes": attributes}


def _own_attributes(cls):
    """List what the product's own classes declare. What pydantic or Python adds is not ours to promise."""
    names = set()
    for base in cls.__mro__:
        if base.__module__.partition(".")[0] in OWN_PACKAGES:
            names |= {*vars(base), *inspect.get_annotations(base), *_set_by_constructor(base)}
    return sorted(name for name in names - set(dir(BaseModel)) if not name.startswith("_"))


def _set_by_constructor(cls):
    constructor = vars(cls).get("__init__")
    steps = dis.get_instructions(constructor) if inspect.isfunction(constructor) else []
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]


def _parameters(function):
    return [
        {"name": name, "kind": parameter.kind.name, "optional": parameter.default is not parameter.empty}
        for name, parameter in inspect.signature(function).parameters.items()
    ]


def stored_names():
    """List the names that outlive a process: in bookmarks and mail, in the broker, and in the jobs' table."""
    autodiscover_modules("tasks")
    autodiscover_modules("job_kinds")
    tasks = [name for name, task in celery_app.tasks.items() if _is_own(task.run)]
    job_kinds = [name for name, kind in kinds._KINDS.items() if _is_own(kind.spec)]
    addresses = {pattern for _, pattern, _ in routes()}
    return {"addresses": sorted(addresses), "tasks": sorted(tasks), "job kinds": sorted(job_kinds)}


def _is_own(value):
    return value.__module__.partition(".")[0] in OWN_PACKAGES
