"""Keeps the answers of an enrolment's pages for a short time, so that the browser's Back can show them again.

Pages are never cached, so Back asks the server for them. Each page has a random token in its address, and
its answers are sealed in a row of their own in Django's table of sessions. Backups leave that table out, and
expired rows are deleted every hour. A row of its own keeps two tabs from overwriting each other.

What is kept is never acted on. An enrolment takes its answers from the request that confirms it.
"""

import re
import secrets
from dataclasses import dataclass, field
from datetime import timedelta

from django.contrib.sessions.models import Session
from django.utils import timezone
from django.utils.datastructures import MultiValueDict

from trialsite import keys
from trialsite.accounts.sessions import MAX_KEPT_LETTERS
from trialsite.trials.access import Access
from trialsite.trials.models import Trial

KEPT_MINUTES = 30
MAX_KEPT_PAGES = 100
_TOKEN = re.compile("[0-9a-f]{16}")


@dataclass
class Sent:
    """What a page sent. `faults` holds those of a refusal that came only when the answers were confirmed."""

    answers: "MultiValueDict[str, str]"
    faults: dict[str, list[str]] = field(default_factory=dict)

    @property
    def can_be_kept(self) -> bool:
        return len(str(self.answers)) <= MAX_KEPT_LETTERS


def new_token() -> str:
    return secrets.token_hex(8)


def is_token(text: str) -> bool:
    return bool(_TOKEN.fullmatch(text))


def keep(access: Access, token: str, sent: Sent) -> None:
    """Keep what was sent for this member alone, in place of anything that the token had."""
    key = _prefix(access) + token
    answers = {name: values for name, values in sent.answers.lists() if name != "csrfmiddlewaretoken"}
    sealed = keys.seal([answers, sent.faults], _sealing_context(key))
    until = timezone.now() + timedelta(minutes=KEPT_MINUTES)
    Session.objects.bulk_create(
        [Session(session_key=key, session_data=sealed.hex(), expire_date=until)],
        update_conflicts=True,
        unique_fields=["session_key"],
        update_fields=["session_data", "expire_date"],
    )
    own = Session.objects.filter(session_key__startswith=_prefix(access)).order_by("-expire_date")
    Session.objects.filter(pk__in=own.values("pk")[MAX_KEPT_PAGES:]).delete()


def find(access: Access, token: str) -> Sent | None:
    """Give what this member sent under the token, unless it has expired or was erased."""
    key = _prefix(access) + token
    row = Session.objects.filter(session_key=key, expire_date__gt=timezone.now()).first()
    if row is None:
        return None
    answers, faults = keys.unseal(bytes.fromhex(row.session_data), _sealing_context(key))
    return Sent(MultiValueDict(answers), faults)


def forget_all(trial: Trial) -> None:
    """Delete all that is kept for a trial. An erasure cannot tell which answers were that patient's."""
    Session.objects.filter(session_key__startswith=f"{trial.pk}:").delete()


def _prefix(access: Access) -> str:
    """Give the start of this member's keys. No sign-in's key has a colon."""
    return f"{access.trial.pk}:{access.actor.person.pk}:"


def _sealing_context(key: str) -> str:
    return f"answers kept as {key}"
