"""Sealing saved lists and settings for storage, and opening them again."""

import json
from base64 import b64decode, b64encode

import numpy as np

from randomization.lists.listing import Listing, Stratum, levels_of
from randomization.lists.spec import ListSpec
from randomization.saved_lists.models import KeptList, Owned
from trialsite import keys
from trialsite.documents import parse

# Sealed entries are padded to a multiple of this many bytes.
_ENTRIES_ROOM = 4096


def seal_spec(row: Owned, spec: ListSpec) -> bytes:
    """Seal a list's settings or protocol for this row."""
    # It is sealed as text, because sealing sorts an object's keys, and the order of the factors matters.
    return keys.seal(spec.as_json(), _context(row, "spec"))


def open_spec(row: Owned) -> ListSpec:
    """Open the settings or the protocol that a row holds."""
    text = keys.unseal(row.spec, _context(row, "spec"))
    return parse(ListSpec, json.loads(text))


def seal_entries(row: KeptList, listing: Listing) -> bytes:
    """Seal a list's entries for this row: for each stratum its arms, block sizes and codes."""
    strata = []
    for stratum in listing.strata:
        one_byte_each = stratum.allocations.astype(np.uint8).tobytes()
        encoded = b64encode(one_byte_each).decode()
        strata.append((encoded, stratum.block_sizes.tolist(), " ".join(stratum.codes)))
    return keys.seal(strata, _context(row, "entries"), room=_ENTRIES_ROOM)


def open_listing(row: KeptList) -> Listing:
    """Rebuild a saved list from its sealed protocol and entries."""
    protocol = open_spec(row)
    stored = keys.unseal(row.entries, _context(row, "entries"))
    strata = []
    for levels, (encoded, block_sizes, codes) in zip(levels_of(protocol), stored, strict=True):
        allocations = np.frombuffer(b64decode(encoded), np.uint8).astype(np.int64)
        strata.append(Stratum(levels, allocations, np.array(block_sizes, np.int64), codes.split()))
    return Listing(protocol, tuple(strata))


def _context(row: Owned, what: str) -> str:
    """Give the sealing context of a row's column. Stored lists depend on it, letter for letter."""
    return f"workbench/{row.owner_id}/{row.place}/{what}"
