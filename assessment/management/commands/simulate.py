"""Defines `trialsite simulate`, which compares the methods in a spec file by simulation."""

import json
import sys
import textwrap
from collections.abc import Iterator
from io import TextIOWrapper
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandParser

from assessment.engine.simulation import MEASURES, comparison, read_columns, run
from assessment.management.printing import aligned
from trialsite.documents import read_json
from trialsite.errors import Invalid, Refusal
from trialsite.tables import MAX_BYTES


class Command(BaseCommand):
    """Prints a simulation's result as a table with sentences, or as JSON."""

    help = "Simulate a multi-centre design under several methods, without a server or a database."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("spec", type=Path, metavar="SPEC.json")
        parser.add_argument("--json", action="store_true", help="print the whole result as JSON")

    def handle(self, *args: Any, spec: Path, **options: Any) -> None:
        if isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        result = run(comparison, _with_file_read(read_json(spec), spec.parent))
        if options["json"]:
            self.stdout.write(json.dumps(result))
        else:
            self.stdout.write("\n".join(_report(result)))


def _with_file_read(spec: Any, folder: Path) -> Any:
    """Return the spec with `patients.file` replaced by the columns read from that file.

    Only the command takes a file, because a server must not read a path that a caller names.
    """
    if not (isinstance(spec, dict) and isinstance(spec.get("patients"), dict) and "file" in spec["patients"]):
        return spec
    patients = dict(spec["patients"])
    name = patients.pop("file")
    if not isinstance(name, str) or not name.isprintable():
        raise Invalid.at("patients.file", "Give the path of a CSV or xlsx file.")
    try:
        with (folder / name).open("rb") as file:
            patients["columns"] = read_columns(file.read(MAX_BYTES + 1), patients.get("columns", {}))
    except OSError as error:
        raise Invalid.at("patients.file", f"Cannot read {folder / name}: {error.strerror}.") from None
    except Refusal as refusal:
        faults = {f"patients.{place}": messages for place, messages in refusal.fields.items()}
        raise refusal.of(faults or {name: [refusal.detail]}) from None
    return {**spec, "patients": patients}


def _report(result: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of the report: the methods, a table of their measures, and the conclusions."""
    columns = {f"Method {number}": method for number, method in enumerate(result["results"], start=1)}
    if result["yardstick"]:
        columns["Yardstick"] = result["yardstick"]
    yield f"{result['runs']:,} runs of {result['n']:,} patients, seed {result['seed']}"
    for heading, method in columns.items():
        yield f"{heading}: {method['label']}"
    rows = [["Mean (95th percentile)", *columns]]
    for name, title in MEASURES.items():
        summaries = [method[name] for method in columns.values()]
        if any(summaries):
            rows.append([title, *map(_cell, summaries)])
    yield ""
    yield from aligned(rows)
    yield ""
    descriptions = [f"{heading}: {method['portrait']}" for heading, method in columns.items()]
    for paragraph in [*descriptions, " ".join(result["sentences"])]:
        yield textwrap.fill(paragraph, width=100)


def _cell(summary: dict[str, float] | None) -> str:
    """Format a measure's mean and 95th percentile, or a dash if it does not apply to the method."""
    if summary is None:
        return "-"
    decimals = 3 if summary["max"] <= 1 else 2
    return f"{summary['mean']:,.{decimals}f} ({round(summary['q95'], decimals):,.15g})"
