"""The documents with which kits are added, and the limits on them."""

from datetime import date
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, Field

from trialsite.documents import NOT_BOOLEAN, Document, Label
from trialsite.trials.definition import MAX_ARMS, SiteCode
from trialsite.trials.values import Code

MAX_AT_ONCE = 20_000
MAX_KITS = 200_000
YEARS = range(2000, 2200)


def _parse_expiry(value: object) -> date:
    """Accept a date or its ISO text, if the year is plausible."""
    try:
        day = value if isinstance(value, date) else date.fromisoformat(value.strip())  # type: ignore[attr-defined]
    except (AttributeError, ValueError):
        raise ValueError("Give a date, like 2031-03-27.") from None
    if day.year not in YEARS:
        raise ValueError(f"Give a date in the years {YEARS[0]} to {YEARS[-1]}.")
    return day


Expiry = Annotated[
    date, BeforeValidator(_parse_expiry), Field(description="The last day on which it may be used.")
]
HowMany = Annotated[int, Field(ge=1, le=MAX_AT_ONCE), NOT_BOOLEAN]
Codes = Annotated[tuple[Code, ...], Field(max_length=MAX_AT_ONCE)]


class NewKit(Document):
    """A kit that already has its code."""

    code: Code
    arm: Label = Field(description="The arm's code.")
    site: SiteCode | None = Field(None, description="Where it is in stock. Leave it out for the depot.")
    batch: Label
    expires: Expiry


class NewKits(Document):
    """The kits to add as one packing run."""

    kits: Annotated[tuple[NewKit, ...], Field(min_length=1, max_length=MAX_AT_ONCE)]


class Filling(Document):
    """How many kits of one arm to generate, with their batch and expiry date."""

    count: HowMany
    batch: Label
    expires: Expiry


class Order(Document):
    """A request to generate kits with random codes. `arms` is keyed by each arm's code."""

    arms: Annotated[dict[Label, Filling], Field(min_length=1, max_length=MAX_ARMS)]
    site: SiteCode | None = Field(None, description="Where they are in stock. Leave it out for the depot.")


class Added(BaseModel):
    """The number of the new packing run, how many kits it has, and any warnings about them."""

    run: int
    added: int
    warnings: list[str]
