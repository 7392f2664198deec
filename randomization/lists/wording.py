"""What pages and printed copies say about a list."""

from collections.abc import Iterator

from randomization.lists.listing import Listing
from randomization.lists.runs import RunsTest
from randomization.lists.spec import TRIAL_ONLY_SETTINGS, ListSpec
from randomization.methods.design import ratio_text

STRONG_SEED_LENGTH = 20
KEEP_CONCEALED = "Keep this list and its seed from everyone who recruits."
BLINDED_COPY = "Blinded copy: it shows no arms and no blocks."
_SMALL_P = 0.05
# Within one round, these procedures make all orders of the same entries equally likely.
_ANY_ORDER = ("complete", "random_allocation", "threshold", "crossover")


def facts(listing: Listing) -> list[tuple[str, str]]:
    """Describe the list's protocol in words, as pairs of a term and its value."""
    spec = listing.protocol
    codes = listing.protocol.codes
    strata = "; ".join(f"{factor} ({len(levels):,} levels)" for factor, levels in spec.strata.items())
    asked = f"{spec.n:,} in each stratum" if spec.strata else f"{spec.n:,}"
    return [
        ("Arms", "; ".join(map(str, spec.arms))),
        ("Ratio", ratio_text(spec.ratios)),
        ("Procedure", f"{spec.procedure.title} ({spec.procedure.source})"),
        *_parameters(spec),
        ("Strata", strata or "None"),
        ("Entries asked for", asked),
        ("Entries in all", f"{len(listing):,}"),
        ("Codes", f"{codes.length} characters, {codes.alphabet}, {codes.order}"),
        ("Seed", spec.seed or ""),
        ("Made with", f"Trialsite {spec.version}"),
        ("SHA-256 of the CSV", spec.checksum or ""),
    ]


def notes(listing: Listing) -> Iterator[str]:
    """Yield what a reader should know: that the list ran on, ends within a block, or has a weak seed."""
    spec = listing.protocol
    asked = spec.n * spec.stratum_count
    if len(listing) > asked:
        where = "each stratum" if spec.strata else "it"
        yield (
            f"The list is longer than asked: {len(listing):,} entries instead of {asked:,}, "
            f"so that {where} ends on a whole block."
        )
    if any(stratum.block_sizes.sum() > len(stratum) for stratum in listing.strata):
        yield "The last block is cut short, so the arms may not end in the exact ratio."
    if len(spec.seed or "") < STRONG_SEED_LENGTH:
        yield "A seed this short can be guessed, and the list with it. For a real trial, let one be drawn."


def runs_meaning(spec: ListSpec, test: RunsTest) -> str:
    """Explain how to read the result of a runs test, given the procedure that made the list."""
    if spec.procedure.name in _ANY_ORDER and not _has_several_rounds(spec):
        meaning = (
            "This procedure makes all orders of these entries equally likely, so at most about one list "
            "in 20 has a p-value below 0.05, by chance."
        )
    else:
        meaning = (
            "This list is restricted, so its entries are not independent draws. A procedure that keeps "
            "the arms balanced usually switches between them more often, so a long list can be expected to "
            "have a small p-value. That is not a fault."
        )
    if test.p < _SMALL_P:
        meaning += (
            " Do not redraw a list because of its p-value. Choosing among lists makes them less random."
        )
    return meaning


def _has_several_rounds(spec: ListSpec) -> bool:
    round_length = getattr(spec.procedure, "length", None) or spec.n
    return round_length < spec.n


def _parameters(spec: ListSpec) -> Iterator[tuple[str, str]]:
    """Yield the title and the value, in words, of each parameter of the procedure that has a value."""
    for name, field in type(spec.procedure).model_fields.items():
        value = getattr(spec.procedure, name)
        if name in ("name", *TRIAL_ONLY_SETTINGS) or value is None:
            continue
        yield field.title or name, _in_words(value)


def _in_words(value: object) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, tuple):
        return ", ".join(map(str, value))
    return str(value)
