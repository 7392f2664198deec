"""A trial's audit trail, as one member may read it."""

import json
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, time
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from pydantic import BaseModel

from trialsite.audit.models import Entry
from trialsite.audit.trail import COLUMNS
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission


class AuditEntry(BaseModel):
    sequence: int
    at: datetime
    actor: str
    via: str
    action: str
    site: str
    subject: str
    details: dict[str, Any]
    digest: str


def entries(
    access: Access,
    action: str = "",
    site: str = "",
    text: str = "",
    since: date | None = None,
    until: date | None = None,
) -> QuerySet[Entry]:
    """No filter looks at restricted details: a match would give them away."""
    access.require(Permission.READ_TRAIL)
    found = Entry.objects.filter(chain=access.trial.pk).order_by("sequence")
    if access.site_ids(Permission.READ_TRAIL) is not None:
        found = found.filter(site__in=access.sites(Permission.READ_TRAIL).values("code"))
    wanted = [
        (action, Q(action=action)),
        (site, Q(site=site)),
        (text, Q(actor__icontains=text) | Q(subject__iexact=text) | Q(details__icontains=text)),
        (since, since and Q(at__gte=datetime.combine(since, time.min, UTC))),
        (until, until and Q(at__lte=datetime.combine(until, time.max, UTC))),
    ]
    return found.filter(*(condition for given, condition in wanted if given))


def reader(access: Access) -> Callable[[Entry], AuditEntry]:
    site_ids = dict(access.trial.sites.values_list("code", "pk"))

    def read(entry: Entry) -> AuditEntry:
        details = json.loads(entry.details)
        known = disclosure.secrets_known(access, site_ids.get(entry.site))
        for kind, secret in json.loads(entry.restricted).items():
            if kind in known:
                details[kind] = secret
        return AuditEntry(**{name: getattr(entry, name) for name in COLUMNS} | {"details": details})

    return read


def export(access: Access, **filters: Any) -> Iterator[list[object]]:
    found = entries(access, **filters)
    read = reader(access)
    with transaction.atomic():
        access.record("audit trail exported", details={name: str(value) for name, value in filters.items()})
    return (_row(read(entry)) for entry in found.iterator())


def _row(entry: AuditEntry) -> list[object]:
    return list((dict(entry) | {"details": json.dumps(entry.details, ensure_ascii=False)}).values())
