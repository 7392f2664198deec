"""Export the register: the patients whom a member may read, as that member may see them.

Each cell comes from the record that the API gives to the same member, so the register can show no more.
"""

from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

from assessment.exports import answers
from assessment.exports.columns import (
    TIMES_OF_MARKS,
    Column,
    ColumnType,
    Table,
    number_ranges,
    with_distinct_names,
)
from randomization import history
from randomization.models import Allocation
from registry import records
from registry.models import NO_ARM
from registry.records import PatientRecord
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission, Role

RegisterColumn = tuple[Column, Callable[[PatientRecord], object]]


def table(access: Access) -> Table:
    """Make the register, in the order of randomization. A column that the member may not see is left out."""
    trial = access.trial
    # Patients who arrive during the download are left out, so that the trail's count is that of the file.
    patients = records.patients(access).filter(number__lte=trial.enrolled).order_by("number")
    shows_arms = any(disclosure.member_sees_arm(trial, membership) for membership in access.memberships)
    exported = list(_patient_columns(access))
    if access.may(Permission.READ_ALLOCATIONS) or Role.CLERK in access.roles:
        exported.append(_named("code", "text", "The blinded treatment code, or the first kit's."))
    if shows_arms:
        exported.extend(_arm_columns(trial))
    exported.extend(_mark_columns())
    for factor in trial.factor_list:
        exported.extend(_factor_columns(factor))
    exported.extend(
        _field_column(field) for field in trial.fields_ever_asked.values() if not field.identifying
    )

    def rows() -> Iterator[Sequence[object]]:
        for number_range in number_ranges(trial.enrolled):
            for patient in patients.filter(number__range=number_range):
                record = records.describe(access, patient)
                yield [read(record) for _, read in exported]

    def summary() -> dict[str, object]:
        return {"patients": patients.count(), "with arms": shows_arms}

    return Table(with_distinct_names([column for column, _ in exported]), rows, summary)


def _named(name: str, kind: ColumnType, about: str, values: Sequence[str] = ()) -> RegisterColumn:
    """Make the column for the record's attribute of the same name."""
    return Column(name, kind, about, values), attrgetter(name)


def _yes_or_no(name: str, about: str) -> RegisterColumn:
    return Column(name, "integer", about, ("0", "1")), lambda record: answers.as_number(getattr(record, name))


def _patient_columns(access: Access) -> Iterator[RegisterColumn]:
    """Yield the columns that every reader gets: who was randomized, where, when and how."""
    site_names = dict(access.trial.sites.values_list("code", "name"))
    yield _named("number", "integer", "The randomization number: arrivals, from 1.")
    yield _named("patient_id", "text", "The patient's identifier, as corrected.")
    if access.trial.form.asks_identity:
        yield _yes_or_no("unidentified", "1 until a correction says who the patient is.")
    yield _named("site", "text", "The site's code, as corrected.")
    # A patient can be moved to a site that was added after the download began.
    yield Column("site_name", "text", "The site's name."), lambda record: site_names.get(record.site)
    yield _named("randomized_at", "datetime", "When the arm was drawn.")
    yield _named("source", "text", "How the allocation was made.", Allocation.Source.values)


def _arm_columns(trial: Trial) -> Iterator[RegisterColumn]:
    """Yield the arm, and the columns that would give it away."""
    codes = [arm.code for arm in trial.arm_list]
    yield _named("arm", "text", "The allocated arm's code.", codes)
    yield _named("arm_name", "text", "The allocated arm's name.", [arm.name for arm in trial.arm_list])
    if any(version.plan.method.name == "crossover" for version in history.versions(trial)):
        periods = Column("periods", "text", "The arm's code in each period, with | between them.")
        yield periods, lambda record: " | ".join(record.periods or ())
    if trial.randomizes_consent:
        yield _yes_or_no("seek_consent", "1 if the patient is to be asked for consent.")
        yield _yes_or_no("consented", "1 if consent was given, 0 if declined.")
        yield _named("received", "text", "The code of the treatment received.", [*codes, NO_ARM])


def _mark_columns() -> Iterator[RegisterColumn]:
    """Yield the columns about what has happened to the patient since."""
    for name in ("in_error_at", "withdrawn_at", "unblinded_at", "erased_at"):
        yield _named(name, "datetime", TIMES_OF_MARKS[name])
    corrected = Column("corrected", "integer", "1 if the record has been corrected.", ("0", "1"))
    yield corrected, lambda record: int(record.as_randomized is not None)


def _factor_columns(factor: Factor) -> Iterator[RegisterColumn]:
    """Yield a factor's column. A numeric factor also gets its band."""
    about = f"{factor.name}, as corrected."
    value = Column(factor.code, "number" if factor.cuts else "text", about, factor.levels)
    yield value, lambda record: record.factors[factor.code]
    if factor.cuts:
        band = Column(f"{factor.code}_band", "text", f"{factor.name}: band, as corrected.", factor.labels)
        yield band, lambda record: record.levels[factor.code]


def _field_column(field: FormField) -> RegisterColumn:
    # An earlier version of the form can have offered other choices, so none are listed.
    column = answers.field_column(field, (), "", "as corrected")
    return column, lambda record: answers.field_cell(field, record.fields)
