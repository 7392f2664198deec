"""Lists and settings at rest."""

import json
from base64 import b64decode, b64encode

import numpy as np

from randomization.lists.listing import Listing, Stratum, levels_of
from randomization.lists.spec import ListSpec
from randomization.saved_lists.models import KeptList, Owned
from trialsite import keys
from trialsite.documents import parse


def seal_spec(row: Owned, spec: ListSpec) -> bytes:
    # As text, because sealing sorts an object's keys, and the order of the factors matters.
    return keys.seal(spec.as_json(), _place(row, "spec"))


def open_spec(row: Owned) -> ListSpec:
    return parse(ListSpec, json.loads(keys.unseal(row.spec, _place(row, "spec"))))


def seal_entries(row: KeptList, listing: Listing) -> bytes:
    strata = [
        (
            b64encode(stratum.allocations.astype(np.uint8).tobytes()).decode(),
            stratum.block_sizes.tolist(),
            " ".join(stratum.codes),
        )
        for stratum in listing.strata
    ]
    return keys.seal(strata, _place(row, "entries"), room=4096)


def open_listing(row: KeptList) -> Listing:
    protocol = open_spec(row)
    stored = keys.unseal(row.entries, _place(row, "entries"))
    strata = (
        Stratum(
            levels,
            np.frombuffer(b64decode(allocations), np.uint8).astype(np.int64),
            np.array(block_sizes, np.int64),
            codes.split(),
        )
        for levels, (allocations, block_sizes, codes) in zip(levels_of(protocol), stored, strict=True)
    )
    return Listing(protocol, tuple(strata))


def _place(row: Owned, what: str) -> str:
    return f"workbench/{row.owner_id}/{row.place}/{what}"
