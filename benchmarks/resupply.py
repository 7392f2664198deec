"""Simulates recruitment under the proposed resupply, and counts refused patients and unused kits.

It also tries what a blinded investigator could: guessing arms from the shipments that they receive. And it
counts the stock-outs of which the pharmacist was warned in time.
"""

import argparse
import random
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from pathlib import Path

from benchmarks.resupply_inference import WatchedTrial
from benchmarks.resupply_model import YEAR, Design, Site, Trial, unequal_sites
from benchmarks.resupply_warnings import BY_COUNT, BY_PACE, WarnedTrial
from trialsite.tables import read_table

GOAL = 0.01
SITES = 12
PATIENTS = 400
PAST_TARGET = 500
SURGE = 3
# The inference is tried on a trial that has many small sites.
SMALL_TRIAL = 80
SMALL_TRIAL_YEARS = 25
# The stroke trial's file has no opening dates. A site opens at most this long before its first patient.
DAYS_BEFORE_FIRST_PATIENT = 60
DESIGNS = {
    "1:1, double-blind": Design(),
    "1:1, open": Design(is_blind=False),
    "2:1": Design(ratios=(2, 1)),
    "Three arms": Design(ratios=(1, 1, 1)),
    "Six kits each": Design(kits_per_patient=6),
    "Batches last 6 and 7 months": Design(shelf_life=180, other_life=30),
    "2:1, six kits, short batches": Design((2, 1), kits_per_patient=6, shelf_life=180, other_life=30),
    "No opening dates entered": Design(has_dates=False),
}
# These break the manual's advice, to show what that costs. The goal is not for them.
MISUSES = {
    "Six kits each, but set to 1": Design(kits_per_patient=6, is_schedule_set=False),
    "Sent every 56 days, but set to 28": Design(every_days=56),
}
HEADINGS = (
    "Trial",
    "Patients",
    "Refused",
    "Later kits refused",
    "Overage",
    "Expired",
    "For one arm",
    "Last two alike: usual",
    "Last two alike: for one arm",
    "Like the last patient",
)


def stroke_months(path: Path) -> list[tuple[str, date]]:
    """Read the hospital and the month of each of the stroke trial's patients."""
    table = read_table(path.read_bytes(), headings=("HOSPNUM", "rand_month"))
    hospital = table.column("HOSPNUM")
    month = table.column("rand_month")
    if hospital is None or month is None:
        raise SystemExit(f"{path} needs the columns HOSPNUM and rand_month.")
    return [(row.cells[hospital], date.fromisoformat(f"{row.cells[month]}-01")) for row in table.rows]


def stroke_trial(patients: list[tuple[str, date]], start: date, days: int, seed: int) -> Trial:
    """Replay these days of the stroke trial, from empty shelves. Only a patient's month is known."""
    chance = random.Random(f"days {seed}")
    arrivals = defaultdict(list)
    for hospital, month in patients:
        arrivals[hospital].append((month - start).days + chance.randrange(30))
    sites = []
    for own in arrivals.values():
        opens = max(min(own) - chance.randint(0, DAYS_BEFORE_FIRST_PATIENT), 0)
        sites.append(Site(opens, sorted(day for day in own if 0 <= day < days)))
    return Trial(Design(), sites, days, sum(len(site.arrivals) for site in sites), seed)


def report(name: str, trials: Iterable[Trial]) -> float:
    """Run the trials, print one row for them all, and give the share of patients who were refused."""
    tallies = [trial.run() for trial in trials]
    tally = sum(tallies, Counter[str]())

    def share(part: str, whole: str, decimals: int = 0) -> str:
        return f"{tally[part] / tally[whole]:.{decimals}%}" if tally[whole] else ""

    cells = [
        name,
        f"{tally['patients'] / len(tallies):,.0f}",
        share("patients refused", "patients", 2),
        share("visits refused", "visits", 2),
        f"{tally['sent'] / tally['used'] - 1:.0%}",
        share("expired", "used"),
        share("for one arm", "shipments", 1),
        share("like pairs before usual", "pairs before usual"),
        share("like pairs before for one arm", "pairs before for one arm"),
        share("like followers", "followers"),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return tally["patients refused"] / tally["patients"]


def report_warnings(name: str, years: int, surge: int) -> None:
    """Print a row for each rule that calls a site low."""
    tally = Counter[str]()
    for seed in range(years):
        sites = unequal_sites(SITES, PATIENTS, seed, surge=surge)
        tally += WarnedTrial(Design(), sites, YEAR, PATIENTS, seed).run()
    for rule in (BY_COUNT, BY_PACE):
        warned = f"{tally[f'warned {rule}']} of {tally['stock-outs']}"
        print(f"| {name}, {rule} | {warned} | {tally[f'low {rule}'] / tally['site days']:.1%} |", flush=True)


def report_inference(kits_per_patient: int, years: int) -> None:
    """Print how well an investigator who notes the codes can tell whether two patients share an arm."""
    design = Design(kits_per_patient=kits_per_patient)
    tally = Counter[str]()
    for seed in range(years):
        tally += WatchedTrial(design, unequal_sites(SITES, SMALL_TRIAL, seed), YEAR, SMALL_TRIAL, seed).run()
    pairs = tally["pairs"]
    shares = f"{tally['pairs right'] / pairs:.0%} | {tally['sure'] / pairs:.0%}"
    sure = f"{tally['sure and right']:,} of {tally['sure']:,}"
    print(f"| {kits_per_patient} | {pairs:,} | {shares} | {sure} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stroke_file", type=Path, nargs="?", help="the stroke trial's baseline CSV")
    parser.add_argument("--years", type=int, default=200, help="simulated for each design with 12 sites")
    arguments = parser.parse_args()

    def years(design: Design, patients: int = PATIENTS, surge: int = 1) -> Iterable[Trial]:
        for seed in range(arguments.years):
            yield Trial(design, unequal_sites(SITES, patients, seed, surge=surge), YEAR, PATIENTS, seed)

    print(f"| {' | '.join(HEADINGS)} |")
    refused = [report(name, years(design)) for name, design in DESIGNS.items()]
    refused.append(report("25% past the target", years(Design(), PAST_TARGET)))
    if arguments.stroke_file:
        patients = stroke_months(arguments.stroke_file)
        periods = {"1995": (date(1995, 1, 1), YEAR), "1991 to 1996": (date(1991, 1, 1), 5 * YEAR + 152)}
        for name, (start, days) in periods.items():
            trials = (stroke_trial(patients, start, days, seed) for seed in range(3))
            refused.append(report(f"Stroke trial, {name}", trials))
    for name, design in MISUSES.items():
        report(name, years(design))
    report("A threefold surge for 90 days", years(Design(), surge=SURGE))
    verdict = "within" if max(refused) < GOAL else "BEYOND"
    print(f"Most patients refused: {max(refused):.2%}, {verdict} {GOAL:.0%}")
    print("| Low | Stock-outs with a week's warning | Days on which a site is low |")
    report_warnings("Steady", arguments.years, surge=1)
    report_warnings("Surge", arguments.years, surge=SURGE)
    print("| Kits for each patient | Pairs | Called rightly | Called with 90% certainty | Right, of those |")
    for kits_per_patient in (1, 2, 3, 6):
        report_inference(kits_per_patient, min(arguments.years, SMALL_TRIAL_YEARS))


if __name__ == "__main__":
    main()
