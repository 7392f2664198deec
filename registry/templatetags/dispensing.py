"""Template tags that show records of dispensing to those who may see them."""

from django import template

from registry.dispensing import reading
from registry.models import Dispensing, Patient
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission, Role

register = template.Library()


@register.inclusion_tag("dispensing/patient.html")
def dispensing_of(access: Access, patient: Patient) -> dict[str, object]:
    """Show a patient's records of dispensing. For a blinded member it reads and shows nothing."""
    if not reading.may_read(access) or not access.may(Permission.READ_ALLOCATIONS, patient.site):
        return {}
    current = []
    superseded = []
    for record in map(reading.describe, reading.of_patient(patient)):
        if record.replaced_by or record.status == Dispensing.Status.CANCELLED:
            superseded.append(record)
        else:
            current.append(record)
    return {
        "code": access.trial.code,
        "patient": patient,
        "current": sorted(current, key=lambda record: record.visit),
        "superseded": superseded,
        "may_record": access.may(Permission.DISPENSE, patient.site),
        "is_pharmacist": Role.PHARMACIST in access.roles,
    }


@register.filter
def follows_dispensing(access: Access) -> bool:
    """Say whether the member's menus offer dispensing. Only a pharmacist's do before it is first recorded."""
    if not reading.may_read(access):
        return False
    return Role.PHARMACIST in access.roles or access.trial.dispensings.exists()
