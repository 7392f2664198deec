"""Lays a list out for paper. The text, HTML and PDF copies all use this layout."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Annotated

from pydantic import Field

from randomization.lists import wording
from randomization.lists.listing import Listing, Stratum
from trialsite.documents import NOT_BOOLEAN, Document

MAX_COLUMNS = 10

# A cell holds an entry's number, its code and the name of its arm.
Cell = tuple[str, str, str]


class Layout(Document):
    """How a copy of a list is laid out, and whether it is blinded."""

    columns: Annotated[int, Field(ge=1, le=MAX_COLUMNS), NOT_BOOLEAN] = 1
    borders: bool = Field(True, description="Frame each block.")
    blinded: bool = Field(False, description="Leave out arms, blocks and the protocol.")


@dataclass(frozen=True, repr=False)
class Sheet:
    """A list together with its layout: everything that a copy shows."""

    listing: Listing
    layout: Layout

    @property
    def notes(self) -> list[str]:
        """The warnings and remarks at the head of the copy."""
        if self.layout.blinded:
            return [wording.BLINDED_COPY]
        return [wording.KEEP_CONCEALED, *wording.notes(self.listing)]

    @property
    def facts(self) -> list[tuple[str, str]]:
        """The protocol in words.

        A blinded copy leaves out even the checksum: trying every short list against it would find the arms.
        """
        return [] if self.layout.blinded else wording.facts(self.listing)

    @property
    def key(self) -> str:
        """The words that tell the reader how to read the entries."""
        parts = "number and code" if self.layout.blinded else "number, code and arm"
        key = f"Each entry is its {parts}."
        if self.layout.columns > 1:
            key += " Read each row from left to right."
        return key

    def groups(self, stratum: Stratum) -> Iterator[tuple[str, list[list[Cell]]]]:
        """Yield a caption and rows of cells for each block of a stratum.

        If blocks are not shown, or there are none, all the rows come in one group with an empty caption.
        """
        blinded = self.layout.blinded
        columns = self.layout.columns
        arms = [""] * len(self.listing.orders) if blinded else self.listing.arm_names
        framed = self.layout.borders and not blinded
        for block, entries in groupby(stratum.entries(), lambda entry: entry.block if framed else None):
            cells = [(str(entry.sequence), entry.code, arms[entry.allocation]) for entry in entries]
            rows = [cells[at : at + columns] for at in range(0, len(cells), columns)]
            caption = f"Block {block}" if block else ""
            yield caption, rows
