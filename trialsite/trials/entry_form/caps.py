"""A cap: the most patients that a trial takes with a certain level, or combination of levels."""

import hashlib
from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from trialsite.documents import NOT_BOOLEAN, Document, Label, canonical
from trialsite.trials.entry_form.factors import MAX_FACTORS
from trialsite.trials.values import MAX_PATIENTS, optional

MAX_CAPS = 200
SITE = "site"

Places = Annotated[int, Field(ge=0, le=MAX_PATIENTS), NOT_BOOLEAN]
ShareOfTarget = Annotated[float, Field(gt=0, le=1), NOT_BOOLEAN]


class Cap(Document):
    """The most patients that a trial takes with all of these levels. Give either `cap` or `share`."""

    levels: Annotated[dict[Label, Label], Field(min_length=1, max_length=MAX_FACTORS + 1)] = Field(
        description="A level for each factor's code. `site` takes a site's code."
    )
    cap: Places | None = optional("A number of patients.")
    share: ShareOfTarget | None = optional("A share of the trial's target, rounded down: 0.3 is 30%.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.cap is None) == (self.share is None):
            raise ValueError("Give either a number of patients (cap), or a share of the target (share).")
        return self

    @cached_property
    def code(self) -> str:
        """Return a short name for the cap's levels. It stays the same when the number changes."""
        return hashlib.sha256(canonical(self.levels)).hexdigest()[:16]

    def places(self, target: int | None) -> int:
        """Return the number of patients that the cap allows. A cap with a share needs the target."""
        if self.cap is not None:
            return self.cap
        assert target is not None
        # In decimal, or 29% of 100 would be 28.
        return int(Decimal(repr(self.share)) * target)

    def covers(self, levels: Mapping[str, str]) -> bool:
        """Say whether a patient counts towards the cap. `levels` includes their site's code."""
        return self.levels.items() <= levels.items()

    def applies_at(self, site_codes: Collection[str]) -> bool:
        """Say whether the cap can count a patient at one of these sites."""
        return SITE not in self.levels or self.levels[SITE] in site_codes


def _distinct_levels(caps: tuple[Cap, ...]) -> tuple[Cap, ...]:
    if len({cap.code for cap in caps}) < len(caps):
        raise ValueError("Two caps have the same levels. Keep one of them.")
    return caps


Caps = Annotated[tuple[Cap, ...], Field(max_length=MAX_CAPS), AfterValidator(_distinct_levels)]
