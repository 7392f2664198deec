"""The pages that list, make, print and void envelopes."""

from django.contrib import messages
from django.db.models import Max, Min
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from randomization.envelopes import downloads, making, register
from randomization.envelopes.forms import BatchForm, RegisterFilter, VoidForm
from trialsite.trials import signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.site_filter import offer_sites
from trialsite.trials.roles import Permission
from trialsite.web.forms import Form, PasswordForm
from trialsite.web.paging import page_of

BATCHES_PER_PAGE = 10


@trial_page(Permission.READ_ALLOCATIONS)
def envelopes(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the register of envelopes, and to the statistician also the batches to print."""
    search = RegisterFilter(request.GET)
    offer_sites(search, access.sites(Permission.READ_ALLOCATIONS))
    chosen = search.chosen()
    records = register.register(access, chosen.get("site", ""))
    shown = [record for record in records if _is_shown(record, chosen.get("show"))]
    page = page_of(request, shown)
    zones = dict(access.trial.sites.values_list("code", "timezone"))
    rows = []
    for record in page:
        flags = [register.FLAGS[flag] for flag in record.flags]
        rows.append((record, zones[record.site], flags))
    batch_page = None
    if access.may(Permission.KEEP_LISTS):
        batches = access.trial.envelopes.values("batch", "site__name").order_by("-batch")
        with_ranges = batches.annotate(first=Min("number"), last=Max("number"))
        batch_page = page_of(request, with_ranges, "batches", BATCHES_PER_PAGE)
    context = {
        "search": search,
        "page": page,
        "rows": rows,
        "flagged": sum(1 for record in records if record.flags),
        "batches": batch_page,
    }
    return render(request, "envelopes/register.html", context)


@trial_page(Permission.KEEP_LISTS)
def make(request: HttpRequest, access: Access) -> HttpResponse:
    """Make a batch of envelopes for a site, and go on to print it."""
    making.require_can_use_envelopes(access.trial)
    form = BatchForm.of(request, trial=access.trial)
    if form.is_valid():
        with form.catching():
            made = making.make_batch(access, form.batch())
            messages.success(request, f"Made envelopes {made[0].number:,} to {made[-1].number:,}.")
            return redirect("print-envelopes", access.trial.code, made[0].batch)
    lead = "Each stack has its own randomization list. An allocation in an envelope is never used online."
    return _form_page(request, form, "Make envelopes", lead, "Make the envelopes")


@trial_page(Permission.KEEP_LISTS)
def print_batch(request: HttpRequest, access: Access, batch: int) -> HttpResponseBase:
    """Ask for the password, and then download a batch's covers and inserts."""
    form = signing.asking_name(PasswordForm.of(request), access)
    if form.is_valid():
        with form.catching():
            signing.sign(access, form)
            return downloads.batch_pdf(access, batch)
    lead = (
        "Each page has a cover and an insert that shows the arm. Someone who will never recruit patients "
        "must print and seal them. Print each envelope once, and delete the file afterwards."
    )
    return _form_page(request, form, f"Print batch {batch}", lead, "Download the PDF")


@trial_page(Permission.KEEP_LISTS)
def master_list(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Ask for the password, and then download the list of all envelopes with their arms."""
    form = signing.asking_name(PasswordForm.of(request), access)
    if form.is_valid():
        with form.catching():
            signing.sign(access, form)
            return downloads.master_list(access)
    lead = (
        "The master list shows the arm in every envelope, including sealed ones. "
        "Keep it secret from everyone else in the trial."
    )
    return _form_page(request, form, "Master list of the envelopes", lead, "Download the list")


@trial_page(Permission.MANAGE_SITE)
def void(request: HttpRequest, access: Access) -> HttpResponse:
    """Void one envelope, or a range of them."""
    form = VoidForm.of(request)
    if form.is_valid():
        with form.catching():
            count = register.void(access, form.document(register.Voiding))
            messages.success(request, f"Voided {count:,} envelope{pluralize(count)}.")
            return redirect("envelopes", access.trial.code)
    lead = (
        "Void envelopes that were returned sealed, were lost, or were opened without a patient. "
        "They stay in the register."
    )
    return _form_page(request, form, "Void envelopes", lead, "Void the envelopes")


def _is_shown(record: register.EnvelopeRecord, show: str | None) -> bool:
    """Say whether an envelope passes the filter `show`, which is a status, "flagged" or None for all."""
    if show == "flagged":
        return bool(record.flags)
    return show in (None, record.status)


def _form_page(request: HttpRequest, form: Form, title: str, lead: str, button: str) -> HttpResponse:
    context = {"form": form, "title": title, "lead": lead, "button": button, "back": "envelopes"}
    return render(request, "form_page.html", context)
