"""Holding kits back, and letting them go again. Blinded people learn only that it happened."""

from typing import Self

from django.db.models import Q, QuerySet
from pydantic import BaseModel, Field, model_validator

from randomization.kits.access import acting_on_kits, require_all, site_named, visible_kits, with_codes
from randomization.kits.models import Kit
from randomization.kits.spec import Codes
from trialsite.documents import Label
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason, SiteCode
from trialsite.trials.roles import Permission


class Selection(Reason):
    codes: Codes = ()
    batch: Label | None = None
    site: SiteCode | None = Field(
        None, description="Only the kits there. Leave it out for all that you hold."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.codes) == bool(self.batch):
            raise ValueError("Give either kits' codes or a batch.")
        return self


class Changed(BaseModel):
    changed: int
    given: list[str] = Field(description="The codes of those that patients have already.")


def hold(access: Access, selection: Selection) -> Changed:
    with acting_on_kits(access, Permission.KEEP_KITS):
        chosen = _chosen(access, selection)
        # A kit's own fault outlasts its batch's.
        free = Q(quarantine="") if selection.batch else Q(quarantine="") | Q(held_with_batch=True)
        changing = chosen.filter(free).exclude(status=Kit.Status.GIVEN)
        return _set(access, "kits quarantined", selection, chosen, changing, selection.reason)


def release(access: Access, selection: Selection) -> Changed:
    """Releasing a batch does not bring back a kit that never arrived: that takes its code."""
    with acting_on_kits(access, Permission.KEEP_KITS):
        chosen = _chosen(access, selection)
        changing = chosen.exclude(quarantine="").exclude(status=Kit.Status.GIVEN)
        if selection.batch:
            changing = changing.filter(held_with_batch=True)
        return _set(access, "kits released", selection, chosen, changing, "")


def _chosen(access: Access, selection: Selection) -> QuerySet[Kit]:
    found = visible_kits(access, Permission.KEEP_KITS)
    if selection.site:
        found = found.filter(site=site_named(access.trial, selection.site))
    if selection.codes:
        found = with_codes(found, selection.codes)
        known = found.values_list("code", flat=True)
        require_all(selection.codes, known, "codes", "is not among those that you hold there.")
    elif not (found := found.filter(batch__iexact=selection.batch)).exists():
        raise Invalid.at("batch", "You hold no kit of this batch there.")
    return found


def _set(
    access: Access,
    action: str,
    selection: Selection,
    chosen: QuerySet[Kit],
    changing: QuerySet[Kit],
    why: str,
) -> Changed:
    if changed := changing.update(quarantine=why, held_with_batch=bool(why and selection.batch)):
        secret = selection.model_dump(exclude_defaults=True) | {"changed": changed}
        access.record(action, restricted={"kits": secret})
    given = chosen.filter(status=Kit.Status.GIVEN).order_by("code").values_list("code", flat=True)
    return Changed(changed=changed, given=list(given))
