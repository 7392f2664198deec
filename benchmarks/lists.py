"""Makes long lists as CSV with their codes, each in a process of its own, and holds them to their targets."""

import argparse
import multiprocessing
import resource
from time import process_time
from typing import Any

from randomization.lists import formats, making
from randomization.lists.spec import ListSpec
from trialsite.documents import parse
from trialsite.errors import Refusal

MAX_RATIO = 12
MAX_MEGABYTES = 300
REPEATS = 3
PROCEDURES: list[dict[str, Any]] = [
    {"name": "random_blocks", "sizes": [4, 6]},
    {"name": "threshold"},
    {"name": "maximal", "mti": 3},
    {"name": "crossover", "square": "williams"},
]


def _spec(procedure: dict[str, Any], n: int, **more: Any) -> ListSpec:
    arms = [{"code": "A"}, {"code": "B"}]
    return parse(ListSpec, {"n": n, "arms": arms, "procedure": procedure, "seed": "benchmark", **more})


def measure(procedure: dict[str, Any]) -> tuple[float, float, float]:
    """Return the mean CPU seconds for the short list and the long one, and the peak memory in megabytes.

    Ten short lists take turns with each long one, so that a busy machine slows both alike.
    """
    short = 0.0
    long = 0.0
    for _ in range(REPEATS):
        short += sum(_time(procedure, 10_000) for _ in range(10)) / 10
        long += _time(procedure, 100_000)
    return short / REPEATS, long / REPEATS, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def _time(procedure: dict[str, Any], n: int) -> float:
    start = process_time()
    listing = making.make(_spec(procedure, n))
    lines = sum(chunk.count(b"\n") for chunk in formats.render(listing, formats.Output()))
    taken = process_time() - start
    entries = lines - 1
    distinct_codes = len(set(listing.strata[0].codes))
    if entries != distinct_codes or distinct_codes < n:
        raise SystemExit(f"The list of {n:,} lacks entries, or repeats a code.")
    return taken


def time_to_refuse() -> float:
    """Return the CPU seconds that it takes to refuse a list just past the limit."""
    start = process_time()
    try:
        making.make(_spec(PROCEDURES[0], 500_001, strata={"sex": ["F", "M"]}))
    except Refusal:
        return process_time() - start
    raise SystemExit("A list past the limit was not refused.")


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    missed = []
    print(f"{'procedure':<15}{'10,000':>9}{'100,000':>9}{'ratio':>7}{'peak':>8}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for procedure in PROCEDURES:
            short, long, peak = pool.apply(measure, [procedure])
            print(f"{procedure['name']:<15}{short:>7.3f} s{long:>7.3f} s{long / short:>7.1f}{peak:>5.0f} MB")
            if long / short > MAX_RATIO or peak >= MAX_MEGABYTES:
                missed.append(procedure["name"])
    print(f"1,000,002 entries were refused in {1000 * time_to_refuse():.1f} ms.")
    if missed:
        raise SystemExit(f"Over {MAX_RATIO} times as long, or {MAX_MEGABYTES} MB: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
