"""What pages and printed copies say about a list."""

from collections.abc import Iterator

from randomization.lists.listing import Listing
from randomization.lists.runs import RunsTest
from randomization.lists.spec import OF_RUNNING_TRIALS, ListSpec
from randomization.methods.design import ratio_text

STRONG_SEED_LENGTH = 20
KEEP_CONCEALED = "Keep this list and its seed from everyone who recruits."
BLINDED_COPY = "Blinded copy: it shows no arms and no blocks."
_ANY_ORDER = ("complete", "random_allocation", "threshold", "crossover")


def facts(listing: Listing) -> list[tuple[str, str]]:
    """The protocol in words."""
    spec = listing.protocol
    codes = listing.protocol.codes
    strata = "; ".join(f"{factor} ({len(levels):,} levels)" for factor, levels in spec.strata.items())
    return [
        ("Arms", "; ".join(map(str, spec.arms))),
        ("Ratio", ratio_text(spec.ratios)),
        ("Procedure", f"{spec.procedure.title} ({spec.procedure.source})"),
        *_parameters(spec),
        ("Strata", strata or "None"),
        ("Entries asked for", f"{spec.n:,}" + (" in each stratum" if spec.strata else "")),
        ("Entries in all", f"{len(listing):,}"),
        ("Codes", f"{codes.length} characters, {codes.alphabet}, {codes.order}"),
        ("Seed", spec.seed or ""),
        ("Made with", f"Trialsite {spec.version}"),
        ("SHA-256 of the CSV", spec.checksum or ""),
    ]


def notes(listing: Listing) -> Iterator[str]:
    spec = listing.protocol
    if len(listing) > (asked := spec.n * spec.stratum_count):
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
    if spec.procedure.name in _ANY_ORDER and not _in_rounds(spec):
        meaning = (
            "This procedure makes all orders of these entries equally likely, so at most about one list "
            "in 20 has a p below 0.05, by chance."
        )
    else:
        meaning = (
            "This list is restricted, and is not meant to pass as independent draws. A procedure that keeps "
            "the arms level usually switches between them more often, so a long list can be expected to "
            "have a small p. That is no fault."
        )
    advice = " Do not draw a list again for its p: choosing among lists makes them less random."
    return meaning + advice * (test.p < 0.05)


def _in_rounds(spec: ListSpec) -> bool:
    return (getattr(spec.procedure, "length", None) or spec.n) < spec.n


def _parameters(spec: ListSpec) -> Iterator[tuple[str, str]]:
    for name, field in type(spec.procedure).model_fields.items():
        value = getattr(spec.procedure, name)
        if name in ("name", *OF_RUNNING_TRIALS) or value is None:
            continue
        if isinstance(value, bool):
            value = "Yes" if value else "No"
        yield field.title or name, ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
