"""The mathematics of allocation: everything that decides an arm, and nothing that needs Django or storage.

Running trials, printed lists, assessments and replays all use these classes, so what they draw must never
change. docs/reference/methods.md defines each method, procedure and draw.

A *method* says how a trial allocates. Start with `method.py`: an enrolment calls `method.keys` and then
`method.allocate`. The methods are in `stratified.py`, `minimization.py`, `crossover.py` and `uploaded.py`,
and their random numbers come from `draws.py`.

A *procedure* is a rule for one list. Start with `procedure.py`; the procedures are in `blocks.py`,
`bounded.py`, `coins.py`, `threshold.py` and `urns.py`. A `Chain` binds a procedure to a ratio and a size.
A `State` holds any number of *runs*, which are independent lists, each at its own position. Arms are
indices. Runs always lie along the last axis of an array.

To make a whole list from a secret, call `make_list` or `Crossover.make_list`.

To simulate one list for each run::

    chain = Chain(parse_procedure({"name": "big_stick", "mti": 3}), ratios=(1, 1), n=100)
    sequences = chain.sample(generator, 100, runs)          # (entries, runs); or step by step:
    state = chain.start(runs)
    for _ in range(100):
        state = chain.open(state, generator.random(runs))   # draws block sizes, if the procedure has any
        chances = chain.probabilities(state)                # (arms, runs), block sizes being known
        state = chain.advance(state, pick(chances, generator.random(runs)))

`chain.step(state, uniforms, block_uniforms)` does those three at once. `state.counts` and `state.position`
start afresh after each round of `chain.plan.length` entries, so keep running totals yourself.

To calculate exact answers:

- `successors(chain, state)` gives every next state, with its parent, arm and chance. `chain.branch` does
  only the first half of that: it gives every block size that could be drawn.
- If `procedure.draws_blocks`, and only then, two paths can give the same sequence of arms. `merge` adds up
  the chances of equal columns, so first stack the sequence's bits, or any statistics, under `state.table`.
- If `procedure.counts_only`, `chain.probabilities(State.of(counts))` serves any grid of counts within a
  round. Unreachable counts get finite numbers that mean nothing.
- `probability` and `log_probability` take one sequence; `reach` bounds the `walk` of a list.

To simulate a trial, with one patient in every run at each step:

- `Stratified`: `method.chain(design)`. Zeros are a fresh state, so keep one table of zeros with a column for
  each run's stratum (int32 will do), gather the patients' columns into a `State`, `step`, and scatter
  `state.table` back. `chain.arm_uniforms` and `chain.block_uniforms` are the draws of a running trial.
- A site limit: the list does not depend on the patients, so draw it first. Keep for each arm the position
  of its earliest unused entry, and take the earliest among `permitted_arms(site_counts, weights, limit)`.
- `Minimization`: gather the counts (terms, virtual arms, runs) for `method.terms`, take
  `pick(method.probabilities(counts), uniforms)`, add 1 there, and map it by `virtual_arms(design)`. A running
  trial's draws are `draws.uniforms("minimization", 1, patients)`.
- `method.check(design, running=False)` allows p = 1.
"""

from randomization.methods.chain import Chain
from randomization.methods.crossover import Crossover, CrossoverList
from randomization.methods.design import SITE, Design, stratum_key
from randomization.methods.draws import Draws, blinded_code
from randomization.methods.exact import log_probability, merge, probability, reach, successors, walk
from randomization.methods.lists import AllocationList, make_list
from randomization.methods.measures import MEASURES
from randomization.methods.method import Outcome, list_key
from randomization.methods.methods import METHODS, Method, parse_method
from randomization.methods.minimization import Minimization, virtual_arms
from randomization.methods.procedure import Procedure
from randomization.methods.procedures import PROCEDURES, AnyProcedure, parse_procedure
from randomization.methods.sites import imbalance, permitted_arms, site_key
from randomization.methods.state import State, pick
from randomization.methods.stratified import Stratified
from randomization.methods.threshold import threshold_order
from randomization.methods.uploaded import ListUsedUp, Uploaded

__all__ = [
    "MEASURES",
    "METHODS",
    "PROCEDURES",
    "SITE",
    "AllocationList",
    "AnyProcedure",
    "Chain",
    "Crossover",
    "CrossoverList",
    "Design",
    "Draws",
    "ListUsedUp",
    "Method",
    "Minimization",
    "Outcome",
    "Procedure",
    "State",
    "Stratified",
    "Uploaded",
    "blinded_code",
    "imbalance",
    "list_key",
    "log_probability",
    "make_list",
    "merge",
    "parse_method",
    "parse_procedure",
    "permitted_arms",
    "pick",
    "probability",
    "reach",
    "site_key",
    "stratum_key",
    "successors",
    "threshold_order",
    "virtual_arms",
    "walk",
]
