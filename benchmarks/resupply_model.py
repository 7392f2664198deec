"""A trial's shelves, patients and deliveries, day by day, under the product's own plan for a resupply."""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from randomization.kits.resupply import planning
from randomization.kits.resupply.facts import PACE_DAYS, RECENT_DAYS, LastKit, SiteFacts, TrialFacts

YEAR = 365
# The product's defaults.
DELIVERY_DAYS = 7
COVER_DAYS = 28
LOW_STOCK = 2
VISIT_DAYS = 28
DAYS_TO_PREPARE = 14
# What happens, whatever the settings say.
REAL_DELIVERY_DAYS = (3, 10)
VISIT_WINDOW = 4
LEAVING_AT_A_VISIT = 0.05
KIT_DAMAGED = 0.01
DAYS_BETWEEN_BATCHES = 60
ENDLESS = 10**9
SURGE_DAYS = range(240, 330)


@dataclass(frozen=True)
class Design:
    """A trial. A batch lasts `shelf_life` days, and the second arm's last `other_life` more."""

    ratios: tuple[int, ...] = (1, 1)
    is_blind: bool = True
    kits_per_patient: int = 1
    is_schedule_set: bool = True
    has_dates: bool = True
    shelf_life: int = 540
    other_life: int = 0
    every_days: int = COVER_DAYS


class Kit(NamedTuple):
    """`follows` is the arm of the site's last patient before the kit was sent."""

    expires: int
    arrives: int
    follows: str | None = None


@dataclass
class Patient:
    arm: str
    enrolled: int
    visit: int
    last_kit: int


@dataclass
class Site:
    """A site, which opens on the day `opens` and meets a patient on each of the days in `arrivals`."""

    opens: int
    arrivals: list[int]
    kits: dict[str, list[Kit]] = field(default_factory=lambda: defaultdict(list))
    patients: list[Patient] = field(default_factory=list)
    other_kits: list[int] = field(default_factory=list)

    def usable(self, arm: str, day: int) -> list[Kit]:
        return [kit for kit in self.kits[arm] if kit.arrives <= day <= kit.expires]

    def facts(self, trial: TrialFacts, day: int, *, has_dates: bool) -> SiteFacts:
        """Give what the product would read about the site on the morning of this day."""
        end = day + trial.days
        stock = {arm: sum(kit.expires >= end for kit in kits) for arm, kits in self.kits.items()}
        ages = [day - patient.enrolled for patient in self.patients]
        treated = [patient for patient in self.patients if patient.visit < trial.kits_per_patient]
        return SiteFacts(
            enrols=not has_dates or self.opens <= end + DAYS_TO_PREPARE,
            stock=Counter(stock),
            days_open=max(day - self.opens, 0) if has_dates else max(ages, default=0),
            has_opening_date=has_dates,
            enrolled=len(ages),
            patients=sum(age <= PACE_DAYS for age in ages),
            recent_patients=sum(age <= RECENT_DAYS for age in ages),
            other_kits=sum(day - given <= PACE_DAYS for given in self.other_kits),
            last_kits=[LastKit(patient.arm, patient.visit, day - patient.last_kit) for patient in treated],
        )


