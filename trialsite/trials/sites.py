"""Adding and changing a trial's sites."""

from collections.abc import Sequence
from typing import Literal

from django.db.models import ProtectedError

from trialsite.documents import Document, Name
from trialsite.errors import Conflict, Invalid, NotFound, WrongState
from trialsite.rows import columns, fetch
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_SITES, Count, NewSite, Sentence, TimeZone
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission
from trialsite.trials.status import require_not_closed


class SiteChange(Document):
    """Changes to a site. What is left out stays as it is.

    Once the trial has been activated, pausing or closing a site needs a reason.
    """

    name: Name = ""
    timezone: TimeZone = "UTC"
    cap: Count | None = None
    status: Literal["open", "paused", "closed"] = "open"
    reason: Sentence | None = None


def add_sites(access: Access, new: Sequence[NewSite]) -> list[Site]:
    """Add the sites to the trial, either all or none, and return them."""
    with access.acting(Permission.SET_UP) as trial:
        require_not_closed(trial)
        require_room(trial, new)
        added = Site.objects.bulk_create(Site(trial=trial, **dict(site)) for site in new)
        described = [site.model_dump(exclude_none=True) for site in new]
        site_code = new[0].code if len(new) == 1 else ""
        access.record("sites added", site=site_code, details={"sites": described})
        return added


def require_room(trial: Trial, new: Sequence[NewSite]) -> None:
    """Refuse new sites if a code would be used twice, ignoring case, or if the trial would have too many."""
    taken = {code.casefold() for code in trial.sites.values_list("code", flat=True)}
    for site in new:
        if site.code.casefold() in taken:
            raise Conflict.at("code", f"{trial} already has a site with the code {site.code}.")
        taken.add(site.code.casefold())
    if len(taken) > MAX_SITES:
        raise Invalid(f"A trial can have at most {MAX_SITES:,} sites.")


def site_with_code(trial: Trial, code: str) -> Site | None:
    """Return the trial's site with this code, ignoring case, or None."""
    if not code.isprintable():
        return None
    # Every enrolment looks up its site, so the usual case of an exact match is plain SQL.
    sql = f"SELECT {columns(Site)} FROM trials_site WHERE trial_id = %s AND code = %s"
    if rows := fetch(sql, [trial.pk, code], Site):
        [site] = rows[0]
        site.trial = trial
        return site
    return trial.sites.filter(code__iexact=code).first()


def find_site(access: Access, code: str) -> Site:
    """Return the trial's site with this code, or refuse. The caller checks that a role covers the site."""
    if site := site_with_code(access.trial, code):
        return site
    raise NotFound(f"{access.trial} has no such site.")


def change_site(access: Access, site: Site, change: SiteChange) -> None:
    """Store and record the fields of `change` that were given and differ, and bring `site` up to date."""
    with access.acting(Permission.MANAGE_SITE, site) as trial:
        require_not_closed(trial)
        site.refresh_from_db()
        given = change.model_dump(exclude_unset=True, exclude={"reason"})
        new = {name: value for name, value in given.items() if value != getattr(site, name)}
        stops_enrolling = new.get("status", "open") != "open"
        if stops_enrolling and not change.reason and not trial.is_draft:
            raise Invalid.at("reason", "Give the reason why the site stops enrolling.")
        if new:
            old = {name: getattr(site, name) for name in new}
            Site.objects.filter(pk=site.pk).update(**new)
            details: dict[str, object] = {"old": old, "new": new}
            if change.reason:
                details["reason"] = change.reason
            access.record("site changed", site=site.code, details=details)
            site.refresh_from_db()


def remove_site(access: Access, site: Site) -> None:
    """Delete a site from a draft, unless a member's role names it or kits were sent to it."""
    with access.acting(Permission.SET_UP) as trial:
        if not trial.is_draft:
            raise WrongState("After activation a site can be closed, but not removed.")
        if member := trial.memberships.filter(removed_at=None, sites__contains=[site.pk]).first():
            raise Conflict(f"{member.email} has a role at this site. Change that first.")
        access.record("site removed", site=site.code, details={"name": site.name})
        try:
            site.delete()
        except ProtectedError:
            raise Conflict("Kits were sent to this site, so it can be closed but not removed.") from None
