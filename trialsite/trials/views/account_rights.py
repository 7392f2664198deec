"""The administrator's page for one account. It is here because a deactivation concerns trials."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite.accounts import people
from trialsite.accounts.actors import Actor
from trialsite.accounts.forms import RightsForm
from trialsite.trials import deactivation
from trialsite.trials.views import confirmation


def account_rights(request: HttpRequest, person_id: int) -> HttpResponse:
    """Change a person's rights, or deactivate their account after a warning of what trials would lose."""
    actor = Actor.of(request)
    person = people.find_person(actor, person_id)
    form = RightsForm.of(request, initial=vars(person))
    if form.is_valid():
        with form.catching():
            rights = form.document(people.Rights)
            is_deactivation = person.is_active and not rights.is_active and person != actor.person
            if is_deactivation and (warnings := deactivation.warnings(actor, person)):
                title = f"Deactivate the account of {person}?"
                advice = "If it can wait, have a coordinator add someone else first."
                if page := confirmation.ask(
                    request, title, [*warnings, advice], "Deactivate it", cancel=request.path
                ):
                    return page
            deactivation.change_rights(actor, person, rights)
            messages.success(request, f"Saved the account of {person}.")
            return redirect("accounts")
    context = {"form": form, "title": f"Account of {person}", "person": person}
    return render(request, "accounts/rights.html", context)
