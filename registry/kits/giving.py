"""Gives a patient the kit for a later visit, or a replacement."""

from django.db import transaction

from randomization.kits import dispensing
from randomization.kits.access import require_kits
from randomization.kits.dispensing import Replacement, Visit
from randomization.kits.models import Handout
from registry import records
from registry.models import Patient
from trialsite.errors import WrongState
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission


def find(access: Access, number: int, to: Permission | None = None) -> Patient:
    """Find a patient as `records.find_patient` does, and refuse if the trial has no kits."""
    patient = records.find_patient(access, number, to)
    require_kits(access.trial)
    return patient


@transaction.atomic
def give(access: Access, number: int, asked: Visit | Replacement) -> tuple[Handout, bool]:
    """Hand out a kit of the patient's arm from their present site. It is safe to send again.

    It gives the handout, and whether this call made it.
    """
    access.lock()
    patient = find(access, number, Permission.GIVE_KITS)
    if isinstance(asked, Visit):
        handout, is_new = dispensing.give_for_visit(access, patient.allocation, patient.site, asked)
    else:
        handout, is_new = dispensing.replace(access, patient.allocation, patient.site, asked)
    # Checked last, since a request that is sent again is owed its first answer. Raising undoes a new one.
    if is_new and patient.withdrawn_at:
        raise WrongState("This patient has withdrawn, so they cannot be given another kit.")
    return handout, is_new
