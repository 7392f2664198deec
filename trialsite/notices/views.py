"""The page of a person's notices."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from trialsite.accounts.actors import Actor
from trialsite.notices import inbox, outbox
from trialsite.notices.models import Text
from trialsite.web.paging import page_of

NOTICES_PER_PAGE = 20


def notices(request: HttpRequest) -> HttpResponse:
    """Show a page of notices and mark those as read. A POST marks all notices as read."""
    actor = Actor.of(request)
    if request.method == "POST":
        inbox.mark_read(actor)
        return redirect("notices")
    page = page_of(request, inbox.notices_of(actor), size=NOTICES_PER_PAGE)
    rows = [(notice, Text.of(notice)) for notice in page]
    inbox.mark_read(actor, page)
    context = {"page": page, "rows": rows, "more": inbox.unread(actor), "mail": outbox.mail_is_configured()}
    return render(request, "notices/notices.html", context)
