"""An administrator's pages: people, their second factors, and the installation's audit trail."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from trialsite.accounts import audit_trail, people, second_factor
from trialsite.accounts.actors import Actor
from trialsite.accounts.forms import HistoryFilter, PasswordForm, PersonForm
from trialsite.audit.models import SORTABLE
from trialsite.notices import delivery
from trialsite.web.downloads import csv_download
from trialsite.web.paging import page_of, sorted_page


def accounts(request: HttpRequest) -> HttpResponse:
    """List everyone who has an account, and add a person. Their first password is shown only once."""
    actor = Actor.of(request)
    form = PersonForm.of(request)
    everyone = people.everyone(actor)
    context: dict[str, Any] = {"backlog": delivery.backlog()}
    if form.is_valid():
        with form.catching():
            password = people.first_password()
            context["added"] = people.add_person(actor, form.document(people.NewPerson), password)
            context["password"] = password
            form = PersonForm()
    page = page_of(request, everyone.select_related("authenticator"))
    return render(request, "accounts/people.html", {**context, "form": form, "page": page})


def remove_second_factor(request: HttpRequest, person_id: int) -> HttpResponse:
    """Remove the second factor of someone who has lost it. The administrator signs."""
    actor = Actor.of(request)
    form = PasswordForm.of(request)
    person = people.find_person(actor, person_id)
    if form.is_valid():
        with form.catching():
            signed = actor.signed_with(form.cleaned_data["password"])
            second_factor.remove(signed, person)
            messages.success(request, f"{person} can now sign in with the password alone.")
            return redirect("accounts")
    context = {
        "form": form,
        "title": f"Remove the second factor of {person}",
        "lead": (
            "First make sure that the request really comes from this person. Ask them face to face, or "
            "call a number that you know."
        ),
        "button": "Remove it",
        "grave": True,
    }
    return render(request, "form_page.html", context)


def trail(request: HttpRequest) -> HttpResponse:
    """Show the installation's trail entries that match the filter, newest first."""
    actor = Actor.of(request)
    search = _filter(request, actor)
    found = audit_trail.entries(actor, **search.chosen())
    table = sorted_page(request, found, SORTABLE, "-sequence")
    context = {"search": search, "entries": [audit_trail.read(entry) for entry in table["page"]], **table}
    return render(request, "accounts/audit_trail.html", context)


def trail_csv(request: HttpRequest) -> HttpResponseBase:
    """Download the installation's trail entries that match the filter."""
    actor = Actor.of(request)
    search = _filter(request, actor)
    rows = audit_trail.export(actor, **search.chosen())
    return csv_download("installation-audit.csv", audit_trail.COLUMNS, rows)


def _filter(request: HttpRequest, actor: Actor) -> HistoryFilter:
    """Make the filter, offering only the events that occur in the trail."""
    actions = audit_trail.entries(actor).order_by("action").values_list("action", flat=True).distinct()
    return HistoryFilter(request.GET, actions=actions)
