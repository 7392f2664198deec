"""Read a finished simulation, and put it into words for its pages."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from assessment.engine.simulation import MEASURES
from assessment.engine.simulation.columns import common_length
from assessment.engine.simulation.spec import Simulation
from assessment.engine.simulation.wording import label
from assessment.jobs import reading
from assessment.jobs.models import Job
from assessment.simulations.simulations import SIMULATION
from randomization import choice
from randomization.forms.method import factor_names
from randomization.methods import SITE, Method, parse_method
from randomization.methods.design import ratio_text
from randomization.plans import design_of
from trialsite.errors import NotFound
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.web.tags import percent, rounded

Json = dict[str, Any]

SHARES = ("interventions", "correct_guesses", "correct_guesses_in_stratum")
HELP = {
    "overall": "The range of the arms' counts, after each is divided by its part of the ratio.",
    "marginal": "Each level of each factor counts once, and so does each site.",
    "worst_level": "The largest imbalance at any level of a factor, not counting sites.",
    "stratum": "A stratum here is any combination of site and levels, even if the method does not use it.",
    "worst_stratum": "The largest imbalance in any combination of site and levels.",
    "site": "A site without patients counts as 0.",
    "worst_site": "The largest imbalance at any one site.",
    "empty_strata": "The number of the method's own strata that have no patient.",
    "unfinished_blocks": "The number of blocks that are started but not filled when the trial ends.",
    "loss": "The effective sample size lost to imbalance, in an analysis adjusted for site and every factor.",
    "interventions": "The proportion of patients for whom the site limit skipped the next entry.",
    "correct_guesses": "The investigator always guesses the arm that is furthest behind at their own site.",
    "correct_guesses_in_stratum": (
        "The investigator guesses the arm that is furthest behind in the patient's stratum at their site."
    ),
}


class Measure(NamedTuple):
    """Something that a simulation measures in every run. `name` is its key in the result."""

    name: str
    title: str
    help: str

    def spell(self, summary: Json, figure: str) -> str:
        """Format one figure of a summary, such as its mean. A standard error gets one more decimal."""
        value = summary[figure]
        decimals = 2 if figure == "standard_error" else 1
        if self.name in SHARES:
            return percent(value, decimals)
        if value < 10:
            decimals += 1
        return rounded(value, decimals)


@dataclass(frozen=True)
class Report:
    """A finished simulation of a trial: its job, its result, and the method that the trial has today."""

    trial: Trial
    job: Job
    result: Json
    own_method: Method | None

    @classmethod
    def open(cls, access: Access, job_id: int) -> Self:
        """Read one of the trial's simulations. Refuse if it is not done."""
        job = reading.find(access, SIMULATION, job_id)
        return cls(access.trial, job, reading.result_of(job), choice.read_method(access))

    @cached_property
    def spec(self) -> Simulation:
        spec: Simulation = reading.spec_of(self.job)
        return spec

    @cached_property
    def entries(self) -> list[Json]:
        """The result of each method, and last that of complete randomization if it was added to compare.

        Each has its `label` too, and `is_own`, which says whether it is the trial's method.
        """
        entries = list(self.result["results"])
        if yardstick := self.result["yardstick"]:
            entries.append(yardstick)
        names = factor_names(self.trial)
        named = []
        for entry in entries:
            method = parse_method(entry["method"])
            named.append(entry | {"label": label(method, names), "is_own": self._is_own(method)})
        return named

    @property
    def has_own(self) -> bool:
        """True if the trial's method is among those compared."""
        return any(entry["is_own"] for entry in self.entries)

    def _is_own(self, method: Method) -> bool:
        """Say whether a method allocates as the trial's does. A site alert changes no allocation."""
        if self.own_method is None:
            return False
        return method.model_copy(update={"site_alert": self.own_method.site_alert}) == self.own_method

    @property
    def measures(self) -> list[Measure]:
        """The measures that apply to at least one of the methods."""
        applicable = [name for name in MEASURES if any(entry[name] for entry in self.entries)]
        return [Measure(name, MEASURES[name], HELP[name]) for name in applicable]

    def entry(self, number: int) -> Json:
        """Return the result of the method with this number, counted from 1."""
        if not 1 <= number <= len(self.entries):
            raise NotFound("This simulation has no such method.")
        return self.entries[number - 1]

    def measure(self, name: str) -> Measure:
        """Find one of `measures` by its name, or raise `NotFound`."""
        for measure in self.measures:
            if measure.name == name:
                return measure
        raise NotFound("This simulation has no such measure.")

    @property
    def is_outdated(self) -> bool:
        """True if the trial now has another ratio of arms, or a factor that the simulation lacked."""
        if len(self.trial.open_arms) < 2:
            return True
        then = self.spec.design
        now = design_of(self.trial)
        return then.weights != now.weights or not set(now.factors) <= set(then.factors)

    def assumptions(self) -> Iterator[tuple[str, str]]:
        """Yield a heading and a description for each thing that the simulation assumed."""
        spec = self.spec
        names = factor_names(self.trial)
        yield "Trial", f"{spec.size:,} patients at {ratio_text(spec.design.weights)}"
        yield "Runs", f"{spec.runs:,} for each method, from seed {spec.seed}"
        if hospitals := spec.recruitment:
            months = self.result["months"]
            yield (
                "Sites",
                f"{len(hospitals.codes):,}, opening over {hospitals.opening:g} months, with "
                f"{hospitals.rate:g} patients a month on average and gamma shape {hospitals.shape:g}",
            )
            yield "Recruitment time", f"{months['q05']:.0f} to {months['q95']:.0f} months in 90% of trials"
        if real := spec.patients:
            how = "in their order" if real.replay else "drawn with replacement"
            taken = "; ".join(
                f"{names.get(code, code)} ({len(column.levels):,} levels)"
                for code, column in real.columns.items()
            )
            yield "Real patients", f"{common_length(real.columns):,}, {how}, giving {taken}"
        for code, chances in spec.factors.items():
            shares = "; ".join(f"{level}: {percent(chance)}" for level, chance in chances.items())
            yield names.get(code, code), f"{len(chances):,}, with given shares" if code == SITE else shares
