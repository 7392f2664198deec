"""What every method of a running trial has in common: strata, records and the outcome of an allocation.

A method stores nothing itself. Its running counts are *records*: small JSON objects, each under a key. The
caller asks `keys` which records a patient needs, passes those to `allocate`, and stores the ones it returns.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import prod
from typing import Annotated, Any, ClassVar

from pydantic import Field

from randomization.methods.design import SITE, Design, Levels, level_of, lowest_terms, stratum_key
from randomization.methods.draws import Draws
from randomization.methods.sites import site_key
from trialsite.documents import NOT_BOOLEAN, Document, Label
from trialsite.errors import Invalid

MAX_FACTORS = 50
MAX_STRATA = 1_000_000

Records = Mapping[str, Any]
EntryReader = Callable[[str, int], int | None]
Imbalance = Annotated[int, Field(ge=1, le=1000), NOT_BOOLEAN]


@dataclass(frozen=True, repr=False)
class Outcome:
    """The result of one allocation. It has no `repr`, so that a log line or a traceback cannot show the arm.

    `periods` holds a crossover's treatments in order, and is otherwise empty. `records` are the records to
    store, and `working` explains the allocation. `intervened` is true if a site limit passed over an entry.
    """

    arm: int
    periods: tuple[int, ...]
    records: dict[str, Any]
    working: dict[str, Any]
    intervened: bool


@dataclass(frozen=True, repr=False)
class Arrival:
    """Everything that a method may use to allocate one patient."""

    design: Design
    levels: Levels
    stratum: str
    site_counts: list[int]
    records: Records
    draws: Draws
    number: int
    entry: EntryReader | None


@dataclass(frozen=True, repr=False)
class Choice:
    """What one method decided for a patient. `allocate` adds the site's record and the stratum to it."""

    arm: int
    records: dict[str, Any]
    working: dict[str, Any]
    periods: tuple[int, ...] = ()
    intervened: bool = False


class BaseMethod(Document):
    """The settings and steps that all methods share. A subclass chooses the arm in `_choose`."""

    title: ClassVar[str]
    description: ClassVar[str]

    name: str
    strata: tuple[Label, ...] = Field(
        (),
        max_length=MAX_FACTORS,
        title="Strata",
        description="Each combination of these factors' levels is randomized separately.",
    )
    site_alert: Imbalance | None = Field(
        None,
        title="Site alert",
        description="Warn the statistician when a site's imbalance reaches this number.",
    )

    @property
    def factors(self) -> tuple[str, ...]:
        """The factors that this method balances."""
        return self.strata

    def check(self, design: Design, *, running: bool = True) -> None:
        """Refuse settings that do not fit the design.

        A simulation passes `running=False`, which allows extremes that a running trial may not use.
        """
        lowest_terms(design.ratios)
        for index, factor in enumerate(self.strata):
            design.check_factor(factor, f"strata.{index}")
            if factor in self.strata[:index]:
                raise Invalid.at(f"strata.{index}", f"The factor {factor!r} is given twice.")
        # The site's levels need not be listed, and it then counts as having one.
        count = prod(len(design.factors.get(factor, ())) or 1 for factor in self.strata)
        if running and count > MAX_STRATA:
            raise Invalid.at(
                "strata", f"These factors make {count:,} strata. A trial can have at most {MAX_STRATA:,}."
            )

    def keys(self, levels: Levels) -> list[str]:
        """Return the keys of the records that this patient's allocation reads and writes."""
        site = level_of(SITE, levels)
        stratum = stratum_key(self.strata, levels)
        return [site_key(site), *self._keys(stratum, levels)]

    def allocate(
        self,
        design: Design,
        levels: Levels,
        records: Records,
        draws: Draws,
        number: int,
        *,
        entry: EntryReader | None = None,
    ) -> Outcome:
        """Choose the arm of the patient with this randomization `number`, and work out the new records.

        A record that is missing from `records` counts as a fresh one, and `records` itself is not changed.
        Only an uploaded list needs `entry`, which `Uploaded._choose` describes.
        """
        design.check_levels(self.factors, levels)
        key, site = _site_record(design, levels, records)
        stratum = stratum_key(self.strata, levels)
        arrival = Arrival(design, levels, stratum, site["counts"], records, draws, number, entry)
        choice = self._choose(arrival)
        site = _site_with_patient(site, choice.arm, choice.intervened)
        return Outcome(
            arm=choice.arm,
            periods=choice.periods,
            records={key: site, **choice.records},
            working={"stratum": stratum, **choice.working},
            intervened=choice.intervened,
        )

    def count_outside(self, design: Design, levels: Levels, records: Records, arm: int) -> dict[str, Any]:
        """Count a patient who was allocated offline, and return all of that patient's records.

        Such an allocation uses no entry and no draw.
        """
        design.check_levels(self.factors, levels)
        if not 0 <= arm < len(design.ratios):
            raise Invalid.at("arm", "There is no such arm.")
        key, site = _site_record(design, levels, records)
        unchanged = {name: records.get(name) or {} for name in self.keys(levels)}
        return {**unchanged, key: _site_with_patient(site, arm, intervened=False)}

    def _keys(self, stratum: str, levels: Levels) -> list[str]:
        """Return the keys of the method's own records, which are all but the site's."""
        return [list_key(stratum)]

    @abstractmethod
    def _choose(self, arrival: Arrival) -> Choice:
        """Choose the patient's arm, without changing `arrival.records`."""


def list_key(stratum: str) -> str:
    """Return the key of the record of a stratum's list.

    The record's `used` counts the entries given out. If it is absent, none has been.
    """
    return f"list/{stratum}"


def list_record(arrival: Arrival) -> Mapping[str, Any]:
    """Return the record of the list of the patient's stratum. It is empty until an entry has been used."""
    return arrival.records.get(list_key(arrival.stratum)) or {}


def entries_used(arrival: Arrival) -> int:
    """Return how many entries the patient's stratum has given out."""
    return int(list_record(arrival).get("used", 0))


def _site_record(design: Design, levels: Levels, records: Records) -> tuple[str, dict[str, Any]]:
    """Return the key and the record of the patient's site. A site without patients gets a fresh record."""
    key = site_key(level_of(SITE, levels))
    record = records.get(key) or {"counts": [0] * len(design.ratios), "interventions": 0}
    return key, record


def _site_with_patient(site: dict[str, Any], arm: int, intervened: bool) -> dict[str, Any]:
    """Return a copy of a site's record with one more patient in `arm`."""
    counts = [count + 1 if index == arm else count for index, count in enumerate(site["counts"])]
    return {"counts": counts, "interventions": site["interventions"] + int(intervened)}
