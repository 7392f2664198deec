"""Find the trials whose last nightly replay, or last check of the audit trail, has failed."""

from assessment.attention.finders import Found
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from randomization.verification import nightly
from trialsite.audit import results
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

REPLAY_FAILED = Kind(
    "replay_failed", Level.URGENT, "The nightly replay failed", "The nightly replay failed", "See the replay"
)
TRAIL_FAILED = Kind(
    "trail_failed",
    Level.URGENT,
    "The audit trail failed its check",
    "The audit trail failed its check",
    "See the audit trail",
)
_TELL = "Tell the person who runs the server."


def find(survey: Survey) -> Found:
    accesses = {access.trial.pk: access for access in survey.permitted(Permission.READ_TRAIL)}
    if not accesses:
        return
    # A closed trial is not replayed again, so its item could never go away.
    running = [key for key, access in accesses.items() if access.trial.status != Trial.Status.CLOSED]
    for trial_id, at in nightly.failed_replays(running).items():
        text = f"The replay of {date_in_words(at.date())} found a difference, or could not finish. {_TELL}"
        yield accesses[trial_id], Item(REPLAY_FAILED, text, "versions")
    for trial_id, result in results.latest(accesses).items():
        if result.fault:
            text = f"The check of {date_in_words(result.at.date())} found a fault in the audit trail. {_TELL}"
            yield accesses[trial_id], Item(TRAIL_FAILED, text, "audit")
