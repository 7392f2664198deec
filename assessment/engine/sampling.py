"""Simulates sequences in batches. Each batch has its own random stream, whichever worker computes it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from assessment.engine.criterion import Criterion
from assessment.engine.responses import Rejection, SimulatedTest
from assessment.engine.spec import Spec
from assessment.engine.steps import Setting, Step, only_one_arm, total_counts
from randomization.methods import Chain, pick
from randomization.methods.state import Floats, Ints, Numbers

# Changing these changes what a seed gives.
BATCH_RUNS = 10_000
BATCH_CELLS = 20_000_000
ARMS_STREAM = 1
RESPONSES_STREAM = 2


@dataclass(frozen=True, eq=False)
class Batch:
    """Some sequences with their probabilities, and an array of their values for each criterion.

    `sequences` holds the arms as (n, runs), or is None if they were not needed.
    """

    sequences: Numbers | None
    probabilities: Floats
    values: list[Numbers]


class RunningTotals:
    """Keeps the criteria's tallies and simulated tests for each run, as its patients arrive."""

    def __init__(self, criteria: Sequence[Criterion], setting: Setting, runs: int, seed: list[int]) -> None:
        self.setting = setting
        self.tests: dict[Criterion, SimulatedTest] = {
            criterion: SimulatedTest(criterion, setting, runs, [RESPONSES_STREAM, *seed[::-1]])
            for criterion in criteria
            if isinstance(criterion, Rejection) and criterion.draws_responses
        }
        tallied = (criterion for criterion in criteria if not criterion.draws_responses)
        self.totals = {tally: np.zeros(runs) for criterion in tallied for tally in criterion.tallies()}

    def add(self, step: Step) -> None:
        for tally, total in self.totals.items():
            tally.combine(total, tally.of(step), out=total)
        for test in self.tests.values():
            test.add(step)

    def value(self, criterion: Criterion, counts: Ints) -> Numbers:
        """Return the criterion's value in each run, after the last step has been added."""
        if criterion.draws_responses:
            return self.tests[criterion].rejected(counts)
        return criterion.value(self.setting, counts, [self.totals[tally] for tally in criterion.tallies()])


def batch_sizes(spec: Spec) -> list[int]:
    """Return the number of runs in each batch of the spec."""
    size = min(BATCH_RUNS, BATCH_CELLS // (spec.n * len(spec.arms)))
    return [min(size, spec.runs - start) for start in range(0, spec.runs, size)]


def simulate_batch(
    spec: Spec, procedure: int, criteria: Sequence[Criterion], number: int, *, with_sequences: bool = False
) -> tuple[Batch, Floats]:
    """Simulate the batch with this number.

    Return it with the sums of `Step.profile_rows` over its runs, as (quantities, n).
    """
    setting = spec.setting
    runs = batch_sizes(spec)[number]
    generator = np.random.default_rng([ARMS_STREAM, number, spec.seed])
    running = RunningTotals(criteria, setting, runs, [spec.seed, number])
    sequences = np.empty((spec.n, runs), np.int8) if with_sequences else None
    sums = []
    for index, step in enumerate(_draw_steps(spec.chain(procedure), setting, generator, runs)):
        running.add(step)
        sums.append([_total(row) for row in step.profile_rows()])
        if sequences is not None:
            sequences[index] = step.arms
    values = [running.value(criterion, step.after) for criterion in criteria]
    return Batch(sequences, np.full(runs, 1 / spec.runs), values), np.array(sums, float).T


def replay(sequences: Numbers, setting: Setting) -> Iterator[Step]:
    """Yield the steps of given sequences (n, runs). `forced` stays empty, as the arms do not show it."""
    indices = np.arange(setting.arms)[:, None]
    after = np.zeros((setting.arms, sequences.shape[1]), np.int64)
    for position, arms in enumerate(sequences, start=1):
        before = after
        after = after + (arms == indices)
        yield Step(setting, position, before, after, arms, forced=np.empty(0, bool))


def _total(row: Numbers) -> float | np.number:
    """Sum a row. For booleans, counting is quicker."""
    return np.count_nonzero(row) if row.dtype == bool else row.sum()


def _draw_steps(chain: Chain, setting: Setting, generator: np.random.Generator, runs: int) -> Iterator[Step]:
    state = chain.start(runs)
    after = state.counts
    for position in range(1, setting.n + 1):
        block_uniforms = generator.random(runs) if chain.procedure.draws_blocks else None
        state = chain.open(state, block_uniforms)
        odds = chain.procedure.odds(state, chain.plan)
        arms = pick(odds, generator.random(runs))
        state = chain.advance(state, arms)
        before = after
        after = total_counts(chain, state, position)
        yield Step(setting, position, before, after, arms, only_one_arm(odds))
