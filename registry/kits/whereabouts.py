"""Tells the resupply which patients' later kits are not needed where they were randomized."""

from registry.models import Patient
from trialsite.trials.models import Trial


def of_changed_patients(trial: Trial) -> dict[int, int | None]:
    """Map the allocation of each corrected patient to their present site's id, or to None if withdrawn."""
    changed = Patient.objects.filter(trial=trial).exclude(corrected_at=None, withdrawn_at=None)
    rows = changed.values_list("allocation", "site", "withdrawn_at")
    return {allocation_id: None if withdrawn_at else site_id for allocation_id, site_id, withdrawn_at in rows}
