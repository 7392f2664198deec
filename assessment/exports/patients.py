"""Export a row for each patient, as randomized and as corrected, without their identifying answers."""

from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from assessment.exports import answers
from assessment.exports.columns import (
    TIMES_OF_MARKS,
    Column,
    ExportedColumn,
    Row,
    Table,
    number_ranges,
    with_distinct_names,
)
from randomization import history, monitoring
from randomization.models import Allocation, Recovery
from registry.models import NO_ARM
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.models import Trial

_PATIENT_FIELDS = [
    "number",
    "identifier",
    "first_identity",
    "site",
    "first_values",
    "values",
    "levels",
    *TIMES_OF_MARKS,
]
_ALLOCATION_FIELDS = ["site", "at", "code", "arm", "periods", "scheme", "source", "levels"]


def table(access: Access) -> Table:
    """Make the table of patients. It shows arms, so the member must be allowed to see totals by arm."""
    disclosure.require_totals(access)
    trial = access.trial
    versions = history.versions(access.trial)
    has_site_limit = any(getattr(version.plan.method, "site_limit", None) for version in versions)
    sites = dict(trial.sites.values_list("pk", "code"))
    exported = [*_allocation_columns(trial, versions, sites), *_follow_up_columns(trial, sites)]
    if has_site_limit:
        intervened = Column("intervened", "integer", "1 if the site limit passed over an entry.", ("0", "1"))
        exported.append((intervened, lambda row: int(_intervened(trial, row))))
    for factor in trial.factor_list:
        exported.extend(_factor_columns(factor))
    fields = [*_PATIENT_FIELDS, "consented", "received", *answers.PATIENT_FIELDS]
    fields += [f"allocation__{name}" for name in _ALLOCATION_FIELDS]
    if has_site_limit:
        fields.append("allocation__working")
    if Recovery.objects.filter(allocation__trial=trial).exists():
        about = "For a patient who was entered again after a restore: what is known about the arm."
        arm_check = Column("arm_check", "text", about, Recovery.ArmCheck.values)
        exported.append((arm_check, itemgetter("allocation__recovery__arm_check")))
        fields.append("allocation__recovery__arm_check")
    # These come last, so that the columns of release 0.1.0 keep their places.
    exported.extend(answers.columns(trial))

    def rows() -> Iterator[Sequence[object]]:
        readers = [read for _, read in exported]
        for number_range in number_ranges(trial.enrolled):
            found = trial.patients.filter(
                number__range=number_range, allocation__trial=trial, allocation__number__range=number_range
            )
            for row in found.order_by("number").values(*fields):
                yield [read(row) for read in readers]

    return Table(with_distinct_names([column for column, _ in exported]), rows)


def _allocation_columns(
    trial: Trial, versions: list[history.Version], sites: dict[int, str]
) -> Iterator[ExportedColumn]:
    """Yield the columns that identify the patient and describe the allocation."""
    names = {arm.code: arm.name for arm in trial.arm_list}
    numbers = {version.scheme.pk: version.plan.version for version in versions}
    yield Column("number", "integer", "The randomization number: arrivals, from 1."), itemgetter("number")
    yield Column("patient_id", "text", "The patient's identifier, as corrected."), itemgetter("identifier")
    yield (
        Column("site", "text", "The site's code, as randomized."),
        lambda row: sites[row["allocation__site"]],
    )
    yield Column("randomized_at", "datetime", "When the arm was drawn."), itemgetter("allocation__at")
    yield Column("code", "text", "The blinded treatment code, or the kit's."), itemgetter("allocation__code")
    yield Column("arm", "text", "The allocated arm's code.", list(names)), itemgetter("allocation__arm")
    arm_name = Column("arm_name", "text", "The allocated arm's name.", list(names.values()))
    yield arm_name, lambda row: names[row["allocation__arm"]]
    if any(version.plan.method.name == "crossover" for version in versions):
        yield from (_period_column(index, list(names)) for index in range(len(names)))
    version = Column("version", "integer", "The version of the method that was running when it was entered.")
    yield version, lambda row: numbers[row["allocation__scheme"]]
    how = "How the allocation was made. Any value but method means that it was made outside the system."
    yield Column("source", "text", how, Allocation.Source.values), itemgetter("allocation__source")


def _follow_up_columns(trial: Trial, sites: dict[int, str]) -> Iterator[ExportedColumn]:
    """Yield the columns about what happened after randomization, such as corrections and consent."""
    first = Column("patient_id_randomized", "text", "The patient's identifier, as randomized.")
    yield first, lambda row: (row["first_identity"] or {}).get("patient_id", row["identifier"])
    yield Column("site_corrected", "text", "The site's code, as corrected."), lambda row: sites[row["site"]]
    for name, description in TIMES_OF_MARKS.items():
        yield Column(name, "datetime", description), itemgetter(name)
    if trial.randomizes_consent:
        consented = Column("consented", "integer", "1 if consent was given, 0 if declined.", ("0", "1"))
        yield consented, lambda row: None if row["consented"] is None else int(row["consented"])
        codes = [*(arm.code for arm in trial.arm_list), NO_ARM]
        yield Column("received", "text", "The code of the treatment received.", codes), itemgetter("received")


def _period_column(index: int, codes: list[str]) -> ExportedColumn:
    column = Column(f"period_{index + 1}", "text", f"The arm's code in period {index + 1}.", codes)
    return column, lambda row: row["allocation__periods"][index]


def _factor_columns(factor: Factor) -> Iterator[ExportedColumn]:
    """Yield a factor's columns, as randomized and as corrected. A numeric factor also gets its band."""
    for suffix, when, values, levels in (
        ("", "as randomized", "first_values", "allocation__levels"),
        ("_corrected", "as corrected", "values", "levels"),
    ):
        kind: Any = "number" if factor.cuts else "text"
        value_column = Column(factor.code + suffix, kind, f"{factor.name}, {when}.", factor.levels)
        yield value_column, _factor_reader(values, factor.code)
        if factor.cuts:
            band = Column(
                f"{factor.code}_band{suffix}", "text", f"{factor.name}: band, {when}.", factor.labels
            )
            yield band, _factor_reader(levels, factor.code)


def _factor_reader(field: str, code: str) -> Callable[[Row], object]:
    return lambda row: row[field][code]


def _intervened(trial: Trial, row: Row) -> bool:
    """Open the allocation's working, and tell whether the site limit passed over an entry."""
    sealed = Allocation(trial_id=trial.pk, number=row["number"], working=row["allocation__working"])
    return monitoring.intervened(sealed)
