"""Adding and changing a trial's sites."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from django.db.models import ProtectedError
from django.utils import timezone
from pydantic import StringConstraints
from pydantic_core import to_jsonable_python

from trialsite.documents import VISIBLE_TEXT, Document
from trialsite.documents.text import UNSTORABLE, Spellings, as_seen
from trialsite.errors import Conflict, Invalid, NotFound, WrongState
from trialsite.rows import columns, fetch
from trialsite.trials import announcements, cover, spelling
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_SITES, Day, NewSite, TimeZone
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.models import Site, Trial
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import OVERSEERS, Permission, Role
from trialsite.trials.status import require_not_closed
from trialsite.trials.values import Count, Sentence


class SiteChange(Document):
    """Changes to a site. What is left out stays as it is.

    Once the trial has been activated, pausing or closing a site needs a reason.
    """

    name: Annotated[str, StringConstraints(min_length=1, max_length=200), VISIBLE_TEXT] = ""
    timezone: TimeZone = "UTC"
    cap: Count | None = None
    planned_opening: Day | None = None
    opened_on: Day | None = None
    status: Literal["open", "paused", "closed"] = "open"
    reason: Sentence | None = None


def add_sites(access: Access, new: Sequence[NewSite], *, as_spelled: bool = False) -> list[Site]:
    """Add the sites to the trial, either all or none, and return them. `as_spelled` cleans nothing."""
    if not as_spelled:
        new = spelling.cleaned_sites(new)
    for site in new:
        require_past_opening(site.opened_on, site.timezone)
    with access.acting(Permission.SET_UP) as trial:
        require_not_closed(trial)
        require_room(trial, new, str.casefold if as_spelled else as_seen)
        if trial.form.identifiers:
            trial.form.identifiers.require_room((site.code for site in new), "code")
        added = Site.objects.bulk_create(Site(trial=trial, **dict(site)) for site in new)
        described = [site.model_dump(mode="json", exclude_none=True) for site in new]
        site_code = new[0].code if len(new) == 1 else ""
        body = f"added {cover.in_words(added)}."
        roles = OVERSEERS | {Role.PHARMACIST}
        # Only a role for all sites covers a new site, so any one of them finds the readers.
        announcements.tell(access, roles, "sites were added", body, site=added[0], in_a_series=True)
        access.record("sites added", site=site_code, details={"sites": described})
        return added


def require_room(trial: Trial, new: Sequence[NewSite], compared_as: Callable[[str], str] = as_seen) -> None:
    """Refuse new sites if a code would look the same as another, or if the trial would have too many."""
    taken = {compared_as(code) for code in trial.sites.values_list("code", flat=True)}
    for site in new:
        if compared_as(site.code) in taken:
            raise Conflict.at("code", f"{trial} already has a site with the code {site.code}.")
        taken.add(compared_as(site.code))
    if len(taken) > MAX_SITES:
        raise Invalid(f"A trial can have at most {MAX_SITES:,} sites.")


def require_past_opening(opened_on: date | None, zone: str) -> None:
    """Refuse a real opening on a day that has begun neither at the site nor in UTC."""
    now = timezone.now()
    today = max(now.date(), now.astimezone(ZoneInfo(zone)).date())
    if opened_on and opened_on > today:
        fault = f"{date_in_words(opened_on)} is in the future. Give it as the planned opening."
        raise Invalid.at("opened_on", fault)


def site_with_code(trial: Trial, code: str) -> Site | None:
    """Return the trial's site with this code, ignoring case, or None."""
    if UNSTORABLE.search(code):
        return None
    # Every enrolment looks up its site, so the usual case of an exact match is plain SQL.
    sql = f"SELECT {columns(Site)} FROM trials_site WHERE trial_id = %s AND code = %s"
    if rows := fetch(sql, [trial.pk, code], Site):
        [site] = rows[0]
        site.trial = trial
        return site
    if found := trial.sites.filter(code__iexact=code).first():
        return found
    # A code can be stored, or typed, with a no-break space or an invisible character.
    site_id = Spellings(trial.sites.order_by("pk").values_list("code", "pk")).find(code)
    return trial.sites.get(pk=site_id) if site_id else None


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
        require_past_opening(new.get("opened_on"), new.get("timezone", site.timezone))
        if new:
            old = {name: getattr(site, name) for name in new}
            Site.objects.filter(pk=site.pk).update(**new)
            details: dict[str, object] = {"old": to_jsonable_python(old), "new": to_jsonable_python(new)}
            if change.reason:
                details["reason"] = change.reason
            site.refresh_from_db()
            _announce_change(access, site, old)
            if "planned_opening" in new:
                _announce_plan(access, site)
            access.record("site changed", site=site.code, details=details)


def _announce_plan(access: Access, site: Site) -> None:
    """Tell those who oversee or supply the site that its planned opening has changed."""
    body = f"removed the planned opening of {site}."
    if site.planned_opening:
        body = f"planned the opening of {site} for {date_in_words(site.planned_opening)}."
    news = f"the planned opening of {site} has changed"
    announcements.tell(access, OVERSEERS | {Role.PHARMACIST}, news, body, site=site)


def _announce_change(access: Access, site: Site, old: Mapping[str, object]) -> None:
    """Tell the site's members if its status or its cap has changed. `old` has the former values."""
    cap = f"Its cap was {announcements.shown(old.get('cap'))}, and is now {announcements.shown(site.cap)}."
    if "status" in old:
        news = f"{site} is {site.status}"
        body = f"opened {site} to enrolment again."
        if site.status != Site.Status.OPEN:
            body = f"{site.status} {site}. Enrol nobody there, by any means."
    elif "cap" in old:
        news = f"the cap of {site} has changed"
        body = f"changed {site}."
    else:
        return
    if "cap" in old:
        body += f" {cap}"
    announcements.tell(access, announcements.EVERYONE, news, body, site=site)


def remove_site(access: Access, site: Site) -> None:
    """Delete a site from a draft, unless a member's role names it or kits were sent to it."""
    with preparing(access.trial), access.acting(Permission.SET_UP) as trial:
        if not trial.is_draft:
            raise WrongState("After activation a site can be closed, but not removed.")
        if any(cap.levels.get("site") == site.code for cap in trial.form.caps):
            raise Conflict("A cap names this site. Remove that cap first.")
        if member := trial.memberships.filter(removed_at=None, sites__contains=[site.pk]).first():
            raise Conflict(f"{member.email} has a role at this site. Change that first.")
        access.record("site removed", site=site.code, details={"name": site.name})
        try:
            site.delete()
        except ProtectedError:
            raise Conflict("Kits were sent to this site, so it can be closed but not removed.") from None
