"""The installation's own trail: accounts, sign-ins and tokens. It holds nothing of any trial's patients."""

import json
from collections.abc import Iterator

from django.db import transaction
from django.db.models import Q, QuerySet

from trialsite.accounts.actors import Actor
from trialsite.accounts.people import require_admin
from trialsite.audit import trail
from trialsite.audit.models import INSTALLATION_CHAIN, Entry
from trialsite.audit.trail import COLUMNS

# This stands in the trail for text that was typed into a search, which could identify a patient.
NOT_RECORDED = "[not recorded]"


def entries(actor: Actor, action: str = "", text: str = "") -> QuerySet[Entry]:
    """Return the installation's trail entries that match the filters, oldest first, to an administrator."""
    require_admin(actor)
    found = Entry.objects.filter(chain=INSTALLATION_CHAIN).order_by("sequence")
    if text:
        found = found.filter(Q(actor__icontains=text) | Q(via__icontains=text) | Q(subject__icontains=text))
    if action:
        found = found.filter(action=action)
    return found


def read(entry: Entry) -> dict[str, object]:
    """Return the fields of a trail entry that a page shows, with its details parsed."""
    fields = {name: getattr(entry, name) for name in COLUMNS}
    fields["details"] = json.loads(entry.details)
    return fields


@transaction.atomic
def export(actor: Actor, **filters: str) -> Iterator[tuple[object, ...]]:
    """Record the export in the trail, and return the matching trail entries as rows of `COLUMNS`."""
    found = entries(actor, **filters)
    details = {name: NOT_RECORDED if name == "text" else value for name, value in filters.items()}
    trail.record(actor, "audit trail exported", details=details)
    return found.values_list(*COLUMNS).iterator()
