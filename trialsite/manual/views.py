"""The manual's pages. They need no sign-in, so that a doctor who is locked out can read what to do."""

from django.contrib.auth.decorators import login_not_required
from django.http import FileResponse, HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.cache import cache_control
from django.views.decorators.http import require_safe

from trialsite.manual import pages

PICTURE_CACHE_SECONDS = 3600


@login_not_required
@require_safe
def contents(request: HttpRequest) -> HttpResponse:
    return render(request, "manual/page.html", {"page": pages.read(pages.CONTENTS), "is_contents": True})


@login_not_required
@require_safe
def page(request: HttpRequest, folder: str, name: str) -> HttpResponse:
    return render(request, "manual/page.html", {"page": pages.read(f"{folder}/{name}")})


@login_not_required
@require_safe
@cache_control(private=True, max_age=PICTURE_CACHE_SECONDS)
def picture(request: HttpRequest, name: str) -> FileResponse:
    return FileResponse(pages.picture_file(name).open("rb"))
