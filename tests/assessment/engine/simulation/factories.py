"""Small designs, and a source of draws that is a running trial's."""

from dataclasses import dataclass

import numpy as np

from assessment.engine.simulation import column, comparison, run
from assessment.engine.simulation.cohort import Cohort
from randomization.methods import Draws

BLOCKS = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [4]}}
COMPLETE = {"name": "stratified", "procedure": {"name": "complete"}}


@dataclass
class Secrets:
    """Each run gets the draws of a trial with its own secret."""

    secrets: list

    def draws(self, run):
        return Draws(self.secrets[run])

    def patients(self, n, runs):
        return iter(np.column_stack([self.draws(run).uniforms("minimization", 1, n) for run in range(runs)]))

    def entries(self, chain, widths, owner):
        lists = []
        for number in range(widths[0]):
            run, stratum = owner(number)
            length = sum(width > number for width in widths)
            streams = (chain.arm_uniforms, chain.block_uniforms)
            lists.append(np.array([stream(self.draws(run), stratum, 0, length) for stream in streams]))
        return (np.column_stack([own[:, at] for own in lists[:width]]) for at, width in enumerate(widths))


def cohort_of(runs, names, outside=None):
    """From each run's patients, who are dictionaries of levels."""
    levels = {
        factor: np.array([[own.index(patient[factor]) for patient in run] for run in runs], np.uint8).T
        for factor, own in names.items()
    }
    return Cohort(len(runs[0]), len(runs), names, levels, outside)


def simulate(method, **spec):
    return run(comparison, {"methods": [method], **spec})["results"][0]


def segment(method, patients, allocated, ratios=(1, 1), codes="ABCD", **more):
    return {
        "method": method,
        "arms": [{"code": code, "ratio": ratio} for code, ratio in zip(codes, ratios, strict=False)],
        "factors": {factor: column(patient[factor] for patient in patients) for factor in patients[0]},
        "allocated": [codes[arm] for arm in allocated],
        **more,
    }
