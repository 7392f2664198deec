"""Gives each trial that an earlier release activated the versions of its form, from its audit trail.

Release 0.1.0 could change a running trial's form in two ways: the eligibility questions were replaced, or an
amendment added levels to a factor. This starts from the present form, and undoes those acts one by one.
"""

import copy
import json
from typing import Any

from django.conf import settings
from django.db import DataError, migrations, transaction
from django.utils import timezone

# These names are repeated here, because a migration must go on working when the code changes.
COLUMNS = ("factors", "fields", "eligibility", "caps", "identifiers", "collects_identity", "target")
ACTIVATED = "trial activated"
QUESTIONS_CHANGED = "eligibility changed"
AMENDED = "method amended"
DETAILS_CHANGED = "trial changed"
RANDOMIZED = "patient randomized"
QUESTION_TYPES = {"code": str, "question": str, "required_answer": bool}
NOT_REBUILT = "This is the form at the upgrade. The audit trail did not give its earlier versions."


class DamagedTrailError(Exception):
    """The trail does not lead to the trial as it is stored."""


# An altered entry can hold anything.
FAULTS_OF_A_TRAIL = (
    DamagedTrailError,
    DataError,
    AttributeError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
)


def add_versions(apps: Any, schema_editor: Any) -> None:
    trials = apps.get_model("trials", "Trial").objects
    form_version = apps.get_model("trials", "FormVersion")
    entries = apps.get_model("audit", "Entry").objects
    for trial in trials.filter(form_version=0).exclude(status="draft").order_by("pk").iterator(100):
        try:
            with transaction.atomic():
                versions = _rebuilt_versions(trial, entries.filter(chain=trial.pk))
                _store(form_version, trial, versions)
        except FAULTS_OF_A_TRAIL:
            # The trial must open all the same. `audit verify` reports the damage.
            versions = [_present_version(trial)]
            _store(form_version, trial, versions)
        trials.filter(pk=trial.pk).update(form_version=len(versions))
    # A restore runs later migrations in this transaction, and a table with pending checks cannot be altered.
    schema_editor.connection.check_constraints()


def _store(form_version: Any, trial: Any, versions: list[dict[str, Any]]) -> None:
    rows = [
        form_version(trial=trial, version=number, **columns)
        for number, columns in enumerate(versions, start=1)
    ]
    form_version.objects.bulk_create(rows, batch_size=100)


def _present_form(trial: Any) -> dict[str, Any]:
    return {name: copy.deepcopy(getattr(trial, name)) for name in COLUMNS}


def _present_version(trial: Any) -> dict[str, Any]:
    at = trial.activated_at or timezone.now()
    return {"first_number": 1, "at": at, "reason": NOT_REBUILT, "content": _present_form(trial)}


def _rebuilt_versions(trial: Any, trail: Any) -> list[dict[str, Any]]:
    """Give the columns of each version, oldest first."""
    members = dict(trial.memberships.exclude(person=None).values_list("person__email", "person"))
    acts = trail.filter(action__in=(ACTIVATED, QUESTIONS_CHANGED, AMENDED, DETAILS_CHANGED))
    form = _present_form(trial)
    enrolled = trial.enrolled
    enrolments = trail.filter(action=RANDOMIZED)
    uncounted = enrolments
    versions = []
    for entry in acts.order_by("-sequence").defer("restricted"):
        details = json.loads(entry.details)
        after = copy.deepcopy(form)
        _undo(entry.action, details, form)
        if entry.action == DETAILS_CHANGED or (entry.action == AMENDED and form == after):
            continue
        # The database counts, and each stretch of the trail only once.
        enrolled -= uncounted.filter(sequence__gt=entry.sequence).count()
        uncounted = enrolments.filter(sequence__lt=entry.sequence)
        version = {
            "first_number": enrolled + 1,
            "at": entry.at,
            "by_id": _author_of(entry, members),
            "reason": details["reason"] if entry.action == AMENDED else "",
            "content": after,
        }
        _require(isinstance(version["reason"], str))
        versions.append(version)
        if entry.action == ACTIVATED:
            _require(enrolled == 0)
            return versions[::-1]
    raise DamagedTrailError


def _undo(action: str, details: Any, form: dict[str, Any]) -> None:
    """Change `form` into what it was before an act."""
    if action == QUESTIONS_CHANGED:
        _require(details["new"] == form["eligibility"])
        _require(isinstance(details["old"], list))
        for question in details["old"]:
            _require({name: type(value) for name, value in question.items()} == QUESTION_TYPES)
        form["eligibility"] = details["old"]
    elif action == AMENDED:
        factors = {factor["code"]: factor for factor in form["factors"]}
        for code, added in details.get("new levels", {}).items():
            levels = factors[code]["levels"]
            kept = len(levels) - len(added)
            _require(kept >= 2 and levels[kept:] == added)
            del levels[kept:]
    elif action == DETAILS_CHANGED and "target" in details["old"]:
        form["target"] = details["old"]["target"]
        _require(isinstance(form["target"], int | None))


def _author_of(entry: Any, members: dict[str, int]) -> int | None:
    """Find the id of the member whom an entry names, as "Name <address>" or by their address alone."""
    for email, person_id in members.items():
        if entry.actor == email or entry.actor.endswith(f" <{email}>"):
            return person_id
    return None


def _require(condition: bool) -> None:
    if not condition:
        raise DamagedTrailError


class Migration(migrations.Migration):
    dependencies = [
        ("trials", "0003_entry_form"),
        ("audit", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [migrations.RunPython(add_versions, migrations.RunPython.noop)]
