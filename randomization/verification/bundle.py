"""The verification bundle: a document with everything that is needed to replay a trial."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from randomization.envelopes.making import MAX_ENVELOPES
from trialsite.documents import Document

MAX_BUNDLE_BYTES = 500_000_000

Hex = Annotated[str, StringConstraints(pattern="^[0-9a-f]{64}$")]
PositiveNumber = Annotated[int, Field(strict=True, ge=1, lt=2**31)]


class BundledVersion(Document):
    """One version of the plan, with its commitment."""

    plan: str = Field(description="The very text that was committed to.")
    commitment: Hex


class BundledList(Document):
    """One upload of a list, with the salt that is needed to check its commitment."""

    counts_from: PositiveNumber
    salt: Hex
    text: str = Field(
        description="JSON: for each stratum's key its entries, each starting with arm and code."
    )
    commitment: Hex


class BundledEnvelope(Document):
    """The envelope that an allocation came from. `version` is the one under which it was made."""

    number: Annotated[PositiveNumber, Field(le=MAX_ENVELOPES)]
    version: PositiveNumber
    levels: dict[str, str]
    position: Annotated[PositiveNumber, Field(le=MAX_ENVELOPES)]


class BundledAllocation(Document):
    """One allocation, with the site and levels that it was made for."""

    number: PositiveNumber
    version: PositiveNumber
    source: Literal["method", "envelope", "offline"]
    site: str
    levels: dict[str, str]
    arm: str
    periods: list[str] = []
    code: str
    envelope: BundledEnvelope | None = None


class Head(Document):
    """All of a bundle except its allocations, which can then be read one at a time."""

    format: Literal[1]
    trial: str
    secret: Hex
    patients: Annotated[int, Field(strict=True, ge=0)]
    versions: Annotated[list[BundledVersion], Field(min_length=1)]
    lists: list[BundledList]


class Bundle(Head):
    """A whole bundle, with its allocations in order."""

    allocations: list[BundledAllocation]
