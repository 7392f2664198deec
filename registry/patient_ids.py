"""Checks a typed patient ID against the trial's pattern. `issuing` has the IDs that Trialsite gives."""

from datetime import datetime
from typing import NoReturn

from registry.models import Patient
from trialsite.errors import Invalid
from trialsite.trials.entry_form.identifiers import MAX_IDENTIFIER, TEMPORARY, Identifiers
from trialsite.trials.models import Site, Trial


def for_enrolment(trial: Trial, site: Site, typed: str) -> str:
    """Give the spelling in which a new patient's typed ID is stored, or refuse the ID."""
    identifiers = trial.form.identifiers
    if identifiers is None:
        return typed
    if identifiers.issued:
        raise Invalid("Trialsite gives each patient of this trial their ID. Leave this out.")
    return _spelled(identifiers, site, typed) or _refuse(identifiers, site)


def for_outside(trial: Trial, site: Site, typed: str, at: datetime, *, unidentified: bool) -> str:
    """Give the spelling of the ID of a patient who was randomized at the time `at`, or refuse the ID.

    The patient has this ID already. So it may be an issued or a temporary one that a restore lost, or follow
    the pattern of that time.
    """
    identifiers = trial.form.identifiers
    if identifiers is None:
        return typed
    if spelled := _spelled(identifiers, site, typed):
        return spelled
    if unidentified and (spelled := _spelled(TEMPORARY, site, typed)):
        return spelled
    version = trial.form_versions.filter(at__lte=at).order_by("version").last()
    if version is None:
        return _refuse(identifiers, site)
    if version.form.identifiers is None:
        return typed
    return _spelled(version.form.identifiers, site, typed) or _refuse(identifiers, site)


def for_correction(trial: Trial, patient: Patient, typed: str) -> str:
    """Give the spelling of a patient's corrected ID, or refuse it at `patient_id`.

    `patient.site` is the site after the correction. The site at which they were randomized fits too.
    """
    identifiers = trial.form.identifiers
    if identifiers is None or typed == patient.identifier:
        return typed
    for site in (patient.site, patient.allocation.site):
        if spelled := _spelled(identifiers, site, typed):
            return spelled
    raise Invalid.at("patient_id", _fault(identifiers, patient.site))


def _spelled(identifiers: Identifiers, site: Site, typed: str) -> str | None:
    spelled = identifiers.spelled(site.code, typed)
    # An earlier pattern was never checked against the code of a site that was added later.
    return spelled if spelled and len(spelled) <= MAX_IDENTIFIER else None


def _refuse(identifiers: Identifiers, site: Site) -> NoReturn:
    raise Invalid(_fault(identifiers, site))


def _fault(identifiers: Identifiers, site: Site) -> str:
    """Say what is wrong without quoting what was typed, as that may be the patient's name."""
    where = f"at {site}" if identifiers.has_site else "in this trial"
    return f"This is not how a patient ID is written {where}. {identifiers.hint(site.code)}"
