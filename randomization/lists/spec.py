"""A list's settings. With a seed, a version and a checksum, they are its protocol."""

import json
from collections.abc import Iterable
from math import prod
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StringConstraints

from randomization.lists.codes import CodeStyle
from randomization.methods import Crossover
from randomization.methods.design import MAX_ARMS
from randomization.methods.procedure import MAX_ENTRIES
from randomization.methods.procedures import EITHER_SPELLING, PROCEDURES, Procedures
from trialsite.documents import CLEAN, NOT_BOOLEAN, Document, Label, Name, clean_text
from trialsite.tables import normalize, quoted
from trialsite.trials.definition import Arm

MAX_STRATA = 5000
MAX_FACTORS = 20
COLUMNS = ("sequence", "block", "block_size", "code", "arm")
CATALOGUE: dict[str, Any] = {**PROCEDURES, "crossover": Crossover}
# A crossover is also a method, so it has these settings, which only a running trial may use.
TRIAL_ONLY_SETTINGS = ("strata", "site_alert")

# Each factor becomes a column, so it cannot have the heading of a column that some format already has.
_RESERVED_HEADINGS = {
    *map(normalize, (*COLUMNS, "arm_name", "redcap_randomization_number", "redcap_randomization_group")),
    *(f"period{number}" for number in range(1, MAX_ARMS + 1)),
}


def _refuse_repeats(texts: Iterable[str], what: str) -> None:
    seen = set()
    for text in texts:
        if text in seen:
            raise ValueError(f"The {what} {quoted(text)} is given twice.")
        seen.add(text)


def _checked_arms(arms: tuple[Arm, ...]) -> tuple[Arm, ...]:
    _refuse_repeats((arm.code for arm in arms), "arm")
    _refuse_repeats((arm.name for arm in arms), "name")
    return arms


def _distinct_factors(strata: object) -> object:
    """Refuse two factors with the same name. This runs before trimming, which would silently merge them."""
    if isinstance(strata, dict):
        _refuse_repeats((normalize(str(clean_text(name))) for name in strata), "factor")
    return strata


def _checked_strata(strata: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    for factor, levels in strata.items():
        if normalize(factor) in _RESERVED_HEADINGS:
            raise ValueError(f"A list has a column {quoted(factor)} already. Give the factor another name.")
        if not levels:
            raise ValueError(f"Give the levels of {quoted(factor)}.")
        _refuse_repeats(levels, "level")
    count = prod(map(len, strata.values()))
    if count > MAX_STRATA:
        raise ValueError(f"These levels make {count:,} strata, and the limit is {MAX_STRATA:,}.")
    return strata


def _refuse_trial_settings(procedure: Any) -> Any:
    if isinstance(procedure, Crossover) and (procedure.strata or procedure.site_alert):
        raise ValueError("Give a list's strata beside its procedure, and no site alert.")
    return procedure


ListProcedure = Annotated[
    Procedures | Crossover,
    Field(discriminator="name"),
    EITHER_SPELLING,
    AfterValidator(_refuse_trial_settings),
]


class ListSpec(Document):
    """The settings of a list. With a seed, a version and a checksum, they are the list's protocol."""

    title: Name | None = None
    n: Annotated[int, Field(ge=1, le=MAX_ENTRIES), NOT_BOOLEAN] = Field(
        description="Entries in each stratum."
    )
    arms: Annotated[tuple[Arm, ...], Field(min_length=2, max_length=MAX_ARMS), AfterValidator(_checked_arms)]
    procedure: ListProcedure
    strata: Annotated[
        dict[Label, Annotated[tuple[Label, ...], Field(max_length=MAX_STRATA)]],
        Field(max_length=MAX_FACTORS),
        BeforeValidator(_distinct_factors),
        AfterValidator(_checked_strata),
    ] = {}
    whole_blocks: StrictBool = Field(True, description="Go on past `n` to the end of the last block.")
    codes: CodeStyle = CodeStyle()
    seed: Annotated[str, StringConstraints(min_length=1, max_length=1000), CLEAN] | None = Field(
        None, repr=False, description="By default, a strong random seed is drawn."
    )
    version: Label | None = Field(None, description="In a protocol, the version that made the list.")
    checksum: Annotated[str, StringConstraints(pattern="^[0-9a-f]{64}$")] | None = Field(
        None, description="In a protocol, the SHA-256 of the list as CSV. Any other list is refused."
    )

    @property
    def ratios(self) -> tuple[int, ...]:
        return tuple(arm.ratio for arm in self.arms)

    @property
    def stratum_count(self) -> int:
        return prod(map(len, self.strata.values()))

    def settings(self) -> "ListSpec":
        """Return these settings without seed, version and checksum, as the start of another list.

        Two lists must not share a seed, or either would give the other away.
        """
        return self.model_copy(update={"seed": None, "version": None, "checksum": None})

    def as_json(self) -> str:
        """Return the text of a settings or protocol file."""
        document = self.model_dump(
            mode="json", exclude_none=True, exclude={"procedure": {*TRIAL_ONLY_SETTINGS}}
        )
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"
