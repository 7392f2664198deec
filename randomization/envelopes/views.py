from django.contrib import messages
from django.db.models import Max, Min
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from randomization.envelopes import downloads, making, register
from randomization.envelopes.forms import BatchForm, RegisterFilter, VoidForm
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.forms import Form, PasswordForm
from trialsite.web.paging import page_of


@trial_page(Permission.READ_PATIENTS)
def envelopes(request: HttpRequest, access: Access) -> HttpResponse:
    search = RegisterFilter(request.GET)
    chosen = search.chosen()
    records = register.register(access, chosen.get("site", ""))
    show = chosen.get("show")
    shown = [record for record in records if show in (None, record.status, record.flags and "flagged")]
    page = page_of(request, shown)
    zones = dict(access.trial.sites.values_list("code", "timezone"))
    batches = access.trial.envelopes.values("batch", "site__name").order_by("-batch")
    context = {
        "search": search,
        "page": page,
        "rows": [(row, zones[row.site], [register.FLAGS[flag] for flag in row.flags]) for row in page],
        "flagged": sum(bool(record.flags) for record in records),
        "batches": access.may(Permission.KEEP_LISTS)
        and page_of(request, batches.annotate(first=Min("number"), last=Max("number")), "batches", 10),
    }
    return render(request, "envelopes/register.html", context)


@trial_page(Permission.KEEP_LISTS)
def make(request: HttpRequest, access: Access) -> HttpResponse:
    making.require_can_use_envelopes(access.trial)
    form = BatchForm.of(request, trial=access.trial)
    if form.is_valid():
        with form.catching():
            made = making.make_batch(access, form.batch())
            messages.success(request, f"Made envelopes {made[0].number:,} to {made[-1].number:,}.")
            return redirect("print-envelopes", access.trial.code, made[0].batch)
    lead = "Each stack gets a list of its own, so nothing in an envelope is ever given out online."
    return _form_page(request, form, "Make envelopes", lead, "Make the envelopes")


@trial_page(Permission.KEEP_LISTS)
def print_batch(request: HttpRequest, access: Access, batch: int) -> HttpResponseBase:
    form = PasswordForm.of(request)
    if form.is_valid():
        with form.catching():
            access.sign(form.cleaned_data["password"])
            return downloads.batch_pdf(access, batch)
    lead = (
        "Each page has a cover and an insert that names the arm. Someone who will never recruit must print "
        "and seal them. Print each envelope once, and delete the file afterwards."
    )
    return _form_page(request, form, f"Print batch {batch}", lead, "Download the PDF")


@trial_page(Permission.KEEP_LISTS)
def master_list(request: HttpRequest, access: Access) -> HttpResponseBase:
    form = PasswordForm.of(request)
    if form.is_valid():
        with form.catching():
            access.sign(form.cleaned_data["password"])
            return downloads.master_list(access)
    lead = "It shows the arm in every envelope, opened or not. Keep it from everyone else in the trial."
    return _form_page(request, form, "Master list of the envelopes", lead, "Download the list")


@trial_page(Permission.MANAGE_SITE)
def void(request: HttpRequest, access: Access) -> HttpResponse:
    form = VoidForm.of(request)
    if form.is_valid():
        with form.catching():
            count = register.void(access, form.document(register.Voiding))
            messages.success(request, f"Voided {count:,} envelope{pluralize(count)}.")
            return redirect("envelopes", access.trial.code)
    lead = "Account for envelopes that were returned sealed, lost, or opened for nobody. They stay on record."
    return _form_page(request, form, "Void envelopes", lead, "Void them")


def _form_page(request: HttpRequest, form: Form, title: str, lead: str, button: str) -> HttpResponse:
    context = {"form": form, "title": title, "lead": lead, "button": button, "back": "envelopes"}
    return render(request, "form_page.html", context)
