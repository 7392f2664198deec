"""The weekly digest: one mail that sums up what needs a person's attention in all of their trials.

Mail gets forwarded, and cannot be erased. So the digest has only the trials' codes and the headlines, which
are fixed words and counts. It never has an item's own text, which can name a site, an arm or a patient.
"""

from collections.abc import Sequence
from typing import NamedTuple

from django.conf import settings
from django.db import transaction
from django.urls import reverse

from assessment.attention import finding
from assessment.attention.items import Item, grouped
from trialsite.accounts import subscriptions
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person
from trialsite.notices import outbox
from trialsite.snapshot import snapshot
from trialsite.trials.access import Access
from trialsite.trials.models import Trial


class Digest(NamedTuple):
    """The text of one person's digest."""

    subject: str
    body: str


def send_if_due(person_id: int) -> None:
    """Put the person's digest into the outbox, unless it is not due or another worker has done so."""
    subscription = subscriptions.due().filter(pk=person_id).select_related("person").first()
    if subscription is None or not outbox.mail_is_configured():
        return
    person = subscription.person
    with snapshot():
        digest = write(person)
    with transaction.atomic():
        if subscriptions.take_turn(person) and digest:
            # As a notice on the pages it would outlast the person's roles, since it belongs to no one trial.
            outbox.send([person], digest.subject, digest.body, private=True, can_wait=True)


def write(person: Person) -> Digest | None:
    """Write the person's digest. There is none if all of their trials are closed and need nothing."""
    # A mailbox has no second factor, so a trial that requires one gives no items.
    accesses = Access.everywhere(Actor(person, second_factor=False))
    found = finding.find_in_each(accesses)
    troubled = []
    calm: list[Trial] = []
    locked: list[Trial] = []
    for access in accesses:
        trial = access.trial
        if found[trial.pk]:
            troubled.append(trial)
        elif trial.status == Trial.Status.CLOSED:
            continue
        elif access.lacks_second_factor:
            locked.append(trial)
        else:
            calm.append(trial)
    if not (troubled or calm or locked):
        return None
    troubled.sort(key=lambda trial: (trial.is_training, found[trial.pk][0].kind.level))
    paragraphs = [_about(trial, found[trial.pk]) for trial in troubled]
    if calm:
        paragraphs.append(f"Nothing needs your attention in {_codes(calm)}.")
    if locked:
        paragraphs.append(
            f"This mail leaves out trials that require a second factor. Sign in to see {_codes(locked)}:\n"
            f"{settings.PUBLIC_URL}{reverse('home')}"
        )
    paragraphs.append(
        f"You can stop this weekly mail on your account page:\n{settings.PUBLIC_URL}{reverse('account')}"
    )
    return Digest(_subject(len(troubled), is_complete=not locked), "\n\n".join(paragraphs))


def _subject(troubled_count: int, *, is_complete: bool) -> str:
    if troubled_count == 1:
        return "Your weekly digest: 1 trial needs attention"
    if troubled_count:
        return f"Your weekly digest: {troubled_count:,} trials need attention"
    return "Your weekly digest: nothing needs attention" if is_complete else "Your weekly digest"


def _about(trial: Trial, items: Sequence[Item]) -> str:
    """Write a trial's headlines, the most pressing first, and the address of its items."""
    lines = [_name(trial)]
    lines.extend(f"- {group.kind.level.code.capitalize()}: {group.headline}" for group in grouped(items))
    lines.append(settings.PUBLIC_URL + reverse("attention", args=[trial.code]))
    return "\n".join(lines)


def _codes(trials: Sequence[Trial]) -> str:
    return ", ".join(map(_name, trials))


def _name(trial: Trial) -> str:
    return f"{trial} (training)" if trial.is_training else str(trial)
