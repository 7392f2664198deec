"""A trial's audit trail, as one member may read it."""

import json
from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import UTC, date, datetime, time
from typing import Any, NamedTuple, Protocol

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils.module_loading import import_string
from pydantic import BaseModel

from trialsite.accounts.audit_trail import NOT_RECORDED
from trialsite.audit import results
from trialsite.audit.models import Entry, Result
from trialsite.audit.trail import COLUMNS
from trialsite.trials import disclosure, sites
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

EXPORTED = "audit trail exported"


class AuditEntry(BaseModel):
    """One entry of a trial's audit trail. `details` holds only what your roles let you see."""

    sequence: int
    at: datetime
    actor: str
    via: str
    action: str
    site: str
    subject: str
    details: dict[str, Any]
    digest: str


class Record(NamedTuple):
    """The page of a patient or a screening, and the patient ID that it has now."""

    address: str
    identifier: str


class Subjects(Protocol):
    """The patients and screenings that a member may read. Entries name them as "patient 7" does."""

    def with_id(self, text: str) -> list[str]: ...
    def records_of(self, subjects: Collection[str]) -> dict[str, Record]: ...


def subjects(access: Access) -> Subjects:
    """Return what ties this member's view of the trail to patients, whom this package does not know."""
    found: Subjects = import_string(settings.TRAIL_SUBJECTS)(access)
    return found


def last_check(access: Access) -> Result | None:
    """Return the result of the trail's last check, or None if it has had none."""
    access.require(Permission.READ_TRAIL)
    return results.latest([access.trial.pk]).get(access.trial.pk)


def entries(
    access: Access,
    action: str = "",
    site: str = "",
    text: str = "",
    since: date | None = None,
    until: date | None = None,
    patient: int | None = None,
) -> QuerySet[Entry]:
    """Return the trail entries that match the filters, oldest first.

    A member who may read the trail at only some sites gets only the entries about those sites. `since` and
    `until` are days in UTC, and both are included. `patient` is a randomization number, and `text` can be a
    patient ID. No filter looks at restricted details, because a match would give them away.

    Show an entry through `reader`, which leaves out what the member may not see.
    """
    access.require(Permission.READ_TRAIL)
    found = Entry.objects.filter(chain=access.trial.pk).order_by("sequence")
    if hidden := disclosure.hidden_actions(access):
        found = found.exclude(action__in=hidden)
    if access.site_ids(Permission.READ_TRAIL) is not None:
        found = found.filter(site__in=access.sites(Permission.READ_TRAIL).values("code"))
    if action:
        found = found.filter(action=action)
    if site:
        found = found.filter(site=site)
    if text:
        # Release 0.1.0 recorded what was searched for, which `reader` hides.
        in_details = Q(details__icontains=text) & ~Q(action=EXPORTED)
        if not disclosure.sees_arm_names(access):
            # A search must not spell out a reason that `reader` hides.
            in_details &= ~Q(details__contains=disclosure.OLD_MASK)
        in_subject = Q(subject__iexact=text) | Q(subject__in=subjects(access).with_id(text))
        at_site = Q(site__in=access.trial.sites.filter(name__icontains=text).values("code"))
        in_heading = Q(actor__icontains=text) | Q(action__icontains=text)
        found = found.filter(in_heading | at_site | in_subject | in_details)
    if patient:
        found = found.filter(subject=f"patient {patient}")
    if since:
        found = found.filter(at__gte=datetime.combine(since, time.min, UTC))
    if until:
        found = found.filter(at__lte=datetime.combine(until, time.max, UTC))
    return found


def reader(access: Access) -> Callable[[Entry], AuditEntry]:
    """Return a function that describes a trail entry, with the restricted details that this member sees."""
    site_ids = dict(access.trial.sites.values_list("code", "pk"))

    def read(entry: Entry) -> AuditEntry:
        details = json.loads(entry.details)
        if entry.action == EXPORTED:
            details = _without_typed_text(details, is_site=details.get("site") in site_ids)
        known = disclosure.restricted_kinds_seen(access, site_ids.get(entry.site))
        # Release 0.1.0 masked only parts of a reason, and the rest can tell the arm.
        if "reason" not in known and disclosure.OLD_MASK in str(details.get("reason", "")):
            details["reason"] = disclosure.HIDDEN_REASON
        for kind, secret in json.loads(entry.restricted).items():
            if kind in known:
                details[kind] = secret
        fields = {name: getattr(entry, name) for name in COLUMNS}
        fields["details"] = details
        return AuditEntry(**fields)

    return read


def export(access: Access, **filters: Any) -> Iterator[list[object]]:
    """Record the export in the trail, and return the matching trail entries as rows of `COLUMNS`."""
    found = entries(access, **filters)
    read = reader(access)
    details = {name: str(value) for name, value in recordable(access.trial, filters).items()}
    with transaction.atomic():
        access.record(EXPORTED, details=details)
    return (_row(read(entry)) for entry in found.iterator())


def recordable(trial: Trial, filters: Mapping[str, Any]) -> dict[str, Any]:
    """Return a search's filters as the trail may keep them: without `text`, or a `site` that is no site.

    What is typed into a search is often a patient's ID, and the trail would keep it after an erasure.
    """
    site = sites.site_with_code(trial, filters["site"]) if filters.get("site") else None
    if site:
        filters = {**filters, "site": site.code}
    return _without_typed_text(filters, is_site=site is not None)


def _without_typed_text(filters: Mapping[str, Any], *, is_site: bool) -> dict[str, Any]:
    kept = dict(filters)
    if kept.get("text"):
        kept["text"] = NOT_RECORDED
    if kept.get("site") and not is_site:
        kept["site"] = NOT_RECORDED
    return kept


def _row(entry: AuditEntry) -> list[object]:
    cells = dict(entry)
    cells["details"] = json.dumps(entry.details, ensure_ascii=False)
    return list(cells.values())
