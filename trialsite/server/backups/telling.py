"""Tells members and administrators that the installation was restored.

A notice gives no count of patients, because its reader may have been removed from the trial after the backup.
"""

from datetime import datetime

from trialsite.accounts.models import Person
from trialsite.notices import outbox
from trialsite.trials import announcements, holders
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role
from trialsite.web.tags import when

_REPEAT = "Repeat whatever you did in the trial after that time."


def tell_of_restore(made_at: datetime) -> None:
    """Tell the members of every trial, and the administrators. The trials have been held already."""
    opening = f"Trialsite was restored from a backup made on {when(made_at)}. Nothing later is on record."
    for trial in Trial.objects.all():
        readers = [member.person for member in holders.memberships(trial, *Role.values)]
        announcements.send(trial, readers, "restored from a backup", f"{opening}\n\n{_what_to_do(trial)}")
    outbox.send(
        Person.objects.filter(is_admin=True),
        "Trialsite was restored from a backup",
        f"{opening}\n\nAccounts, passwords, second factors and tokens are as they were then. Repeat any "
        "later deactivation or reset, and add again anyone who joined later.",
    )


def _what_to_do(trial: Trial) -> str:
    if trial.is_draft:
        return f"The trial is a draft, even if it had been activated since. {_REPEAT}"
    if not trial.restored_at:
        return _REPEAT
    if trial.status == Trial.Status.CLOSED:
        return (
            "No kit can be handed out until the coordinator has reconciled the trial. Tell the pharmacist of "
            f"every kit that was given after that time. {_REPEAT}"
        )
    stopped = (
        "Nobody can be enrolled, and no kit handed out," if trial.uses_kits else "Nobody can be enrolled"
    )
    return (
        f"{stopped} until the coordinator has reconciled the trial. Compare your written confirmations with "
        "the patients on record, and tell the coordinator of anyone who is missing. Do not enrol them again. "
        "Repeat whatever else you did in the trial after that time."
    )
