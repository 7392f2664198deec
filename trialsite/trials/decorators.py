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
    """Decorate a view so that it gets an `Access` in place of the URL's `code`, and require the permission.

    The service checks the permission again. Checking here spares the user a form that would be refused.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def page(request: HttpRequest, code: str, **more: Any) -> HttpResponseBase:
            access = Access.open(Actor.of(request), code)
            # This is set before the check, so that the page of a refusal keeps the trial's navigation.
            request.access = access  # type: ignore[attr-defined]
            access.require(permission)
            return view(request, access, **more)

        return page

    return decorate


def api_access(request: Request, code: str, permission: Permission) -> Access:
    """Return the token holder's access to the trial with this code, and require the permission."""
    access = Access.open(request.auth, code)
    access.require(permission)
    return access
