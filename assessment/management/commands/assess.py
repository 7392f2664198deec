"""Defines `trialsite assess`, which assesses the procedures in a spec file."""

import json
import sys
from collections.abc import Iterator
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandParser

from assessment.engine import assess, desirability
from assessment.engine.listing import sequence_table
from assessment.management.printing import aligned
from trialsite.documents import read_json
from trialsite.errors import Invalid
from trialsite.tables import csv_lines

FIGURES = ("mean", "standard_error", "sd", "min", "q05", "q25", "q50", "q75", "q95", "max")


class Command(BaseCommand):
    """Prints an assessment as tables or JSON, or its sequences as CSV."""

    help = "Assess and compare randomization procedures, without a server or a database."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("spec", type=Path, metavar="SPEC.json")
        formats = parser.add_mutually_exclusive_group()
        formats.add_argument("--json", action="store_true", help="print the whole result as JSON")
        formats.add_argument(
            "--sequences", action="store_true", help="print each sequence's probability and values as CSV"
        )
        parser.add_argument(
            "--weights", metavar="W,W,...", help="rank by desirability, with a weight for each criterion"
        )

    def handle(self, *args: Any, spec: Path, sequences: bool, weights: str | None, **options: Any) -> None:
        if isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8", newline="")
        if sequences and weights:
            raise Invalid("Weights rank procedures, not sequences. Leave out --weights or --sequences.")
        if sequences:
            header, rows = sequence_table(read_json(spec))
            for line in csv_lines(header, rows):
                self.stdout.write(line, ending="")
            return
        result = assess(read_json(spec))
        if weights:
            result["desirability"] = desirability(result, weights.split(","))
        if options["json"]:
            self.stdout.write(json.dumps(result))
        else:
            self.stdout.write("\n".join(_report(result)))


def _report(result: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of a table for each criterion, one of the averages, and any ranking."""
    procedures = result["results"]
    headings = [name.replace("standard_error", "se") for name in FIGURES]
    for index, criterion in enumerate(procedures[0]["criteria"]):
        rows = [[criterion["label"], *headings, "route"]]
        for procedure in procedures:
            summary = procedure["criteria"][index]
            figures = [f"{summary[name]:.4f}" for name in FIGURES]
            rows.append([procedure["label"], *figures, summary["route"]])
        yield from aligned(rows)
        yield ""
    rows = [["Averaged along the sequence", "imbalance", "correct guess", "unbeaten"]]
    for procedure in procedures:
        figures = [f"{procedure[name]:.4f}" for name in ("imbalance", "predictability")]
        rows.append([procedure["label"], *figures, "yes" if procedure["unbeaten"] else "no"])
    yield from aligned(rows)
    if ranking := sorted(result.get("desirability", ()), key=lambda row: row["rank"]):
        rows = [[row["label"], f"{row['score']:.4f}", str(row["rank"])] for row in ranking]
        yield ""
        yield from aligned([["Desirability", "score", "rank"], *rows])
