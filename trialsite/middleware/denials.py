"""Refused access goes into the trail: a member's into the trial's, an outsider's into the installation's."""

from django.http import HttpRequest

from trialsite.accounts.actors import Actor
from trialsite.accounts.lockout import record_failure
from trialsite.audit.models import INSTALLATION_CHAIN
from trialsite.errors import Forbidden, NotFound, Refusal
from trialsite.trials.models import Membership


def record(request: HttpRequest, refusal: Refusal) -> None:
    actor = _actor(request)
    route = request.resolver_match
    if not (actor and route and isinstance(refusal, Forbidden | NotFound)):
        return
    code = route.kwargs["code"][:64] if "trials/<slug:code>/" in route.route else ""
    roles = Membership.objects.filter(person=actor.person, trial__code=code, removed_at=None)
    trial_id = roles.values_list("trial", flat=True).first() if code else None
    # An outsider is told that the trial does not exist. Any other 404 is most likely a typing mistake.
    if isinstance(refusal, NotFound) and (trial_id or not code):
        return
    # Neither the address nor the refusal's words: they can hold an arm's code, or the secret of a link.
    details: dict[str, object] = {"request": f"{request.method} {route.url_name}"}
    details |= {name: str(value)[:20] for name, value in route.kwargs.items() if isinstance(value, int)}
    details |= {"trial": code} if code and not trial_id else {}
    chain = trial_id or INSTALLATION_CHAIN
    record_failure(actor, "access refused", chain=chain, subject=actor.person.email, details=details)


def _actor(request: HttpRequest) -> Actor | None:
    if request.path.startswith("/api/"):
        return getattr(request, "auth", None)
    return Actor.of(request) if request.user.is_authenticated else None
