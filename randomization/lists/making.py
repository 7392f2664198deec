"""Makes a list from its settings, and records the protocol from which it can be made again."""

import hashlib
import re
import secrets
from dataclasses import replace
from itertools import islice

import numpy as np

from randomization.lists.codes import make_codes
from randomization.lists.listing import Listing, Stratum, levels_of, orders_of
from randomization.lists.spec import ListSpec
from randomization.methods import Chain, Crossover, Draws, make_list, stratum_key
from randomization.methods.chain import refusal_under
from randomization.methods.procedure import MAX_ENTRIES
from randomization.methods.state import Ints
from trialsite import __version__
from trialsite.errors import Conflict, Invalid, TooLarge
from trialsite.tables import csv_lines

SEED_BYTES = 32


def make(spec: ListSpec, limit: int = MAX_ENTRIES) -> Listing:
    """Make the list for these settings, drawing a seed if they have none.

    `limit` is the most entries that may be asked for, in all strata together. If the settings have a
    checksum, a list that does not match it is refused.
    """
    check(spec, limit)
    seed = spec.seed or secrets.token_hex(SEED_BYTES)
    listing = Listing(spec, _make_strata(spec, Draws(secret_of(seed))))
    checksum = _checksum(listing)
    if spec.checksum not in (None, checksum):
        raise Conflict(
            "The list from these settings does not match their checksum, so the list protocol has been "
            "changed. To make a different list on purpose, delete its checksum and its seed."
        )
    # A list that is made again from its protocol keeps the version that first made it.
    version = spec.version if spec.checksum and spec.version else __version__
    protocol = spec.model_copy(update={"seed": seed, "version": version, "checksum": checksum})
    return replace(listing, protocol=protocol)


def check(spec: ListSpec, limit: int = MAX_ENTRIES) -> None:
    """Refuse settings for any fault that can be found without drawing anything."""
    asked = spec.n * spec.stratum_count
    if asked > limit:
        raise TooLarge.at("n", f"This asks for {asked:,} entries in all, and the limit is {limit:,}.")
    longest = asked + spec.stratum_count * _longest_block(spec)
    if longest > 2 * limit:
        reason = f"Blocks of this size could take the list to {longest:,} entries, over {2 * limit:,}."
        raise TooLarge.at("procedure", f"{reason} Use smaller blocks or fewer strata.")
    if isinstance(spec.procedure, Crossover):
        _check_crossover(spec, spec.procedure)
    else:
        Chain(spec.procedure, spec.ratios, spec.n)
    spec.codes.require_room(asked)


def secret_of(seed: str) -> bytes:
    """Turn a seed into the secret for the list's draws.

    A drawn seed, like a trial's secret, is 64 hexadecimal digits and stands for those bytes. Any other text
    is hashed.
    """
    if re.fullmatch("[0-9a-fA-F]{64}", seed):
        return bytes.fromhex(seed)
    return hashlib.sha256(seed.encode()).digest()


def _longest_block(spec: ListSpec) -> int:
    """Return the longest block or round that the settings name, or 0 if they name none.

    A round that takes its length from `n` is not counted, since it adds nothing to the list.
    """
    parameters = spec.procedure.model_dump()
    lengths = [parameters.get("length") or 0]
    sizes = parameters.get("blocks") or parameters.get("sizes") or ()
    if sizes != "any":
        lengths.extend(sizes)
    return int(max(lengths))


def _check_crossover(spec: ListSpec, crossover: Crossover) -> None:
    try:
        crossover.round_length(spec.ratios, spec.n)
    except Invalid as refusal:
        raise refusal_under("procedure", refusal) from None


def _make_strata(spec: ListSpec, draws: Draws) -> tuple[Stratum, ...]:
    """Draw every stratum's entries, and give them codes that are unique across the whole list."""
    drawn = [(levels, *_draw_stratum(spec, draws, levels)) for levels in levels_of(spec)]
    total = sum(len(allocations) for _, allocations, _ in drawn)
    unused_codes = iter(make_codes(spec.codes, draws, total))
    strata = []
    for levels, allocations, block_sizes in drawn:
        codes = list(islice(unused_codes, len(allocations)))
        strata.append(Stratum(levels, allocations, block_sizes, codes))
    return tuple(strata)


def _draw_stratum(spec: ListSpec, draws: Draws, levels: tuple[str, ...]) -> tuple[Ints, Ints]:
    """Return a stratum's allocations, as indices into `orders_of(spec)`, and the size of each block."""
    key = stratum_key(spec.strata, dict(zip(spec.strata, levels, strict=True)))
    if isinstance(spec.procedure, Crossover):
        crossover = spec.procedure.make_list(spec.ratios, draws, spec.n, key, whole_blocks=spec.whole_blocks)
        # All entries of a group have the same order of treatments, so only its first is looked up.
        _, first_entries, groups = np.unique(crossover.groups, return_index=True, return_inverse=True)
        group_orders = crossover.periods[first_entries].tolist()
        orders = orders_of(spec)
        group_allocations = np.array([orders.index(tuple(order)) for order in group_orders])
        return group_allocations[groups], _size_of_each_block(crossover.blocks, crossover.block_sizes)
    made = make_list(spec.procedure, spec.ratios, draws, spec.n, key, whole_blocks=spec.whole_blocks)
    return made.arms, _size_of_each_block(made.blocks, made.block_sizes)


def _size_of_each_block(blocks: Ints, sizes: Ints) -> Ints:
    """Reduce each entry's block number and block size to one size for each block."""
    first_entries = np.flatnonzero(np.diff(blocks, prepend=0))
    return sizes[first_entries]


def _checksum(listing: Listing) -> str:
    """Return the SHA-256 of the list as CSV."""
    digest = hashlib.sha256()
    for line in csv_lines(*listing.table()):
        digest.update(line.encode())
    return digest.hexdigest()
