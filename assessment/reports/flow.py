"""Count the CONSORT flow of patients, from screening to allocation."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from django.db.models import Count, F, Q
from pydantic import BaseModel, Field

from assessment.reports.exclusions import Exclusions, exclusions
from assessment.reports.scope import Naming, compared, patients_of
from randomization.models import Allocation
from trialsite.trials import disclosure
from trialsite.trials.access import Access

MOST_REASONS = 8

_COUNTED = {
    "patients": Q(),
    "by_envelope": Q(allocation__source=Allocation.Source.ENVELOPE),
    "offline": Q(allocation__source=Allocation.Source.OFFLINE),
    "in_error": ~Q(in_error_at=None),
    "withdrawn": ~Q(withdrawn_at=None),
    "unblinded": ~Q(unblinded_at=None),
    "corrected": ~Q(corrected_at=None),
}
# Consent is sought in some arms only, so even the trial's total would tell of the arms' sizes.
_COUNTED_BY_ARM = {
    "received": Q(received=F("allocation__arm")),
    "received_other": ~Q(received=F("allocation__arm")) & ~Q(received=""),
    "refused": Q(consented=False),
}
WORDING = {
    "received": "Received the allocated treatment",
    "received_other": "Received another, or none",
    "refused": "Declined consent",
    "by_envelope": "Allocated by envelope",
    "offline": "Allocated offline",
    "in_error": "Randomized in error",
    "withdrawn": "Withdrew",
}


class Allocated(BaseModel):
    """The patients allocated to one group, and what happened to them.

    Nobody is taken out of `patients`, whatever happened later.
    """

    name: str
    patients: int = 0
    by_envelope: int = 0
    offline: int = 0
    in_error: int = 0
    withdrawn: int = 0
    unblinded: int = 0
    corrected: int = 0
    received: int | None = Field(None, description="This and the next two: under randomized consent.")
    received_other: int | None = None
    refused: int | None = None


class Line(NamedTuple):
    """A line of the flow diagram with its count. `within` holds the lines that break it down."""

    words: str
    patients: int
    within: tuple["Line", ...] = ()


class Flow(BaseModel):
    """The CONSORT flow of patients, from screening to allocation."""

    screening: Exclusions
    randomized: Allocated
    groups: list[Allocated] | None = Field(description="The arms, or a crossover's sequences.")

    def boxes(self) -> dict[str, object]:
        """Write the boxes of the diagram, for the page and the PDF."""
        found = self.screening
        reasons = tuple(
            Line(str(reason), reason.patients) for reason in found.reasons if not reason.is_consent
        )
        why = [
            Line("Not eligible", found.ineligible, _commonest(reasons, "Other reasons")),
            Line("No consent", found.declined),
        ]
        if found.cap_reached:
            caps = tuple(Line(cap.name, cap.patients) for cap in found.caps)
            why.append(
                Line("Eligible, but a cap was full", found.cap_reached, _commonest(caps, "Other caps"))
            )
        if self.groups:
            allocated = [_box(f"Allocated to {group.name}", group) for group in self.groups]
        else:
            allocated = [_box("Allocated, all arms together", self.randomized)]
        return {
            "assessed": Line("Assessed for eligibility", found.assessed),
            "excluded": Line("Excluded", found.excluded, tuple(why) if found.excluded else ()),
            "randomized": Line("Randomized", self.randomized.patients),
            "groups": allocated,
        }


def flow(access: Access, naming: Naming | None = None) -> Flow:
    """Count the flow of patients at the reader's sites. It is split by arm only with a `naming`."""
    patients = patients_of(access)
    groups = None
    totals = patients.aggregate(**_counts(_COUNTED))
    total = Allocated(name="All patients", **_unprefixed(totals))
    if naming is not None:
        disclosure.require_totals(access)
        wanted = _COUNTED | (_COUNTED_BY_ARM if access.trial.randomizes_consent else {})
        found: dict[tuple[str, ...], Counter[str]] = defaultdict(Counter)
        for row in patients.values("allocation__arm", "allocation__periods").annotate(**_counts(wanted)):
            sequence = tuple(row["allocation__periods"] or [row["allocation__arm"]])
            found[sequence].update(_unprefixed(row))
        groups = [
            Allocated(name=name, **{counted: found[arms][counted] for counted in wanted})
            for arms, name in compared(naming, list(found)).items()
        ]
    return Flow(screening=exclusions(access), randomized=total, groups=groups)


def _commonest(lines: tuple[Line, ...], others: str) -> tuple[Line, ...]:
    """Keep the first `MOST_REASONS` lines, and add the rest up in one that is called `others`."""
    if rarer := lines[MOST_REASONS:]:
        return (*lines[:MOST_REASONS], Line(others, sum(line.patients for line in rarer)))
    return lines


def _counts(conditions: dict[str, Q]) -> dict[str, Count]:
    """Make a count for each condition, with a prefix because an annotation cannot have a field's name."""
    return {f"n_{name}": Count("pk", filter=condition) for name, condition in conditions.items()}


def _unprefixed(row: Mapping[str, Any]) -> dict[str, int]:
    """Pick the counts that `_counts` asked for out of a row, under their plain names."""
    return {name.removeprefix("n_"): count for name, count in row.items() if name.startswith("n_")}


def _box(words: str, group: Allocated) -> Line:
    """Write a group's box, with a line for each thing that happened to any of its patients."""
    lines = []
    for field, wording in WORDING.items():
        if count := getattr(group, field):
            lines.append(Line(wording, count))
    return Line(words, group.patients, tuple(lines))
