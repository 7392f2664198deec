"""Records refused access in the audit trail."""

from django.http import HttpRequest

from trialsite.accounts.actors import Actor
from trialsite.accounts.lockout import record_failure
from trialsite.audit.models import INSTALLATION_CHAIN
from trialsite.errors import Forbidden, NotFound, Refusal
from trialsite.trials.models import Membership

# These come from the address, so their length is limited before they go into the trail.
_MAX_CODE_LENGTH = 64
_MAX_NUMBER_LENGTH = 20


def record(request: HttpRequest, refusal: Refusal) -> None:
    """Add a trail entry if the refusal denied access to a person who is signed in or has a token.

    A refusal within a trial goes into that trial's trail if the person is a member of it. Any other goes into
    the installation's trail.
    """
    actor = _actor(request)
    route = request.resolver_match
    if not (actor and route and isinstance(refusal, Forbidden | NotFound)):
        return
    code = ""
    if "trials/<slug:code>/" in route.route:
        code = route.kwargs["code"][:_MAX_CODE_LENGTH]
    memberships = Membership.objects.filter(person=actor.person, trial__code=code, removed_at=None)
    trial_id = memberships.values_list("trial", flat=True).first() if code else None
    is_outsider = bool(code) and not trial_id
    # An outsider is told that the trial does not exist. Any other 404 is most likely a typing mistake.
    if isinstance(refusal, NotFound) and not is_outsider:
        return
    # The address and the refusal's words are left out: they can hold an arm's code, or the secret of a link.
    details: dict[str, object] = {"request": f"{request.method} {route.url_name}"}
    for name, value in route.kwargs.items():
        if isinstance(value, int):
            details[name] = str(value)[:_MAX_NUMBER_LENGTH]
    if is_outsider:
        details["trial"] = code
    chain = trial_id or INSTALLATION_CHAIN
    record_failure(actor, "access refused", chain=chain, subject=actor.person.email, details=details)


def _actor(request: HttpRequest) -> Actor | None:
    """Return who made the request, by API token or by sign-in, or None for an anonymous visitor."""
    if request.path.startswith("/api/"):
        return getattr(request, "auth", None)
    return Actor.of(request) if request.user.is_authenticated else None
