"""Telling pharmacists about low stock and coming expiry, once for each concern.

The notices name no arm, because mail gets forwarded.
"""

from collections.abc import Iterable, Sequence

from django.db import transaction
from django.urls import reverse

from randomization.kits import stock
from randomization.kits.counting import Concern
from randomization.kits.models import Policy, Raised
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import Role

MAX_LINES = 30
PHRASE_BY_KIND = {
    "out": "cannot enrol because it is short of kits",
    "out for later kits": "is short of kits for patients who are already randomized",
    "low": "is low on kits",
    "expiring": "has kits that expire soon",
}


def warn_all() -> None:
    """Check the stock of every activated trial that uses kits.

    Closed trials are included, because their patients may still come for kits.
    """
    for trial in Trial.objects.filter(supply=Trial.Supply.KITS).exclude(status=Trial.Status.DRAFT):
        warn(trial)


@transaction.atomic
def warn(trial: Trial) -> None:
    """Tell the trial's pharmacists of each new concern at their sites, and forget those that have ended."""
    # Locking the policy's row keeps two workers apart without holding up enrolment.
    Policy.objects.select_for_update().get_or_create(trial=trial)
    current = {}
    for place in stock.survey(trial, [None, *trial.sites.all()]):
        for concern in place.concerns:
            current[concern.key] = concern
    raised = Raised.objects.filter(trial=trial)
    known_keys = set(raised.values_list("key", flat=True))
    raised.filter(key__in=known_keys - current.keys()).delete()
    new = [concern for key, concern in current.items() if key not in known_keys]
    if not new:
        return
    announced_keys = _tell_pharmacists(trial, new)
    # A concern that nobody could be told of stays new, so it is announced when a pharmacist joins.
    Raised.objects.bulk_create(Raised(trial=trial, key=key) for key in announced_keys)


def _tell_pharmacists(trial: Trial, concerns: Sequence[Concern]) -> set[str]:
    """Send each pharmacist the concerns that their role covers, and give the keys of those that were sent."""
    announced_keys: set[str] = set()
    for membership in holders.memberships(trial, Role.PHARMACIST):
        theirs = [concern for concern in concerns if _covers(membership, concern)]
        if theirs and membership.person:
            outbox.send(
                [membership.person],
                f"{trial}: check the stock of kits",
                _body(theirs),
                link=reverse("kits", args=[trial.code]),
                trial_id=trial.pk,
            )
            announced_keys.update(concern.key for concern in theirs)
    return announced_keys


def _covers(membership: Membership, concern: Concern) -> bool:
    """Say whether a role covers the place of a concern. Only a role at all sites covers the depot."""
    if concern.site:
        return membership.covers(concern.site.pk)
    return membership.sites is None


def _body(concerns: Iterable[Concern]) -> str:
    """Write a notice's text, with one line for each place and kind of concern."""
    sentences = [f"{concern.site or 'The depot'} {PHRASE_BY_KIND[concern.kind]}." for concern in concerns]
    distinct = list(dict.fromkeys(sentences))
    lines = distinct[:MAX_LINES]
    if len(distinct) > MAX_LINES:
        lines.append(f"The stock page has {len(distinct) - MAX_LINES:,} more warnings.")
    return "\n".join(lines)
