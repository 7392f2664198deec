"""Lets a restored trial issue plain patient IDs again, from a number that its sites confirm to be unused."""

from django.db.models import Max

from trialsite.errors import Invalid
from trialsite.trials.entry_form.identifiers import TEMPORARY
from trialsite.trials.models import Trial


def highest_on_record(trial: Trial) -> int:
    """Give the highest number in a patient ID that is known to have been issued, or 0. Hold no lock.

    The ID of a lost patient was typed when they were entered again, so no counter knows it.
    """
    highest: int = trial.id_counters.aggregate(last=Max("last", default=0))["last"]
    identifiers = trial.form.identifiers
    if not (identifiers and identifiers.issued):
        identifiers = TEMPORARY
    entered = trial.patients.filter(id_origin="typed").exclude(allocation__source="method")
    for identifier, site_code in entered.values_list("identifier", "allocation__site__code"):
        highest = max(highest, identifiers.number_in(site_code, identifier) or 0)
    return highest


def go_on_from(trial: Trial, number: int, highest: int) -> None:
    """Take the restore's mark away, and issue no lower number. The caller holds the trial's lock."""
    if trial.status == Trial.Status.CLOSED:
        raise Invalid.at("ids_from", f"{trial} is closed, so it issues no patient IDs.")
    if number <= highest:
        raise Invalid.at(
            "ids_from", f"A patient ID with the number {highest} was given out. Give a higher number."
        )
    Trial.objects.filter(pk=trial.pk).update(id_mark="", first_id_number=number)
