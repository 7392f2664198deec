"""The nightly replay of running trials. Its outcome goes into the trail, and names no arm.

The trail also says whether a trial has had its replay today, so a replay that was lost or failed stays due.
"""

import logging
from collections.abc import Iterable
from datetime import UTC, datetime, time, timedelta

from django.db import InterfaceError, OperationalError, transaction
from django.db.models import OuterRef, QuerySet, Subquery
from django.urls import reverse
from django.utils import timezone

from randomization.verification.stored import replay_trial
from trialsite.audit import trail
from trialsite.audit.models import IS_REPLAY, Entry
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role

HELD = "replay held"
FAILED = "replay failed"
BROKE_OFF = "replay broke off"
DUE_AT = time(2, 30, tzinfo=UTC)

log = logging.getLogger(__name__)


class Scheduler:
    """The actor that the trail names for a nightly replay."""

    label = "Trialsite"
    via = "schedule"


def last_replay(trial: Trial) -> Entry | None:
    """Find the trail entry of the trial's latest nightly replay, if any. It may have broken off."""
    return _last_entry(trial, HELD, FAILED, BROKE_OFF)


def failed_replays(trial_ids: Iterable[int]) -> dict[int, datetime]:
    """Map the id of each trial whose latest replay found a difference, or broke off, to that time."""
    latest = Entry.objects.filter(IS_REPLAY, chain=OuterRef("pk")).order_by("-sequence")
    entry_ids = Trial.objects.filter(pk__in=trial_ids).values(entry=Subquery(latest.values("pk")[:1]))
    return dict(Entry.objects.filter(pk__in=entry_ids).exclude(action=HELD).values_list("chain", "at"))


def trials_due() -> list[Trial]:
    """List the trials that were running when today's replays became due, and have not had theirs."""
    running = _running_trials().filter(activated_at__lt=due_since())
    return [trial for trial in running if not _recorded_today(trial, HELD, FAILED)]


def replay_running_trials() -> None:
    """Replay each running trial that has not had today's replay, one after another."""
    for trial in _running_trials():
        replay_if_due(trial)


def replay_if_due(trial: Trial) -> None:
    """Replay a trial and record the outcome, unless that has been done today.

    A replay that raises an error stays due. Its trial's members are told once a day, unless the database
    itself has failed.
    """
    if _recorded_today(trial, HELD, FAILED):
        return
    try:
        difference = replay_trial(trial)
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:  # Altered rows can hold anything, and the message could quote an arm.
        cause = type(error).__name__
        log.error("The replay of %s broke off (%s). It will be tried again.", trial, cause)
        if not _recorded_today(trial, BROKE_OFF):
            _record_break(trial, cause)
        return
    # Another worker may have been given the same trial during a long replay.
    if not _recorded_today(trial, HELD, FAILED):
        _record_outcome(trial, difference)


def _running_trials() -> QuerySet[Trial]:
    return Trial.objects.filter(status__in=[Trial.Status.ACTIVE, Trial.Status.PAUSED])


def due_since() -> datetime:
    """Give the latest moment at which a day's replays became due."""
    now = timezone.now().astimezone(UTC)
    today = datetime.combine(now.date(), DUE_AT)
    return today if today <= now else today - timedelta(days=1)


def _last_entry(trial: Trial, *actions: str) -> Entry | None:
    return Entry.objects.filter(chain=trial.pk, action__in=actions).order_by("sequence").last()


def _recorded_today(trial: Trial, *actions: str) -> bool:
    last = _last_entry(trial, *actions)
    return last is not None and last.at >= due_since()


@transaction.atomic
def _record_outcome(trial: Trial, difference: str | None) -> None:
    """Record a replay in the trail, and tell coordinators and statisticians of any difference."""
    if not difference:
        trail.record(Scheduler(), HELD, chain=trial.pk, details={"patients": trial.enrolled})
        return
    _tell(
        trial,
        "the nightly replay found a difference",
        f"{difference}\n\nThe stored records do not match what the trial's secret and method give. "
        "Consider pausing the trial, and tell the person who runs the server.",
    )
    trail.record(Scheduler(), FAILED, chain=trial.pk, details={"difference": difference})


@transaction.atomic
def _record_break(trial: Trial, cause: str) -> None:
    _tell(
        trial,
        "the nightly replay could not finish",
        f"The replay stopped with an error ({cause}), so today's check of the allocations is not done. "
        "Trialsite keeps trying. Tell the person who runs the server.",
    )
    trail.record(Scheduler(), BROKE_OFF, chain=trial.pk, details={"error": cause})


def _tell(trial: Trial, subject: str, body: str) -> None:
    readers = holders.for_all_sites(trial, Role.COORDINATOR, Role.STATISTICIAN)
    link = reverse("versions", args=[trial.code])
    outbox.send(readers, f"{trial}: {subject}", body, link=link, trial_id=trial.pk)
