"""The versions of a trial's enrolment form, as one member may read them."""

from collections.abc import Callable
from datetime import datetime

from django.db.models import OuterRef, QuerySet, Subquery
from pydantic import BaseModel, Field

from trialsite.errors import NotFound
from trialsite.trials.access import Access
from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.differences import changes_between
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.trials.models import FormVersion
from trialsite.trials.roles import Permission


class FormVersionRecord(BaseModel):
    """The enrolment form as it stood from one patient on."""

    version: int
    first_number: int = Field(description="The next randomization number when this version was made.")
    at: datetime
    by: str | None = Field(description="The address of the coordinator who made it, if that is known.")
    reason: str | None = Field(description="Present if one was given, and you may read the audit trail.")
    changes: list[str] = Field(description="What differs from the version before, in words.")
    factors: list[Factor]
    fields: list[FormField]
    eligibility: list[Question]
    caps: list[Cap]
    identifiers: Identifiers | None
    collects_identity: bool
    target: int | None


def versions(access: Access) -> QuerySet[FormVersion]:
    """Return the form's versions, newest first, each with the content of the one before as `earlier`."""
    access.require(Permission.READ_TRIAL)
    stored = access.trial.form_versions
    earlier = stored.filter(version=OuterRef("version") - 1).values("content")
    return stored.select_related("by").annotate(earlier=Subquery(earlier)).order_by("-version")


def find_version(access: Access, number: int) -> FormVersion:
    """Return the version with this number, as `versions` gives it, or refuse."""
    if found := versions(access).filter(version=number).first():
        return found
    raise NotFound("The enrolment form has no such version.")


def reader(access: Access) -> Callable[[FormVersion], FormVersionRecord]:
    """Return a function that describes one of `versions`. A typed reason could tell an assessor too much."""
    sees_reasons = access.may(Permission.READ_TRAIL)

    def read(version: FormVersion) -> FormVersionRecord:
        form = version.form
        earlier = version.earlier  # type: ignore[attr-defined]
        return FormVersionRecord(
            version=version.version,
            first_number=version.first_number,
            at=version.at,
            by=version.by.email if version.by else None,
            reason=version.reason if sees_reasons and version.reason else None,
            changes=changes_between(EntryForm.read(earlier), form) if earlier else [],
            factors=list(form.factors),
            fields=list(form.fields),
            eligibility=list(form.eligibility),
            caps=list(form.caps),
            identifiers=form.identifiers,
            collects_identity=form.collects_identity,
            target=form.target,
        )

    return read
