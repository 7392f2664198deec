"""How a page or an API route of a trial gets its `Access`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponseBase
from rest_framework.request import Request

from trialsite.accounts.actors import Actor
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

View = Callable[..., HttpResponseBase]


def trial_page(permission: Permission) -> Callable[[View], View]:
    """The view gets an `Access` for the URL's `code`. Services check again; this spares a useless form."""

    def decorate(view: View) -> View:
        @wraps(view)
        def page(request: HttpRequest, code: str, **more: Any) -> HttpResponseBase:
            access = request.access = Access.open(Actor.of(request), code)  # type: ignore[attr-defined]
            access.require(permission)
            return view(request, access, **more)

        return page

    return decorate


def api_access(request: Request, code: str, permission: Permission) -> Access:
    access = Access.open(request.auth, code)
    access.require(permission)
    return access
