"""Pages that list the versions of the enrolment form, and show one in full."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from registry.form_set_up import history
from registry.form_set_up.sections import SECTIONS
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.entry_form import item_settings
from trialsite.trials.roles import Permission
from trialsite.web.paging import page_of

VERSIONS_ON_A_PAGE = 20


@trial_page(Permission.READ_TRIAL)
def version_list(request: HttpRequest, access: Access) -> HttpResponse:
    """List the versions, newest first, each with only what it changed."""
    page = page_of(request, history.versions(access), size=VERSIONS_ON_A_PAGE)
    read = history.reader(access)
    context = {
        "title": "Versions of the enrolment form",
        "page": page,
        "records": [read(version) for version in page],
    }
    return render(request, "form_set_up/versions.html", context)


@trial_page(Permission.READ_TRIAL)
def one_version(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Show all that one version asked and checked."""
    version = history.find_version(access, number)
    form = version.form
    read = history.reader(access)
    lists = {}
    for section in SECTIONS:
        lists[section.title] = [item_settings.describe(form, item) for item in getattr(form, section.name)]
    context = {
        "title": f"Version {number} of the enrolment form",
        "record": read(version),
        "lists": lists,
        "settings": item_settings.identifier_settings(form.identifiers),
    }
    return render(request, "form_set_up/version.html", context)
