"""Pages that add and change a trial's sites. Those that show them are in `assessment.site_page`."""

import json

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite.documents import load_json, parse
from trialsite.errors import Invalid
from trialsite.trials import sites
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import NewSite, NewSites
from trialsite.trials.forms.team import NewSiteForm, SiteFileForm, SiteForm
from trialsite.trials.roles import Permission
from trialsite.trials.site_file import columns_left_out, read_sites


@trial_page(Permission.SET_UP)
def add_site(request: HttpRequest, access: Access) -> HttpResponse:
    """Add one site."""
    form = NewSiteForm.of(request, trial=access.trial)
    if form.is_valid():
        with form.catching():
            [added] = sites.add_sites(access, [form.document(NewSite)])
            messages.success(request, f"Added {added}.")
            next_page = "add-site" if "again" in request.POST else "sites"
            return redirect(next_page, access.trial.code)
    context = {"form": form, "title": "Add a site", "back": "sites", "again": "Save and add another"}
    return render(request, "form_page.html", context)


@trial_page(Permission.SET_UP)
def upload_sites(request: HttpRequest, access: Access) -> HttpResponse:
    """Read a file of sites and show a preview. The preview sends the sites back here to be added."""
    if "previewed" in request.POST:
        return _add_previewed(request, access)
    form = SiteFileForm.of(request, trial=access.trial)
    if form.is_valid():
        with form.catching("file"):
            found, table = read_sites(form.cleaned_data["file"], form.cleaned_data["timezone"])
            sites.require_room(access.trial, found)
            previewed = json.dumps([site.model_dump(mode="json") for site in found])
            context = {
                "sites": found,
                "table": table,
                "left_out": columns_left_out(table),
                "has_dates": any(site.planned_opening or site.opened_on for site in found),
                "previewed": previewed,
            }
            return render(request, "trials/sites_preview.html", context)
    context = {"form": form, "title": "Add sites from a file", "back": "sites", "button": "Preview"}
    return render(request, "form_page.html", context)


@trial_page(Permission.MANAGE_SITE)
def site(request: HttpRequest, access: Access, site_code: str) -> HttpResponse:
    """Change a site's details or status, or remove it from a draft."""
    found = sites.find_site(access, site_code)
    access.require(Permission.MANAGE_SITE, found)
    form = SiteForm.of(request, trial=access.trial, initial=vars(found))
    is_removal = "remove" in request.POST
    if is_removal or form.is_valid():
        with form.catching():
            if is_removal:
                sites.remove_site(access, found)
                messages.success(request, f"Removed {found}.")
                return redirect("sites", access.trial.code)
            given = form.changes() | {"reason": form.cleaned_data["reason"] or None}
            sites.change_site(access, found, parse(sites.SiteChange, given))
            messages.success(request, f"Saved {found}.")
            return redirect("site-page", access.trial.code, found.code)
    context = {"form": form, "title": found, "site": found}
    if access.trial.is_draft and access.may(Permission.SET_UP):
        context["remove"] = "Remove this site"
    return render(request, "trials/sites_change.html", context)


def _add_previewed(request: HttpRequest, access: Access) -> HttpResponse:
    """Add the sites that the preview sent back. They come from the browser, so they are checked again."""
    new = parse(NewSites, load_json(request.POST["previewed"].encode()))
    if not new:
        raise Invalid("There are no sites to add.")
    added = sites.add_sites(access, new)
    messages.success(request, f"Added {len(added):,} sites.")
    return redirect("sites", access.trial.code)
