"""Times assessments against randomizeR, if R has it (see R_LIBS), and against drawing a million uniforms."""

import argparse
import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from statistics import median
from time import process_time
from timeit import repeat
from typing import Any

import numpy as np

from assessment.engine import assess
from assessment.engine.graph import graph_of
from benchmarks.peers import has_r_package, run_r

ETA = 0.1415
D = 0.566
RUNS = 10_000
BIG_STICK = {"name": "big_stick", "mti": 3}
# randomizeR's θ is the rise from the first patient to the last.
RANDOMIZER_SCRIPT = """
suppressMessages(library(randomizeR))
time <- system.time({{
  found <- assess({sequences}, selBias("CS", {eta}, "exact"), chronBias("linT", 1 - 1 / {n}, "exact"),
    setPower({d}, "exact"), corGuess("CS"), imbal("maxImb"), endp = normEndp(c(0, 0), c(1, 1)))
  summary(found)
}})
cat(format(packageVersion("randomizeR")), time[[1]] + time[[2]], colSums(found@D[, -(1:2)] * found@D[, 2]))
"""

Spec = dict[str, Any]


@dataclass(frozen=True)
class Measured:
    """The CPU time, the criteria's means and the peak memory of one assessment."""

    seconds: float
    means: list[float]
    megabytes: float = 0


def five_criteria(n: int, reference_set: str, procedure: Spec = BIG_STICK, runs: int = RUNS) -> Spec:
    """Return a spec with the same five criteria as the script for randomizeR."""
    criteria = [
        {"name": "selection_bias", "eta": ETA},
        {"name": "chronological_bias", "trend": "linear", "theta": 1 / n},
        {"name": "power", "d": D},
        {"name": "correct_guesses"},
        {"name": "imbalance", "measure": "maximal"},
    ]
    return {
        "n": n,
        "reference_set": reference_set,
        "runs": runs,
        "procedures": [procedure],
        "criteria": criteria,
    }


def measure_trialsite(spec: Spec, repeats: int = 5) -> Measured:
    """Measure an assessment in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, spec, repeats).result()


def _measure(spec: Spec, repeats: int) -> Measured:
    seconds = []
    for _ in range(repeats):
        graph_of.cache_clear()
        began = process_time()
        [entry] = assess(spec)["results"]
        seconds.append(process_time() - began)
    # macOS reports bytes, and Linux kibibytes.
    units_in_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_in_megabyte
    return Measured(median(seconds), [summary["mean"] for summary in entry["criteria"]], peak)


def measure_randomizer(n: int, sequences: str) -> Measured:
    """Measure randomizeR on the sequences that the R expression `sequences` makes."""
    script = RANDOMIZER_SCRIPT.format(sequences=sequences, n=n, eta=ETA, d=D)
    version, seconds, *means = run_r(script)
    print(f"randomizeR {version}, {sequences}: {float(seconds):.1f} s")
    return Measured(float(seconds), list(map(float, means)))


def report(title: str, own: Measured, drawing: float, peer: Measured | None, goal: int) -> None:
    """Print a time beside the time to draw a million uniforms and, if it ran, beside randomizeR's."""
    print(f"{title}: {own.seconds * 1e3:.0f} ms, {own.seconds / drawing:.1f} times the drawing time")
    if peer:
        speed = peer.seconds / own.seconds
        print(f"  {speed:,.0f} times randomizeR's speed, {'above' if speed >= goal else 'BELOW'} {goal}")
    if peer and len(own.means) == len(peer.means):
        print(f"  The means differ by at most {np.abs(np.subtract(own.means, peer.means)).max():.4f}")


def speed(with_r: bool) -> None:
    """Time sampled and exact assessments against their goals."""
    generator = np.random.default_rng(1)
    drawing = median(repeat(lambda: generator.random(10**6), timer=process_time, number=1, repeat=21))
    print(f"Drawing a million uniforms: {drawing * 1e3:.1f} ms")
    sampled = measure_randomizer(100, f"genSeq(bsdPar(100, 3), {RUNS}, seed = 1)") if with_r else None
    listed = measure_randomizer(16, "getAllSeq(bsdPar(16, 3))") if with_r else None
    first = measure_trialsite(five_criteria(100, "simulated"))
    report(f"n = 100, {RUNS:,} runs", first, drawing, sampled, 100)
    print(f"  {'Within' if first.seconds <= 35 * drawing else 'BEYOND'} 35 times the drawing time")
    report("n = 16, exact", measure_trialsite(five_criteria(16, "exact")), drawing, listed, 100)
    report(
        "n = 16, every sequence listed",
        measure_trialsite(five_criteria(16, "enumerated")),
        drawing,
        listed,
        100,
    )
    large = five_criteria(200, "exact")
    alone = measure_trialsite(large | {"criteria": large["criteria"][:1]})
    report("n = 200, exact selection bias, against randomizeR's first case", alone, drawing, sampled, 10)


def memory() -> None:
    """Measure the peak memory of the largest assessments."""
    specs = {
        "n = 100, a million runs": five_criteria(100, "simulated", runs=10**6),
        "n = 24, all 16,777,216 sequences": five_criteria(24, "enumerated", {"name": "complete"}),
        "n = 24, blocks of any size": five_criteria(
            24, "enumerated", {"name": "random_blocks", "sizes": "any"}
        ),
    }
    for title, spec in specs.items():
        own = measure_trialsite(spec, repeats=1)
        verdict = "under" if own.megabytes < 1000 else "OVER"
        print(f"{title}: {own.seconds:.1f} s, {own.megabytes:.0f} MB, {verdict} 1 GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--without-r", action="store_true", help="compare with the drawing time alone")
    options = parser.parse_args()
    # The processes that are measured inherit this.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print("CPU time on one core, without start-up. Big stick with mti 3, unless named.")
    speed(not options.without_r and has_r_package("randomizeR"))
    memory()


if __name__ == "__main__":
    main()
