"""Measures how often a site is wrongly called quiet, and how soon one that has stopped is noticed."""

import argparse
import random
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from statistics import median

from assessment.attention import pace
from trialsite.tables import read_table

DAYS = 730
MONTH = 30
SITES = 2000
PATIENTS_A_YEAR = (2, 4, 12, 52, 365)


def is_quiet_on(day: float, arrivals: Sequence[float]) -> bool:
    """Say whether a site whose patients come on these days is called quiet on one day."""
    patients = bisect_right(arrivals, day)
    if not patients:
        return False
    last = arrivals[patients - 1]
    busy_days = len(set(map(int, arrivals[:patients])))
    return pace.is_quiet(busy_days, last - arrivals[0], day - last)


def days_until_noticed(arrivals: Sequence[float]) -> int:
    """Count the days from a site's very last patient until it is called quiet."""
    days = 0
    while not is_quiet_on(arrivals[-1] + days, arrivals):
        days += 1
    return days


def simulated_site(patients_a_year: float, chance: random.Random) -> list[float]:
    """Give the days on which patients come to a site that keeps its pace. The first comes on day 0."""
    arrivals = [0.0]
    while (day := arrivals[-1] + chance.expovariate(patients_a_year / 365)) < DAYS:
        arrivals.append(day)
    return arrivals


def report_simulated(chance: random.Random) -> None:
    print("Patients a year | Days called quiet | Median days to notice a stop after two years")
    for rate in PATIENTS_A_YEAR:
        sites = [simulated_site(rate, chance) for _ in range(SITES)]
        quiet_days = sum(is_quiet_on(day, site) for site in sites for day in range(DAYS))
        noticed = median(map(days_until_noticed, sites))
        print(f"{rate} | {quiet_days / (SITES * DAYS):.2%} | {noticed:.0f}")


def stroke_sites(path: Path, chance: random.Random) -> list[list[float]]:
    """Read each hospital's patients. The file gives only the month, so the day within it is drawn."""
    table = read_table(path.read_bytes(), headings=("HOSPNUM", "rand_month"))
    hospital = table.column("HOSPNUM")
    month = table.column("rand_month")
    assert hospital is not None
    assert month is not None
    days: dict[str, list[float]] = defaultdict(list)
    for row in table.rows:
        first_day = date.fromisoformat(f"{row.cells[month]}-01").toordinal()
        days[row.cells[hospital]].append(first_day + chance.uniform(0, MONTH))
    return [sorted(arrivals) for arrivals in days.values()]


def report_stroke_trial(sites: list[list[float]]) -> None:
    end = int(max(site[-1] for site in sites))
    days_open = 0
    days_quiet = 0
    days_false = 0
    for site in sites:
        for day in range(int(site[0]) + 1, end):
            days_open += 1
            if is_quiet_on(day, site):
                days_quiet += 1
                days_false += site[bisect_right(site, day + MONTH) - 1] > day
    print(f"Stroke trial, {len(sites)} hospitals, each from its first patient to the trial's end:")
    print(f"  called quiet on {days_quiet / days_open:.2%} of their days")
    print(f"  called quiet, but with a patient in the next {MONTH} days, on {days_false / days_open:.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patients", type=Path, nargs="?", help="the stroke trial's baseline CSV file")
    arguments = parser.parse_args()
    report_simulated(random.Random(1))
    if arguments.patients:
        report_stroke_trial(stroke_sites(arguments.patients, random.Random(1)))


if __name__ == "__main__":
    main()
