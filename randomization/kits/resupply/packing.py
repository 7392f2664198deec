"""The list from which the depot packs a resupply."""

from collections.abc import Iterator

from django.db import transaction

from randomization.kits.models import Kit
from randomization.kits.resupply import sending
from trialsite.trials.access import Access

COLUMNS = ["shipment", "site", "site_name", "code", "arm", "batch", "expires"]


def export(access: Access, number: int) -> Iterator[list[object]]:
    """Give a row for each kit, without cancelled shipments, and record the download in the trail."""
    resupply = sending.find(access, number)
    with transaction.atomic():
        access.record("kit list exported", restricted={"kits": {"resupply": resupply.number}})
    kits = Kit.objects.filter(shipment__resupply=resupply).order_by("shipment__number", "code")
    rows = kits.values_list("shipment__number", "site__code", "site__name", "code", "arm", "batch", "expires")
    return (list(row) for row in rows.iterator())
