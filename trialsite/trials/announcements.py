"""Telling members of a change to a running trial.

Mail cannot be erased, and its readers may be blinded, so a notice quotes no reason and names no arm. Send it
before the act's trail entry is written, because the trail is locked last.
"""

from collections.abc import Collection, Iterable

from trialsite.accounts import lockout
from trialsite.accounts.models import Person
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Role

EVERYONE = frozenset(Role)


def tell(
    access: Access,
    roles: Collection[str],
    news: str,
    body: str,
    *,
    site: Site | None = None,
    besides: Person | None = None,
    in_a_series: bool = False,
) -> None:
    """Tell the other members in these roles, at `site` if given, what the actor did. A draft tells nobody.

    `news` is the subject, and `body` says what the actor did, such as "paused the trial." For an act that
    often comes `in_a_series`, the same news is sent only once in `lockout.WINDOW_MINUTES`. `besides` is
    someone who gets a notice of their own.
    """
    trial = access.trial
    if trial.is_draft:
        return
    text = f"{access.actor.label} {body}"
    if in_a_series:
        times, _ = lockout.count(f"told {trial.pk} {news}")
        if times > 1:
            return
        text += f"\n\nYou get no further notice of this kind for {lockout.WINDOW_MINUTES} minutes."
    members = holders.memberships(trial, *roles, site_ids=[site.pk] if site else None)
    readers = {member.person for member in members}
    send(trial, readers - {access.actor.person, besides}, news, text)


def shown(setting: object) -> str:
    """Write the value of a setting for a notice."""
    if isinstance(setting, bool):
        return "required" if setting else "not required"
    return str(setting or "not set")


def send(trial: Trial, readers: Iterable[Person | None], news: str, text: str, link: str = "") -> None:
    """Send a notice to these members. It links to the trial's overview, unless `link` is given."""
    link = link or trial.get_absolute_url()
    outbox.send(filter(None, readers), f"{trial}: {news}", text, link=link, trial_id=trial.pk)


def send_to_former(trial: Trial, readers: Iterable[Person | None], news: str, text: str) -> None:
    """Send a notice to people who may have left. It is not filed under the trial, or they would lose it."""
    outbox.send(filter(None, readers), f"{trial}: {news}", text)
