"""Searching and exporting single kits with their arms.

There is no filter by arm, because it would give totals by arm.
"""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated, Literal, TypeVar

from django.db import transaction
from django.db.models import Case, F, Q, QuerySet, Value, When
from pydantic import BaseModel, Field

from randomization.kits.access import visible_kits
from randomization.kits.models import Kit, Policy
from trialsite.documents import Document, Label, parse
from trialsite.trials.access import Access
from trialsite.trials.audit_trail import recordable
from trialsite.trials.models import Trial
from trialsite.trials.sites import site_with_code

Number = Annotated[int, Field(ge=1, lt=2**31)]
Standing = Literal["in stock", "on the way", "expired", "quarantined", "given"]


class Search(Document):
    """The conditions that a kit must meet to be listed. Any of them can be left out."""

    text: Label | None = Field(None, description="A kit's code, or a batch.")
    site: Label | None = None
    status: Standing | None = None
    run: Number | None = None
    shipment: Number | None = None


S = TypeVar("S", bound=Search)


class KitRecord(BaseModel):
    """One kit with its arm, where it is, and whether it can be used."""

    code: str
    arm: str
    arm_name: str
    site: str | None = Field(description="Absent at the depot.")
    batch: str
    expires: date
    run: int
    status: Standing
    quarantine: str | None = Field(description="Why it is in quarantine.")
    patient: int | None = Field(description="The randomization number of the patient who was given it.")


def parse_search(kind: type[S], query: Mapping[str, object]) -> S:
    """Parse a search from a query string, ignoring blank fields."""
    return parse(kind, {name: query[name] for name in kind.model_fields if query.get(name)})


def find(access: Access, search: Search) -> QuerySet[Kit]:
    """Find the kits that match a search, among those that the member may see, in the order of their codes.

    Each kit is annotated with its `standing`, and with the randomization number of its `patient`.
    """
    site = site_with_code(access.trial, search.site) if search.site else None
    wanted = [
        (search.text, Q(code__iexact=search.text) | Q(batch__iexact=search.text)),
        (search.site, Q(site=site) if site else Q(pk__in=[])),
        (search.status, Q(standing=search.status)),
        (search.run, Q(run__number=search.run)),
        (search.shipment, Q(shipment__number=search.shipment)),
    ]
    conditions = [condition for value, condition in wanted if value]
    return (
        visible_kits(access)
        .annotate(standing=_standing_expression(access.trial), patient=F("handout__allocation__number"))
        .filter(*conditions)
        .select_related("site", "run")
        .order_by("code")
    )


def describe(kit: Kit) -> KitRecord:
    """Make the record of a kit. The kit must come from `find`, which annotates it."""
    return KitRecord(
        code=kit.code,
        arm=kit.arm,
        arm_name=kit.run.arms[kit.arm],
        site=kit.site.code if kit.site else None,
        batch=kit.batch,
        expires=kit.expires,
        run=kit.run.number,
        status=kit.standing,  # type: ignore[attr-defined]
        quarantine=kit.quarantine or None,
        patient=kit.patient,  # type: ignore[attr-defined]
    )


def _standing_expression(trial: Trial) -> Case:
    """Build the SQL expression for a kit's `Standing`. Expiry follows the date in its site's time zone."""
    policy = Policy.of(trial)
    expired = Q(site=None, expires__lt=policy.good_until(None))
    for site in trial.sites.order_by("timezone").distinct("timezone"):
        expired |= Q(site__timezone=site.timezone, expires__lt=policy.good_until(site))
    return Case(
        When(status=Kit.Status.GIVEN, then=Value("given")),
        When(~Q(quarantine=""), then=Value("quarantined")),
        When(expired, then=Value("expired")),
        When(status=Kit.Status.TRANSIT, then=Value("on the way")),
        default=Value("in stock"),
    )


def export(access: Access, search: Search) -> Iterator[list[object]]:
    """Give the packing list as rows of `KitRecord`'s fields, and record the download in the trail."""
    found = find(access, search)
    record_download(access, "kit list exported", search)
    return (_row(kit) for kit in found.iterator())


def _row(kit: Kit) -> list[object]:
    fields = dict(describe(kit))
    return list(fields.values())


@transaction.atomic
def record_download(access: Access, action: str, search: Search) -> None:
    """Record a download in the trail, with its search hidden from blinded readers."""
    filters = recordable(access.trial, search.model_dump(exclude_none=True))
    access.record(action, restricted={"kits": filters})
