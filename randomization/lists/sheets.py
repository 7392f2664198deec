"""The list laid out for paper, as text, HTML and PDF all show it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Annotated

from pydantic import Field

from randomization.lists import wording
from randomization.lists.listing import Listing, Stratum
from trialsite.documents import NOT_BOOLEAN, Document

Cell = tuple[str, str, str]


class Layout(Document):
    columns: Annotated[int, Field(ge=1, le=10), NOT_BOOLEAN] = 1
    borders: bool = Field(True, description="Frame each block.")
    blinded: bool = Field(False, description="Leave out arms, blocks and the protocol.")


@dataclass(frozen=True, repr=False)
class Sheet:
    """A blinded one has no checksum either: trying every short list against it would find the arms."""

    listing: Listing
    layout: Layout

    @property
    def notes(self) -> list[str]:
        if self.layout.blinded:
            return [wording.BLINDED_COPY]
        return [wording.KEEP_CONCEALED, *wording.notes(self.listing)]

    @property
    def facts(self) -> list[tuple[str, str]]:
        return [] if self.layout.blinded else wording.facts(self.listing)

    @property
    def key(self) -> str:
        parts = "number and code" if self.layout.blinded else "number, code and arm"
        return f"Each entry is its {parts}." + " Read each row from left to right." * (
            self.layout.columns > 1
        )

    def groups(self, stratum: Stratum) -> Iterator[tuple[str, list[list[Cell]]]]:
        """Rows of entries under a caption for each block; without borders, all under one that is empty."""
        blinded = self.layout.blinded
        columns = self.layout.columns
        arms = [""] * len(self.listing.orders) if blinded else self.listing.arm_names
        framed = self.layout.borders and not blinded
        for block, entries in groupby(stratum.entries(), lambda entry: framed and entry.block):
            cells = [(str(entry.sequence), entry.code, arms[entry.allocation]) for entry in entries]
            rows = [cells[at : at + columns] for at in range(0, len(cells), columns)]
            yield f"Block {block}" if block else "", rows
