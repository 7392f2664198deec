"""Changes one part of a trial's enrolment form. In a running trial, each change makes a new version."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from trialsite.errors import Invalid, WrongState
from trialsite.trials import announcements
from trialsite.trials.access import Access
from trialsite.trials.entry_form import cap_counts, checks, versions
from trialsite.trials.entry_form.caps import SITE
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.models import Trial
from trialsite.trials.roles import OVERSEERS, RECRUITERS

MAX_REMOVED_FIELDS = 200
# What a notice calls each part.
PARTS_IN_WORDS = {
    "factors": "factors",
    "fields": "fields",
    "eligibility": "eligibility questions",
    "caps": "caps",
    "identifiers": "patient IDs",
}


def checked_form(trial: Trial, changes: Mapping[str, Any]) -> EntryForm:
    """Give the form that the trial would have with these columns changed, or refuse the change."""
    stored = trial.stored_form
    form = EntryForm.read({name: changes.get(name, value) for name, value in stored.items()})
    if not trial.is_draft:
        earlier_fields = trial.fields_ever_asked.values()
        checks.require_same_meaning(form, trial.form, earlier_fields)
    capped_sites = {cap.levels[SITE] for cap in form.caps if SITE in cap.levels}
    site_codes = trial.sites.filter(code__in=capped_sites).values_list("code", flat=True)
    checks.require_fitting(form, set(site_codes))
    if "identifiers" in changes and form.identifiers:
        form.identifiers.require_room(trial.sites.values_list("code", flat=True), "pattern")
    return form


def tell_of_new_target(trial: Trial, target: int | None) -> None:
    """Tell the overseers of each cap that is a share, and that this new target leaves full."""
    before = cap_counts.progress(trial.form, trial.cap_counts)
    form = replace(trial.form, target=target)
    cap_counts.tell_of_newly_full(trial, before, form, "The planned number of patients was changed.")


def store(
    access: Access, part: str, new: Any, reason: str | None, census: cap_counts.Census | None = None
) -> None:
    """Store and record a new value of one part, unless it is the same. The caller holds the trial's lock.

    New caps come with the `census` that was taken before the lock.
    """
    trial = access.trial
    form = checked_form(trial, {part: new})
    if getattr(form, part) == getattr(trial.form, part):
        return
    # Release 0.1.0 let a program change the eligibility questions without a reason.
    if not (trial.is_draft or reason or part == "eligibility"):
        raise Invalid.at("reason", "The trial is running, so give the reason for this change.")
    Trial.objects.filter(pk=trial.pk).update(**{part: new})
    if part == "fields" and not trial.is_draft:
        _keep_removed_fields(trial, form)
    if part == "caps":
        assert census
        cap_counts.start(trial, form, census)
    details: dict[str, object] = {"old": getattr(trial, part), "new": new}
    if reason:
        details["reason"] = reason
    if not trial.is_draft:
        details |= versions.store_next(access, reason or "")
        words = PARTS_IN_WORDS[part]
        body = f"changed the {words}. The enrolment form uses the new ones from now on."
        announcements.tell(
            access, OVERSEERS | RECRUITERS, f"the {words} have changed", body, in_a_series=True
        )
    access.record(f"{part} changed", details=details)


def _keep_removed_fields(trial: Trial, form: EntryForm) -> None:
    """Store the last definition of each field that `form` lacks, so that no reader has to search versions."""
    earlier = [*trial.removed_fields, *trial.fields]
    removed = [field for field in earlier if field["code"] not in form.field_with_code]
    if len(removed) > MAX_REMOVED_FIELDS:
        raise WrongState(f"At most {MAX_REMOVED_FIELDS} fields can be removed from a running trial's form.")
    Trial.objects.filter(pk=trial.pk).update(removed_fields=removed)
