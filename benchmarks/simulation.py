"""The simulator's speed against carat or NumPy's generator, and its figures for the stroke trial.

carat is used if Rscript finds it; R_LIBS names a folder of R packages.
"""

import argparse
import os
import resource
import sys
from collections.abc import Callable
from functools import partial
from math import sqrt
from pathlib import Path
from time import process_time
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

from assessment.engine.simulation import chance, comparison, read_columns, run
from benchmarks.peers import has_r_package, run_r
from benchmarks.stroke_data import AGE_CUTS, CATEGORIES

LEVELS = (10, 2, 3, 3)
LEAST_SPEED_UP = 15
MOST_DRAWING_TIMES = 45
MOST_MEGABYTES = 1000
CARAT = """
levels <- c(10, 2, 3, 3)
chances <- unlist(lapply(levels, function(count) rep(1 / count, count)))
seconds <- Inf
for (turn in 1:3) {
  time <- system.time(result <- carat::evalRand.sim(
    n = 1000, N = 1000, Replace = TRUE, cov_num = 4, level_num = levels, pr = chances,
    method = "PocSimMIN", weight = rep(1, 4), p = 0.85))
  seconds <- min(seconds, time[["user.self"]] + time[["sys.self"]])
}
cat(format(packageVersion("carat")), seconds,
    result$Imb[1, "mean"], mean(tail(result$Imb[, "mean"], sum(levels))))
"""
STROKE_COLUMNS = {"site": "HOSPNUM", "AGE": {"column": "AGE", "cuts": AGE_CUTS}} | {c: c for c in CATEGORIES}
BLOCKS = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [4]}}
COMPLETE = {"name": "stratified", "procedure": {"name": "complete"}}
STROKE_METHODS: dict[str, dict[str, Any]] = {
    "Complete randomization": COMPLETE,
    "Minimization, p = 0.8": {"name": "minimization", "weights": dict.fromkeys(STROKE_COLUMNS, 1)},
    "One list, site limit 3": BLOCKS | {"site_limit": 3},
    "Blocks of 4 in every stratum": BLOCKS | {"strata": list(STROKE_COLUMNS)},
}
STROKE_MEASURES = ("overall", "worst_site", "worst_level")
# From an independent implementation: its runs, and its median of each measure.
EXPECTED: dict[str, tuple[Any, ...]] = {
    "Complete randomization": (1000, 91, 34, 145),
    "Minimization, p = 0.8": (1000, 1, 7, 4),
    "One list, site limit 3": (200, 1, 3, 105),
}


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Do the work so many times, and return its least CPU time and its result."""
    least = float("inf")
    for _ in range(repeats):
        start = process_time()
        result = work()
        least = min(least, process_time() - start)
    return least, result


def carat() -> list[str] | None:
    """Return carat's version, least seconds, and mean imbalance overall and by level, if it is installed."""
    return run_r(CARAT) if has_r_package("carat") else None


def speed() -> bool:
    """Time minimization against carat, or else NumPy's generator, and return whether it meets its goal."""
    factors = {
        name: {str(level): 1 / count for level in range(count)}
        for name, count in zip(("site", "a", "b", "c"), LEVELS, strict=True)
    }
    method = {"name": "minimization", "weights": dict.fromkeys(factors, 1), "p": 0.85}
    spec = {"n": 1000, "runs": 1000, "factors": factors, "methods": [method]}
    seconds, result = timed(lambda: run(comparison, spec)["results"][0], 15)
    drawing, _ = timed(lambda: np.random.default_rng(1).random(1_000_000), 15)
    print("1,000 runs of 1,000 patients; minimization over 10, 2, 3 and 3 levels")
    means = f"{result['overall']['mean']:.2f} overall, {result['marginal']['mean']:.2f} by level"
    print(f"  Trialsite: {seconds:.3f} s, mean imbalance {means}")
    print(f"  {seconds / drawing:.0f} times NumPy's {drawing * 1000:.1f} ms for a million uniforms")
    peer = carat()
    if not peer:
        print("  carat is not installed.")
        return seconds <= MOST_DRAWING_TIMES * drawing
    theirs, overall, marginal = map(float, peer[1:])
    print(f"  carat {peer[0]}: {theirs:.3f} s, mean imbalance {overall:.2f} overall, {marginal:.2f} by level")
    print(f"  {theirs / seconds:.1f} times the speed of carat")
    return theirs >= LEAST_SPEED_UP * seconds


def stroke(data: Path) -> bool:
    """Simulate the stroke trial, and return whether the medians and the memory meet their goals."""
    content = data.read_bytes()
    columns = read_columns(content, STROKE_COLUMNS)
    agrees = True
    print("\n1,000 runs of the stroke patients in file order. Final imbalance: median [expected], largest")
    print(f"{'':30}{'overall':>18}{'worst hospital':>18}{'worst other level':>18}{'CPU s':>8}")
    real_cells = "".join(f"{imbalance:18g}" for imbalance in real_imbalances(content, columns))
    print(f"{'The aspirin allocation itself':30}{real_cells}")
    for name, method in STROKE_METHODS.items():
        seconds, result = timed(partial(simulated, method, {"columns": columns, "replay": True}))
        runs, *medians = EXPECTED.get(name, (0, None, None, None))
        cells = ""
        for summary, median in zip(map(result.get, STROKE_MEASURES), medians, strict=True):
            expected = f" [{median}]" if runs else ""
            cells += f"{summary['q50']:g}{expected}, {summary['max']:g}".rjust(18)
            if median is not None:
                agrees &= abs(summary["q50"] - median) <= leeway(summary["sd"], runs)
        interventions = result["interventions"]
        note = f"  {interventions['mean']:.1%} interventions" if interventions else ""
        print(f"{name:30}{cells}{seconds:8.1f}{note}")
    print(f"The medians {'agree' if agrees else 'DO NOT agree'} within Monte Carlo error.")
    for name in ("Minimization, p = 0.8", "Blocks of 4 in every stratum"):
        seconds, _ = timed(partial(simulated, STROKE_METHODS[name], {"columns": columns}))
        print(f"{name}, with the patients resampled: {seconds:.1f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"Peak memory: {peak / 1e6:.0f} MB")
    return agrees and peak / 1e6 < MOST_MEGABYTES


def simulated(method: dict[str, Any], patients: dict[str, Any]) -> Any:
    return run(comparison, {"runs": 1000, "patients": patients, "methods": [method]})["results"][0]


def leeway(sd: float, their_runs: int) -> float:
    """Return how far two medians may differ: three standard errors, plus 1 as they are whole numbers."""
    # A median's standard error is about 1.25 times a mean's.
    sampling = 3 * 1.25 * sd * sqrt(1 / 1000 + 1 / their_runs)
    rounding = 1 if sd > 0 else 0
    return sampling + rounding


def real_imbalances(content: bytes, columns: dict[str, Any]) -> list[float]:
    """Return the real allocation's imbalance overall, at the worst site and at the worst other level."""
    allocated = read_columns(content, {"arm": "RXASP"})["arm"]
    arms = [{"code": code} for code in allocated["levels"]]
    segment = {"method": COMPLETE, "arms": arms, "factors": columns, "allocated": allocated}
    found = run(chance, {"segments": [segment], "runs": 100})
    levels = [level for factor in found["factors"].values() for level in factor.values()]
    units = ([found["overall"]], found["sites"].values(), levels)
    return [max(unit["observed"] for unit in group) for group in units]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="CSV with HOSPNUM, AGE, SEX, RCONSC, STYPE, RXASP")
    data = parser.parse_args().data
    if not all([speed(), data is None or stroke(data)]):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
