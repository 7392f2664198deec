"""The page that lists all that needs attention in a trial, and the review of an unblinding."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from assessment.attention import finding, reviews
from assessment.attention.forms import ReviewForm
from assessment.attention.items import grouped
from registry import events, records
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.paging import page_of

ITEMS_OF_A_KIND = 10


@trial_page(Permission.READ_TRIAL)
def attention(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the first items of each kind or, with `?kind=`, all items of one kind.

    A kind that has no items gives the whole page, because a link in a mail can outlive its items.
    """
    groups = grouped(finding.find(access))
    context: dict[str, object] = {"trial": access.trial, "groups": groups, "most": ITEMS_OF_A_KIND}
    for group in groups:
        if group.kind.code == request.GET.get("kind"):
            context["chosen"] = group
            context["page"] = page_of(request, group.items)
    return render(request, "attention/attention.html", context)


@trial_page(Permission.MANAGE_SITE)
def review_unblinding(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Show a patient's emergency unblindings, and mark them as reviewed."""
    patient = records.find_patient(access, number, Permission.MANAGE_SITE)
    form = ReviewForm.of(request)
    if form.is_valid():
        with form.catching():
            reviews.review(access, number, form.document(reviews.UnblindingReview))
            messages.success(request, "The unblinding is marked as reviewed.")
            return redirect(access.trial)
    rows = [
        (events.describe(access, event), getattr(event, "review", None))
        for event in reviews.unblindings(patient)
    ]
    context = {
        "form": form,
        # After a refusal too, the button must send the number of unblindings that this page shows.
        "fresh_form": ReviewForm(initial={"unblindings": len(rows)}),
        "patient": patient,
        "rows": rows,
        "is_waiting": any(review is None for _, review in rows),
    }
    return render(request, "attention/review.html", context)
