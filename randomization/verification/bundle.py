"""The verification bundle's document."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from randomization.envelopes.making import MAX_ENVELOPES
from trialsite.documents import Document

MAX_BUNDLE_BYTES = 500_000_000

Hex = Annotated[str, StringConstraints(pattern="^[0-9a-f]{64}$")]
Counter = Annotated[int, Field(strict=True, ge=1, lt=2**31)]


class BundledVersion(Document):
    plan: str = Field(description="The very text that was committed to.")
    commitment: Hex


class BundledList(Document):
    counts_from: Counter
    salt: Hex
    text: str = Field(
        description="JSON: for each stratum's key its entries, each starting with arm and code."
    )
    commitment: Hex


class BundledEnvelope(Document):
    number: Annotated[Counter, Field(le=MAX_ENVELOPES)]
    version: Counter
    levels: dict[str, str]
    position: Annotated[Counter, Field(le=MAX_ENVELOPES)]


class BundledAllocation(Document):
    number: Counter
    version: Counter
    source: Literal["method", "envelope", "offline"]
    site: str
    levels: dict[str, str]
    arm: str
    periods: list[str] = []
    code: str
    envelope: BundledEnvelope | None = None


class Head(Document):
    format: Literal[1]
    trial: str
    secret: Hex
    patients: Annotated[int, Field(strict=True, ge=0)]
    versions: Annotated[list[BundledVersion], Field(min_length=1)]
    lists: list[BundledList]


class Bundle(Head):
    allocations: list[BundledAllocation]
