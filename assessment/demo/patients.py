"""Invent patients, and the times at which they arrive."""

import random
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from registry.intake import NewPatient

HOME_SITE = "01"
DAYS_BETWEEN_OPENINGS = 12
# Each answer on eligibility or consent has this chance of excluding the patient.
EXCLUSION_CHANCE = 0.04
# The manual's examples act on the first patients and the last, so these are the demo investigator's.
EXAMPLE_PATIENTS = 3


def opening_day(site_index: int) -> int:
    """Count the days from a trial's activation until the site in this position opens."""
    return 2 + site_index * DAYS_BETWEEN_OPENINGS


def arrivals(
    definition: dict[str, Any], count: int, since: datetime, until: datetime
) -> Iterator[tuple[datetime, NewPatient]]:
    """Yield `count` invented patients, each with the time of arrival, in order of time.

    Sites open one after another, the larger first, and recruit in working hours.
    """
    generator = random.Random(definition["code"])
    sites = definition["sites"]
    drawn = []
    site_weights = range(len(sites) + 1, 1, -1)
    for site_index in generator.choices(range(len(sites)), weights=site_weights, k=count):
        day = generator.randrange(opening_day(site_index), (until - since).days - 1)
        hour = generator.randrange(8, 18)
        minute = generator.randrange(60)
        local_time = time(hour, minute, tzinfo=ZoneInfo(sites[site_index]["timezone"]))
        drawn.append((datetime.combine(since + timedelta(day), local_time), sites[site_index]["code"]))
    for number, (moment, site) in enumerate(sorted(drawn), start=1):
        is_example = number <= EXAMPLE_PATIENTS or number == count
        exclusion_chance = 0 if is_example else EXCLUSION_CHANCE
        enrolling_site = HOME_SITE if is_example else site
        yield moment, _invent_patient(definition, enrolling_site, number, generator, exclusion_chance)


def _invent_patient(
    definition: dict[str, Any], site: str, number: int, generator: random.Random, exclusion_chance: float
) -> NewPatient:
    factors = {factor["code"]: _invent_value(factor, generator) for factor in definition["factors"]}
    eligibility = {}
    for question in definition["eligibility"]:
        required = question.get("required_answer", True)
        is_eligible = generator.random() >= exclusion_chance
        eligibility[question["code"]] = required if is_eligible else not required
    return NewPatient(
        patient_id=f"{site}-{number:04}",
        site=site,
        caller=None if site == HOME_SITE else f"Dr on call at site {site}",
        factors=factors,
        fields={field["code"]: _invent_weight(generator) for field in definition.get("fields", ())},
        eligibility=eligibility,
        consent=None if "consent_design" in definition else generator.random() >= exclusion_chance,
    )


def _invent_weight(generator: random.Random) -> int:
    """Draw a weight in kilograms, which is the demo's only field."""
    return round(generator.triangular(low=45, high=125, mode=74))


def _invent_value(factor: dict[str, Any], generator: random.Random) -> Any:
    """Draw one of the factor's levels, or else an age, which is the demo's only numeric factor."""
    if "levels" in factor:
        return generator.choice(factor["levels"])
    return round(generator.triangular(low=40, high=98, mode=76))
