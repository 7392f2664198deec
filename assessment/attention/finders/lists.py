"""Finds uploaded lists that are missing, used up or running low. No item names a stratum."""

from assessment.attention.finders import Found
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from randomization.kits.stock import is_full
from randomization.uploaded_lists import outlook
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

_NO_ENTRIES = "The uploaded list lacks entries"
_LOW = "The uploaded list is running low"
NO_LIST = Kind("no_list", Level.URGENT, _NO_ENTRIES, _NO_ENTRIES, "Upload entries")
LIST_LOW = Kind("list_low", Level.SOON, _LOW, _LOW, "Upload entries")

_KIND_AND_TEXT = {
    "missing": (NO_LIST, "The trial needs a new list, and nobody can be randomized until it is uploaded."),
    "used up": (NO_LIST, "The list has no entries left for some or all patients. They cannot be randomized."),
    "low": (LIST_LOW, "The list will soon run out for some or all patients."),
}


def find(survey: Survey) -> Found:
    """Tell the statisticians, who extend a list, and the coordinators, who get the same notices."""
    accesses = {
        access.trial: access
        for access in survey.accesses
        if (access.may(Permission.KEEP_LISTS) or access.may(Permission.SET_UP))
        and _wants_patients(access.trial)
    }
    lists = outlook.trials_with_lists(accesses)
    today = survey.now.date()
    site_codes = {}
    for trial in lists:
        sites = survey.sites(accesses[trial], Permission.READ_TRIAL)
        with_room = [site for site in sites if not is_full(trial, site)]
        site_codes[trial] = [site.code for site in with_room if site.is_expected_to_enrol(today)]
    for trial, state in outlook.outlooks(lists, site_codes).items():
        access = accesses[trial]
        kind, text = _KIND_AND_TEXT[state]
        if access.may(Permission.KEEP_LISTS):
            yield access, Item(kind, text, "uploaded-list")
        else:
            text += " Ask the statistician to upload entries."
            yield access, Item(kind, text, "members", remedy="Find the statistician")


def _wants_patients(trial: Trial) -> bool:
    """Say whether a list is needed. A restored trial takes none until it is reconciled."""
    has_room = trial.cap is None or trial.enrolled < trial.cap
    return trial.status != Trial.Status.CLOSED and has_room and not trial.restored_at
