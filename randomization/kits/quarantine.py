"""Putting kits into quarantine, and releasing them. Blinded people learn only that it happened."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from django.db.models import Q, QuerySet
from django.urls import reverse
from pydantic import BaseModel, Field, model_validator

from randomization.kits.access import (
    acting_on_kits,
    preparing_kits,
    require_all,
    site_named,
    visible_kits,
    with_codes,
)
from randomization.kits.models import Kit
from randomization.kits.spec import Codes
from trialsite.documents import Label
from trialsite.errors import Conflict, Invalid
from trialsite.trials import announcements, holders
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason, SiteCode
from trialsite.trials.roles import Permission, Role

_QUARANTINED = "kits quarantined"


class Selection(Reason):
    """The kits to quarantine or release, and the reason. Give either their codes or a batch."""

    codes: Codes = ()
    batch: Label | None = None
    site: SiteCode | None = Field(
        None, description="Only the kits at this site. Leave it out for all your locations."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.codes) == bool(self.batch):
            raise ValueError("Give either the kits' codes or a batch.")
        return self


class Changed(BaseModel):
    """How many kits were quarantined or released. Kits that patients already have are not changed."""

    changed: int
    given: list[str] = Field(description="The codes of the selected kits that patients already have.")


def hold(access: Access, selection: Selection) -> Changed:
    """Put the selected kits into quarantine, except those that patients already have.

    Enrolment waits only while the kits on the sites' shelves are changed, so that it gives out none of them.
    """
    selected = _selected_kits(access, selection)
    changeable = Q(quarantine="")
    if not selection.batch:
        # A kit's own fault replaces that of its batch, so that releasing the batch does not free it.
        changeable |= Q(held_with_batch=True)
    changing = selected.filter(changeable).exclude(status=Kit.Status.GIVEN)
    held = {"quarantine": selection.reason, "held_with_batch": bool(selection.batch)}
    with preparing_kits(access, Permission.KEEP_KITS):
        changed = changing.filter(Q(site=None) | Q(status=Kit.Status.TRANSIT)).update(**held)
        with _acting_at_same_sites(access):
            changed += changing.filter(site__isnull=False, status=Kit.Status.STOCK).update(**held)
            return _finish(access, _QUARANTINED, selection, selected, changed)


def release(access: Access, selection: Selection) -> Changed:
    """Release the selected kits from quarantine.

    Releasing a batch frees only the kits that were quarantined with a batch. Any other kit, such as one that
    never arrived, has to be released by its code.
    """
    selected = _selected_kits(access, selection)
    changing = selected.exclude(quarantine="").exclude(status=Kit.Status.GIVEN)
    if selection.batch:
        changing = changing.filter(held_with_batch=True)
    with preparing_kits(access, Permission.KEEP_KITS):
        changed = changing.update(quarantine="", held_with_batch=False)
        with _acting_at_same_sites(access):
            return _finish(access, "kits released", selection, selected, changed)


@contextmanager
def _acting_at_same_sites(access: Access) -> Iterator[None]:
    """Take the trial's lock, and refuse if the member's sites are not those that the kits were chosen by."""
    site_ids = access.site_ids(Permission.KEEP_KITS)
    with acting_on_kits(access, Permission.KEEP_KITS):
        if access.site_ids(Permission.KEEP_KITS) != site_ids:
            raise Conflict("The sites of your role were changed meanwhile. Try again.")
        yield


def _selected_kits(access: Access, selection: Selection) -> QuerySet[Kit]:
    """Find the selected kits among those that the member keeps. Refuse an unknown code or batch."""
    found = visible_kits(access, Permission.KEEP_KITS)
    if selection.site:
        found = found.filter(site=site_named(access.trial, selection.site))
    if selection.codes:
        found = with_codes(found, selection.codes)
        known = found.values_list("code", flat=True)
        require_all(selection.codes, known, "codes", "was not found. Check its code and location.")
    else:
        found = found.filter(batch__iexact=selection.batch)
        if not found.exists():
            raise Invalid.at("batch", "No kit of this batch was found. Check the batch and location.")
    return found


def _finish(
    access: Access, action: str, selection: Selection, selected: QuerySet[Kit], changed: int
) -> Changed:
    """Record the action if it changed any kits, and name the selected kits that patients have."""
    given = selected.filter(status=Kit.Status.GIVEN).order_by("code").values_list("code", flat=True)
    answer = Changed(changed=changed, given=list(given))
    if changed or (answer.given and action == _QUARANTINED):
        _tell_pharmacists(access, action, selected)
    if changed:
        details = selection.model_dump(exclude_defaults=True) | {"changed": changed}
        access.record(action, restricted={"kits": details})
    return answer


def _tell_pharmacists(access: Access, action: str, selected: QuerySet[Kit]) -> None:
    """Tell the other pharmacists whose sites have any of the kits, on the shelf or with a patient."""
    trial = access.trial
    at_sites = selected.exclude(site=None).order_by().values_list("site", flat=True).distinct()
    readers = {member.person for member in holders.memberships(trial, Role.PHARMACIST, site_ids=at_sites)}
    task = "They can be handed out again."
    if action == _QUARANTINED:
        task = "Take them off the shelf, and check whether a patient has a kit of the same batch."
    text = f"{access.actor.label} recorded this for kits at your sites: {action}. {task}"
    link = reverse("kit-list", args=[trial.code])
    announcements.send(trial, readers - {access.actor.person}, action, text, link)
