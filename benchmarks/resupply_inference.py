"""Sorts a site's patients into arms, as an investigator could who notes the codes of each shipment.

They know from which shipment each kit came, and they repeat the published calculation of each resupply. Every
way of putting the patients into arms is weighed by the chance that it gives what they saw.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

from benchmarks.resupply_model import Design, Kit, Patient, Site, Trial
from randomization.kits.resupply import demand, sizing
from randomization.kits.resupply.facts import SiteFacts, TrialFacts

# The work doubles with each patient, so larger sites are left out.
MOST_PATIENTS = 10
SURE = 0.9


class Sending(NamedTuple):
    """A resupply at one site, of `size` kits or none. `treated` numbers the patients who are due more."""

    trial: TrialFacts
    site: SiteFacts
    expected: demand.Demand
    treated: list[int]
    size: int
    arrives: int


class Handout(NamedTuple):
    """A patient got a kit of the shipment that `arrived` on that day."""

    patient: int
    arrived: int
    day: int


@dataclass
class Guess:
    """An arm for each patient so far. `left` counts the unused kits by their day of arrival and their arm."""

    arms: tuple[str, ...]
    left: Counter[tuple[int, str]]
    weight: float


class WatchedTrial(Trial):
    """A trial that also tallies how many pairs of a site's patients are rightly called alike or unlike."""

    def __init__(self, design: Design, sites: list[Site], days: int, target: int, seed: int) -> None:
        super().__init__(design, sites, days, target, seed)
        self.seen: dict[int, list[Sending | Handout]] = {id(site): [] for site in sites}

    def run(self) -> Counter[str]:
        super().run()
        for site in self.sites:
            if len(site.patients) <= MOST_PATIENTS:
                self._score(site)
        return self.tally

    def _resupply(self, day: int) -> None:
        trial = self.facts(day)
        before = [site.facts(trial, day, has_dates=self.design.has_dates) for site in self.sites]
        plans = self.plans(day)
        super()._resupply(day)
        for site, facts, plan in zip(self.sites, before, plans, strict=True):
            treated = [at for at, each in enumerate(site.patients) if each.visit < trial.kits_per_patient]
            arrives = max((kit.arrives for kits in site.kits.values() for kit in kits), default=day)
            self.seen[id(site)].append(
                Sending(trial, facts, plan.demand, treated, plan.kits.total(), arrives)
            )

    def _take(self, site: Site, patient: Patient, day: int) -> Kit:
        kit = super()._take(site, patient, day)
        number = next(at for at, each in enumerate(site.patients) if each is patient)
        self.seen[id(site)].append(Handout(number, kit.arrives, day))
        return kit

    def _score(self, site: Site) -> None:
        guesses = [Guess((), Counter(), 1.0)]
        for event in self.seen[id(site)]:
            if isinstance(event, Sending):
                guesses = list(_after_sending(guesses, event))
            else:
                guesses = list(_after_handout(guesses, event, tuple(self.ratios)))
        whole = sum(guess.weight for guess in guesses)
        for one, other in combinations(range(len(site.patients)), 2):
            alike = sum(guess.weight for guess in guesses if guess.arms[one] == guess.arms[other]) / whole
            is_right = (alike > 0.5) == (site.patients[one].arm == site.patients[other].arm)
            self.tally["pairs"] += 1
            self.tally["pairs right"] += is_right
            if max(alike, 1 - alike) >= SURE:
                self.tally["sure"] += 1
                self.tally["sure and right"] += is_right


def _after_sending(guesses: list[Guess], sending: Sending) -> Iterator[Guess]:
    """Keep the guesses under which the shipment would have had its size, and add its kits to them."""
    shipments: dict[object, Counter[str]] = {}
    for guess in guesses:
        stock = Counter(arm for _, arm in guess.left.elements())
        arms = tuple(guess.arms[patient] for patient in sending.treated)
        key = (frozenset(stock.items()), arms)
        if key not in shipments:
            last_kits = [kit._replace(arm=arm) for kit, arm in zip(sending.site.last_kits, arms, strict=True)]
            site = replace(sending.site, stock=stock, last_kits=last_kits)
            [own] = demand.forecast(sending.trial, [site])
            expected = replace(sending.expected, booked=own.booked)
            shipments[key] = sizing.need_of(sending.trial, site, expected).kits
        if shipments[key].total() == sending.size:
            guess.left.update({(sending.arrives, arm): count for arm, count in shipments[key].items()})
            yield guess


def _after_handout(guesses: list[Guess], handout: Handout, every_arm: tuple[str, ...]) -> Iterator[Guess]:
    """Weigh each guess by the chance that the kit came from its shipment. A new patient splits each guess."""
    for guess in guesses:
        is_new = handout.patient == len(guess.arms)
        for arm in every_arm if is_new else [guess.arms[handout.patient]]:
            from_there = guess.left[handout.arrived, arm]
            if not from_there:
                continue
            on_shelf = sum(n for (day, its), n in guess.left.items() if its == arm and day <= handout.day)
            left = guess.left.copy()
            left[handout.arrived, arm] -= 1
            arms = (*guess.arms, arm) if is_new else guess.arms
            yield Guess(arms, left, guess.weight * from_there / on_shelf)