class Trial:
    """Runs one trial, and counts what happens in `tally`. Arms are drawn by complete randomization."""

    def __init__(self, design: Design, sites: list[Site], days: int, target: int, seed: int) -> None:
        self.design = design
        self.sites = sites
        self.days = days
        self.target = target
        self.chance = random.Random(seed)
        self.ratios = dict(zip("ABCD", design.ratios, strict=False))
        self.tally = Counter[str]()
        self.visits: dict[int, list[tuple[Site, Patient]]] = defaultdict(list)

    def facts(self, day: int) -> TrialFacts:
        days_to_recruit = max(day, 0) + max(self.days - day, DELIVERY_DAYS + COVER_DAYS)
        return TrialFacts(
            ratios=self.ratios,
            is_blind=self.design.is_blind,
            days=DELIVERY_DAYS + COVER_DAYS,
            low_stock=LOW_STOCK,
            kits_per_patient=self.design.kits_per_patient if self.design.is_schedule_set else 1,
            visit_days=VISIT_DAYS,
            planned_pace=self.target / days_to_recruit,
        )

    def plans(self, day: int) -> list[planning.SitePlan]:
        trial = self.facts(day)
        depot = Counter(dict.fromkeys(self.ratios, ENDLESS))
        sites = [site.facts(trial, day, has_dates=self.design.has_dates) for site in self.sites]
        return planning.plan(trial, sites, depot, ENDLESS)

    def run(self) -> Counter[str]:
        """Send the first resupply in time for day 0, and go on until the last day."""
        arriving = defaultdict(list)
        for site in self.sites:
            for day in site.arrivals:
                arriving[day].append(site)
        first_day = -max(REAL_DELIVERY_DAYS)
        for day in range(first_day, self.days):
            if (day - first_day) % self.design.every_days == 0:
                self._resupply(day)
            for site, patient in self.visits.pop(day, []):
                self._visit(site, patient, day)
            for site in arriving[day]:
                self._enrol(site, day)
            self._end_day(day)
        unused = [kit for site in self.sites for kits in site.kits.values() for kit in kits]
        self.tally["expired"] = sum(kit.expires < self.days for kit in unused)
        return self.tally

    def _end_day(self, day: int) -> None:
        """Let a subclass look at the shelves."""

    def _resupply(self, day: int) -> None:
        for site, plan in zip(self.sites, self.plans(day), strict=True):
            if not plan.kits:
                continue
            arrives = day + self.chance.randint(*REAL_DELIVERY_DAYS)
            last_arms = [patient.arm for patient in site.patients[-2:]]
            follows = last_arms[-1] if last_arms else None
            for arm in plan.kits.elements():
                site.kits[arm].append(Kit(self._expiry(arm, day), arrives, follows))
            self.tally["sent"] += plan.kits.total()
            self.tally["shipments"] += 1
            self.tally["for one arm"] += plan.need.is_for_one_arm
            if len(last_arms) == 2:
                kind = "for one arm" if plan.need.is_for_one_arm else "usual"
                self.tally[f"pairs before {kind}"] += 1
                self.tally[f"like pairs before {kind}"] += last_arms[0] == last_arms[1]

    def _expiry(self, arm: str, day: int) -> int:
        """Pick one of the depot's two newest batches. The older one is picked only while it lasts."""
        life = self.design.shelf_life + (self.design.other_life if arm == "B" else 0)
        newest = day - day % DAYS_BETWEEN_BATCHES + life
        batches = [newest, newest - DAYS_BETWEEN_BATCHES]
        return self.chance.choice([end for end in batches if end >= day + DELIVERY_DAYS + COVER_DAYS])

    def _enrol(self, site: Site, day: int) -> None:
        self.tally["patients"] += 1
        if not all(site.usable(arm, day) for arm in self.ratios):
            self.tally["patients refused"] += 1
            return
        [arm] = self.chance.choices(list(self.ratios), list(self.ratios.values()))
        patient = Patient(arm, enrolled=day, visit=0, last_kit=day)
        site.patients.append(patient)
        kit = self._hand_out(site, patient, day)
        if kit.follows:
            self.tally["followers"] += 1
            self.tally["like followers"] += kit.follows == arm

    def _visit(self, site: Site, patient: Patient, day: int) -> None:
        """Hand out a later kit. Blinded staff need every arm for it. A refused patient gets no more."""
        self.tally["visits"] += 1
        needed = self.ratios if self.design.is_blind else [patient.arm]
        if not all(site.usable(arm, day) for arm in needed):
            self.tally["visits refused"] += 1
            return
        self._hand_out(site, patient, day)
        if not self.design.is_schedule_set:
            site.other_kits.append(day)

    def _hand_out(self, site: Site, patient: Patient, day: int) -> Kit:
        kit = self._take(site, patient, day)
        patient.visit += 1
        patient.last_kit = day
        if self.chance.random() < KIT_DAMAGED and site.usable(patient.arm, day):
            self._take(site, patient, day)
            site.other_kits.append(day)
        if patient.visit < self.design.kits_per_patient and self.chance.random() >= LEAVING_AT_A_VISIT:
            next_day = day + VISIT_DAYS + self.chance.randint(-VISIT_WINDOW, VISIT_WINDOW)
            self.visits[next_day].append((site, patient))
        return kit

    def _take(self, site: Site, patient: Patient, day: int) -> Kit:
        kit = self.chance.choice(site.usable(patient.arm, day))
        site.kits[patient.arm].remove(kit)
        self.tally["used"] += 1
        return kit


def unequal_sites(count: int, patients: int, seed: int, days: int = YEAR, surge: int = 1) -> list[Site]:
    """Make sites that expect `patients` in all. Their rates are exponential. All have opened by half time.

    On the `SURGE_DAYS` each rate is `surge` times as high, which brings further patients.
    """
    chance = random.Random(f"sites {seed}")
    sites = [Site(opens=number * days // (2 * count), arrivals=[]) for number in range(count)]
    weights = [chance.expovariate(1) for _ in sites]
    exposure = sum(weight * (days - site.opens) for site, weight in zip(sites, weights, strict=True))
    for site, weight in zip(sites, weights, strict=True):
        rate = patients * weight / exposure
        time = site.opens + chance.expovariate(rate)
        while (day := _day_at(time, surge)) < days:
            site.arrivals.append(day)
            time += chance.expovariate(rate)
    return sites


def _day_at(time: float, surge: int) -> int:
    """Give the day for a time on a clock that runs `surge` times as fast on the `SURGE_DAYS`."""
    in_surge = min(max(time - SURGE_DAYS.start, 0), surge * len(SURGE_DAYS))
    return int(time - in_surge * (1 - 1 / surge))
