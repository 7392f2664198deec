"""A member's usual work in a trial, which the home page and the overview offer first."""

from typing import NamedTuple

from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission, Role


class Task(NamedTuple):
    """A link to one of a trial's pages. `style` is the CSS classes that it has as a button."""

    label: str
    route: str
    style: str = "secondary"


def at_the_bedside(access: Access) -> list[Task]:
    """List what cannot wait: enrolling a patient, and unblinding one in an emergency."""
    trial = access.trial
    tasks = []
    if access.may(Permission.ENROL) and trial.status == Trial.Status.ACTIVE:
        label = "Enrol a patient" if Role.INVESTIGATOR in access.roles else "Take a call"
        tasks.append(Task(label, "enrol", style=""))
    is_blind = trial.is_double_blind and not trial.unblinded_at
    if access.may(Permission.UNBLIND) and is_blind and trial.enrolled:
        tasks.append(Task("Emergency unblinding", "emergency", style="secondary grave"))
    return tasks


def at_the_desk(access: Access) -> list[Task]:
    """List the other usual work of the member's roles, the most usual first."""
    trial = access.trial
    if trial.is_draft:
        return [Task("Continue the set-up", "set-up")] if access.may(Permission.SET_UP) else []
    tasks = []
    if access.may(Permission.READ_TOTALS):
        tasks.append(Task("Read the balance", "balance"))
    if Role.PHARMACIST in access.roles:
        tasks.extend(_pharmacy_tasks(access))
    if Role.MONITOR in access.roles:
        tasks.append(Task("Read the audit trail", "audit"))
    return tasks


def _pharmacy_tasks(access: Access) -> list[Task]:
    trial = access.trial
    if not trial.uses_kits:
        return [Task("See who waits for dispensing", "dispensing")]
    tasks = [Task("See the stock of kits", "kits")]
    if access.may(Permission.KEEP_DEPOT) and trial.status != Trial.Status.CLOSED:
        tasks.append(Task("Propose a resupply", "resupply"))
    return tasks
