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


def entries(actor: Actor, action: str = "", text: str = "") -> QuerySet[Entry]:
    require_admin(actor)
    found = Entry.objects.filter(chain=INSTALLATION_CHAIN).order_by("sequence")
    if text:
        found = found.filter(Q(actor__icontains=text) | Q(via__icontains=text) | Q(subject__icontains=text))
    return found.filter(action=action) if action else found


def read(entry: Entry) -> dict[str, object]:
    return {name: getattr(entry, name) for name in COLUMNS} | {"details": json.loads(entry.details)}


@transaction.atomic
def export(actor: Actor, **filters: str) -> Iterator[tuple[object, ...]]:
    found = entries(actor, **filters)
    trail.record(actor, "audit trail exported", details=filters)
    return found.values_list(*COLUMNS).iterator()
