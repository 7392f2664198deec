"""Telling pharmacists of low stock and coming expiry, once. Mail gets forwarded, so it names no arm."""

from collections.abc import Iterable

from django.db import transaction
from django.urls import reverse

from randomization.kits import stock
from randomization.kits.models import Policy, Raised
from randomization.kits.stock import Concern
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role

MOST_LINES = 30
WORDS = {
    "out": "cannot enrol for lack of kits",
    "low": "is low on kits",
    "expiring": "has kits that expire soon",
}


def warn_all() -> None:
    """Closed trials too: their patients may still come for kits."""
    for trial in Trial.objects.filter(supply=Trial.Supply.KITS).exclude(status=Trial.Status.DRAFT):
        warn(trial)


@transaction.atomic
def warn(trial: Trial) -> None:
    # The policy's row keeps two workers apart without holding up enrolment.
    Policy.objects.select_for_update().get_or_create(trial=trial)
    places = stock.survey(trial, [None, *trial.sites.all()])
    current = {concern.key: concern for place in places for concern in place.concerns}
    raised = Raised.objects.filter(trial=trial)
    known = set(raised.values_list("key", flat=True))
    raised.filter(key__in=known - current.keys()).delete()
    new = [concern for key, concern in current.items() if key not in known]
    told = set[str]()
    for held in holders.memberships(trial, Role.PHARMACIST) if new else []:
        theirs = [one for one in new if (held.covers(one.site.pk) if one.site else held.sites is None)]
        if theirs and held.person:
            link = reverse("kits", args=[trial.code])
            outbox.send(
                [held.person],
                f"{trial}: check the stock of kits",
                _body(theirs),
                link=link,
                trial_id=trial.pk,
            )
            told.update(concern.key for concern in theirs)
    # What nobody could be told waits for a pharmacist to join.
    Raised.objects.bulk_create(Raised(trial=trial, key=key) for key in told)


def _body(concerns: Iterable[Concern]) -> str:
    lines = list(dict.fromkeys(f"{one.site or 'The depot'} {WORDS[one.kind]}." for one in concerns))
    more = [f"The stock page has {len(lines) - MOST_LINES:,} more."] if len(lines) > MOST_LINES else []
    return "\n".join(lines[:MOST_LINES] + more)
