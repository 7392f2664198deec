"""Single kits with their arms. There is no filter by arm, as it would give totals."""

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
from trialsite.trials.models import Trial

Number = Annotated[int, Field(ge=1, lt=2**31)]
Standing = Literal["in stock", "on the way", "expired", "quarantined", "given"]


class Search(Document):
    text: Label | None = Field(None, description="A kit's code, or a batch.")
    site: Label | None = None
    status: Standing | None = None
    run: Number | None = None
    shipment: Number | None = None


S = TypeVar("S", bound=Search)


class KitRecord(BaseModel):
    code: str
    arm: str
    arm_name: str
    site: str | None = Field(description="Absent at the depot.")
    batch: str
    expires: date
    run: int
    status: Standing
    quarantine: str | None = Field(description="Why it was held back.")
    patient: int | None = Field(description="The number of the patient who was given it.")


def asked(kind: type[S], query: Mapping[str, object]) -> S:
    """From a query string, in which a blank field means nothing."""
    return parse(kind, {name: query[name] for name in kind.model_fields if query.get(name)})


def find(access: Access, search: Search) -> QuerySet[Kit]:
    wanted = [
        (search.text, Q(code__iexact=search.text) | Q(batch__iexact=search.text)),
        (search.site, Q(site__code__iexact=search.site)),
        (search.status, Q(standing=search.status)),
        (search.run, Q(run__number=search.run)),
        (search.shipment, Q(shipment__number=search.shipment)),
    ]
    return (
        visible_kits(access)
        .annotate(standing=_standing(access.trial), patient=F("handout__allocation__number"))
        .filter(*(condition for given, condition in wanted if given))
        .select_related("site", "run")
        .order_by("code")
    )


def describe(kit: Kit) -> KitRecord:
    """One that `find` gave."""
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


def _standing(trial: Trial) -> Case:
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
    """Rows under `KitRecord`'s fields: the packing list."""
    found = find(access, search)
    record_download(access, "kit list exported", search)
    return (list(dict(describe(kit)).values()) for kit in found.iterator())


@transaction.atomic
def record_download(access: Access, action: str, search: Search) -> None:
    access.record(action, restricted={"kits": search.model_dump(exclude_none=True)})
