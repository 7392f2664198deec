"""The page that lists everything that needs attention in a trial."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from assessment.attention import finding
from assessment.attention.items import grouped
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
