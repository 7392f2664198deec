"""Invented patients, and when they arrive."""

import random
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from registry.intake import NewPatient

HOME_SITE = "01"
DAYS_BETWEEN_OPENINGS = 12
EXCLUDED = 0.04
# The manual's examples act on the first patients and the last, so these are the demo investigator's.
EXAMPLES = 3


def arrivals(
    definition: dict[str, Any], count: int, since: datetime, until: datetime
) -> Iterator[tuple[datetime, NewPatient]]:
    """In order of time. Sites open one after another, the larger first, and recruit in working hours."""
    chance = random.Random(definition["code"])
    sites = definition["sites"]
    drawn = []
    for place in chance.choices(range(len(sites)), weights=range(len(sites) + 1, 1, -1), k=count):
        days = chance.randrange(2 + place * DAYS_BETWEEN_OPENINGS, (until - since).days - 1)
        hour = time(chance.randrange(8, 18), chance.randrange(60), tzinfo=ZoneInfo(sites[place]["timezone"]))
        drawn.append((datetime.combine(since + timedelta(days), hour), sites[place]["code"]))
    for number, (moment, site) in enumerate(sorted(drawn), start=1):
        is_example = number <= EXAMPLES or number == count
        risk = 0 if is_example else EXCLUDED
        yield moment, _invent(definition, HOME_SITE if is_example else site, number, chance, risk)


def _invent(
    definition: dict[str, Any], site: str, number: int, chance: random.Random, risk: float
) -> NewPatient:
    factors = {
        factor["code"]: chance.choice(factor["levels"])
        if "levels" in factor
        else round(chance.triangular(40, 98, 76))
        for factor in definition["factors"]
    }
    eligibility = {
        question["code"]: question.get("required_answer", True) == (chance.random() >= risk)
        for question in definition["eligibility"]
    }
    return NewPatient(
        patient_id=f"{site}-{number:04}",
        site=site,
        caller=None if site == HOME_SITE else f"Dr on call at site {site}",
        factors=factors,
        eligibility=eligibility,
        consent=None if "consent_design" in definition else chance.random() >= risk,
    )
