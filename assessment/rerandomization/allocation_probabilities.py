"""The chances that each entry of a list had, which the Berger–Exner test sets the outcomes against."""

from collections import defaultdict

from assessment.engine.simulation.selection import foreseen
from assessment.rerandomization.segments import Stretch, is_outside
from randomization import vault
from randomization.methods import SITE, Chain, Minimization, Stratified, stratum_key
from trialsite.errors import Invalid
from trialsite.trials.models import Trial

Chances = list[list[float] | None]


def chances_of(trial: Trial, stretch: Stretch) -> Chances:
    """For each allocation; None for those made outside. Minimization has no list, and gives none."""
    if isinstance(stretch.method, Minimization):
        return []
    if stretch.uploaded:
        assert isinstance(stretch.method, Stratified)
        return _inferred(stretch, stretch.method)
    span = (stretch.made[0].number, stretch.made[-1].number)
    rows = trial.allocations.filter(number__range=span).only("trial", "number", "working")
    recorded = {row.number: vault.open_working(row).get("probabilities") for row in rows.iterator()}
    return [recorded[made.number] for made in stretch.made]


def _inferred(stretch: Stretch, method: Stratified) -> Chances:
    """An uploaded list has no working, so they follow from the arms before and the stated procedure."""
    chain = Chain(method.procedure, list(stretch.arms.values()))
    codes = list(stretch.arms)
    lists = defaultdict(list)
    chances: dict[int, list[float]] = {}
    for made in stretch.made:
        if not is_outside(made):
            lists[stratum_key(method.strata, {**made.levels, SITE: made.site})].append(made)
    for listed in lists.values():
        found = list(foreseen(chain, [codes.index(made.arm) for made in listed]))
        if len(found) < len(listed):
            reason = (
                f"A list drawn in this way cannot give the arm that patient {listed[len(found)].number} got."
            )
            raise Invalid.at("procedure", reason)
        chances.update(zip((made.number for made in listed), found, strict=True))
    return [chances.get(made.number) for made in stretch.made]
