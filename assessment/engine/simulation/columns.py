"""Holds one factor of real patients in a compact form for JSON documents."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictInt, model_validator

from assessment.engine.simulation.cohort import smallest_type
from assessment.engine.simulation.pieces import MAX_PATIENTS
from randomization.methods.state import Numbers
from trialsite.documents import Document, Label, clean_text

MAX_FACTORS = 31
MAX_LEVELS = 5000


class Column(Document):
    """Each patient's level of one factor.

    Each of `values` is an index into `levels`. A plain list of the patients' levels is accepted too.
    """

    levels: tuple[Label, ...] = Field(min_length=1, max_length=MAX_LEVELS)
    values: tuple[Annotated[StrictInt, Field(ge=0)], ...] = Field(min_length=1, max_length=MAX_PATIENTS)

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, data: Any) -> Any:
        if not isinstance(data, list | tuple):
            return data
        if len(data) > MAX_PATIENTS:
            raise ValueError(f"Give at most {MAX_PATIENTS:,} patients.")
        return _column_of_values(data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.levels)) < len(self.levels):
            raise ValueError("A level is given twice.")
        if max(self.values) >= len(self.levels):
            raise ValueError(f"Each value must be the index of a level, from 0 to {len(self.levels) - 1}.")
        return self

    @cached_property
    def index(self) -> Numbers:
        """Return `values` as an array of (patients, 1)."""
        return np.array(self.values, smallest_type(len(self.levels)))[:, None]


def _column_of_values(given: Sequence[Any]) -> dict[str, Any]:
    """Make the JSON of a `Column` from each patient's value. A value that recurs is cleaned only once."""
    # True equals 1, and a list cannot be a key, so the types are checked before equal values are merged.
    wrong_types = [
        kind for kind in set(map(type, given)) if kind is bool or not issubclass(kind, str | int | float)
    ]
    if wrong_types:
        first = next(index for index, value in enumerate(given) if type(value) in wrong_types)
        raise ValueError(f"Patient {first + 1} has no level.")
    levels: dict[str, int] = {}
    numbers = dict.fromkeys(given, 0)
    for value in numbers:
        label = clean_text(value)
        if not isinstance(label, str) or not label:
            raise ValueError(f"Patient {given.index(value) + 1} has no level.")
        numbers[value] = levels.setdefault(label, len(levels))
        if len(levels) > MAX_LEVELS:
            raise ValueError(f"Give at most {MAX_LEVELS:,} different levels.")
    return {"levels": list(levels), "values": list(map(numbers.__getitem__, given))}


def column(labels: Iterable[str], levels: Sequence[str] = ()) -> dict[str, Any]:
    """Make the JSON of a `Column` from the patients' labels.

    Its levels are `levels` in their order, and then any others in the order in which they occur.
    """
    numbers = {level: number for number, level in enumerate(levels)}
    values = [numbers.setdefault(label, len(numbers)) for label in labels]
    return {"levels": list(numbers), "values": values}


def common_length(columns: Mapping[str, Column]) -> int:
    """Return the number of patients, or raise ValueError if the columns differ in length."""
    lengths = {name: len(factor.values) for name, factor in columns.items()}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise ValueError(f"Give each factor for the same patients: {counts}.")
    return max(lengths.values())
