"""Puts the chunks' parts together into the result of an assessment.

A job takes `chunks`, `run_chunk` and `combine` from here, and does what `assess` does on several workers.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from assessment.engine.parts import Part, fingerprint, run_chunk
from assessment.engine.planning import chunks
from assessment.engine.ranking import unbeaten
from assessment.engine.spec import Spec, as_json, label, parse_spec
from assessment.engine.summaries import Distribution

Json = dict[str, Any]


def assess(spec: object) -> Json:
    """Assess the procedures of a spec in this process. `spec` is a `Spec` or its JSON."""
    return combine(spec, [run_chunk(spec, chunk) for chunk in chunks(spec)])


def combine(spec: object, parts: Iterable[bytes]) -> Json:
    """Build the result from what `run_chunk` gave for every chunk, in any order. Repeats do no harm."""
    spec = parse_spec(spec)
    by_index = {part.chunk.index: part for part in map(Part.from_bytes, parts)}
    origins = {(part.fingerprint, part.chunk.count) for part in by_index.values()}
    if origins != {(fingerprint(spec), len(by_index))}:
        raise ValueError("Give the parts of all of this spec's chunks, and no others.")
    ordered = [by_index[index] for index in range(len(by_index))]
    results = []
    for procedure in range(len(spec.procedures)):
        procedure_parts = [part for part in ordered if part.chunk.procedure == procedure]
        results.append(_procedure_result(spec, procedure, procedure_parts))
    flags = unbeaten([(result["imbalance"], result["predictability"]) for result in results])
    return {
        "n": spec.n,
        "arms": [{"code": arm.code, "ratio": arm.ratio} for arm in spec.arms],
        "alpha": spec.alpha,
        "sigma": spec.sigma,
        "seed": spec.seed,
        "results": [result | {"unbeaten": flag} for result, flag in zip(results, flags, strict=True)],
    }


def _procedure_result(spec: Spec, procedure: int, parts: list[Part]) -> Json:
    simulated = any(part.chunk.batches for part in parts)
    along = _profile_result(spec, [part for part in parts if part.chunk.profile])
    return {
        "procedure": as_json(spec.procedures[procedure]),
        "label": label(spec.procedures[procedure]),
        "reference_set": _reference_set(simulated),
        "sequences": parts[0].sequences,
        "runs": spec.runs if simulated else None,
        "criteria": [_criterion_result(spec, index, parts) for index in range(len(spec.criteria))],
        "along": along,
        "imbalance": float(np.mean(along["imbalance"])),
        "predictability": float(np.mean(along["correct_guess"])),
    }


def _criterion_result(spec: Spec, index: int, parts: list[Part]) -> Json:
    """Pool and summarize the distributions that one procedure's parts hold for the criterion at `index`."""
    calculations = []
    distributions = []
    for part in parts:
        for (criterion, calculation), distribution in zip(part.chunk.routes, part.distributions, strict=True):
            if criterion == index:
                calculations.append(calculation)
                distributions.append(distribution)
    pooled = Distribution.pool(distributions)
    # The limits are rounded, so that a form can show them as they are.
    best, worst = (float(f"{limit:.4g}") for limit in spec.criteria[index].limits(spec.setting))
    return {
        "criterion": as_json(spec.criteria[index]),
        "label": label(spec.criteria[index]),
        "reference_set": _reference_set(calculations[0] == "simulation"),
        "route": calculations[0],
        **pooled.summary(),
        "distribution": pooled.shape(),
        "best": best,
        "worst": worst,
    }


def _profile_result(spec: Spec, parts: list[Part]) -> Json:
    """Return the means of `Step.profile_rows` at each position, from the parts that hold a profile."""
    simulated = parts[0].chunk.batches is not None
    runs = spec.runs if simulated else 1
    means = np.sum([part.profile for part in parts], axis=0) / runs
    # The second row is the score of a guess.
    means[1] /= spec.setting.guess_units
    imbalance, guesses, forced, *arms = means.round(12).tolist()
    return {
        "reference_set": _reference_set(simulated),
        "imbalance": imbalance,
        "correct_guess": guesses,
        "forced": forced,
        "arm_chances": arms,
    }


def _reference_set(simulated: bool) -> str:
    return "simulated" if simulated else "exact"
