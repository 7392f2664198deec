"""Find the probability that each arm had at each entry of a list, for the Berger–Exner test."""

from collections import defaultdict

from assessment.engine.simulation.selection import entry_probabilities
from assessment.rerandomization.segments import Stretch, is_outside
from randomization import vault
from randomization.methods import SITE, Chain, Minimization, Stratified, stratum_key
from trialsite.errors import Invalid
from trialsite.trials.models import Trial

Probabilities = list[list[float] | None]


def probabilities_of(trial: Trial, stretch: Stretch) -> Probabilities:
    """Return the arms' probabilities at each allocation of a stretch, or None for one made outside.

    Minimization has no list, so it gives an empty result.
    """
    if isinstance(stretch.method, Minimization):
        return []
    if stretch.uploaded:
        assert isinstance(stretch.method, Stratified)
        return _infer_probabilities(stretch, stretch.method)
    span = (stretch.made[0].number, stretch.made[-1].number)
    rows = trial.allocations.filter(number__range=span).only("trial", "number", "working")
    recorded = {row.number: vault.open_working(row).get("probabilities") for row in rows.iterator()}
    return [recorded[made.number] for made in stretch.made]


def _infer_probabilities(stretch: Stretch, method: Stratified) -> Probabilities:
    """Calculate the probabilities from the earlier arms and the stated procedure.

    An uploaded list has no working to read them from. Refuse if the procedure could not have made the list.
    """
    chain = Chain(method.procedure, list(stretch.arms.values()))
    codes = list(stretch.arms)
    lists = defaultdict(list)
    by_number: dict[int, list[float]] = {}
    for made in stretch.made:
        if not is_outside(made):
            lists[stratum_key(method.strata, {**made.levels, SITE: made.site})].append(made)
    for allocations in lists.values():
        found = list(entry_probabilities(chain, [codes.index(made.arm) for made in allocations]))
        if len(found) < len(allocations):
            impossible = allocations[len(found)]
            reason = (
                f"This procedure cannot give the arm that randomization number {impossible.number} got. "
                "Check how the list was drawn."
            )
            raise Invalid.at("procedure", reason)
        by_number.update(zip((made.number for made in allocations), found, strict=True))
    return [by_number.get(made.number) for made in stretch.made]
