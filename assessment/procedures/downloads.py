"""Make an assessment's files, for the pages and the API alike."""

import json
from pathlib import Path

from django.http import HttpResponseBase

from assessment.engine import desirability
from assessment.engine.listing import sequence_table
from assessment.engine.spec import Spec
from assessment.procedures.assessments import Assessment, Json
from assessment.procedures.report import report_data
from assessment.procedures.sequence import QUANTITIES, by_position
from trialsite.pdf import render_pdf
from trialsite.web.downloads import csv_download, file_download

FILES = {
    "summary.csv": "text/csv",
    "positions.csv": "text/csv",
    "result.json": "application/json",
    "spec.json": "application/json",
    "report.pdf": "application/pdf",
}
COLUMNS = (
    "reference_set",
    "route",
    "mean",
    "standard_error",
    "sd",
    "min",
    "q05",
    "q25",
    "q50",
    "q75",
    "q95",
    "max",
)

# A request lists no more than this; `trialsite assess --sequences` lists millions.
MOST_SEQUENCES = 2**14
MOST_SAMPLED = 2000
MOST_CELLS = 1_000_000


def download(assessment: Assessment, file: str, goals: list[Json] | None = None) -> HttpResponseBase:
    """Send one of `FILES`. The report and the result rank the procedures by `goals`."""
    name = f"assessment-{assessment.job.pk}-{file}"
    match file:
        case "summary.csv":
            return csv_download(name, ["procedure", "criterion", *COLUMNS], _summary_rows(assessment))
        case "positions.csv":
            chances = (f"chance_of_{arm.code}" for arm in assessment.spec.arms)
            header = ["procedure", "patient", *(quantity.name for quantity in QUANTITIES), *chances]
            rows = ([entry["label"], *row] for entry in assessment.entries for row in by_position(entry))
            return csv_download(name, header, rows)
        case "spec.json":
            content = assessment.spec.model_dump_json(indent=2, exclude_none=True).encode()
        case "result.json":
            ranking = desirability(assessment.result, goals)
            content = json.dumps(assessment.result | {"desirability": ranking}).encode()
        case _:
            content = render_pdf(Path("procedures/report.typ"), report_data(assessment, goals))
    return file_download(name, content)


def lists_all(assessment: Assessment, number: int) -> bool:
    """Tell whether the procedure's file of sequences holds all of them, rather than a sample."""
    entry = assessment.entry(number)
    if any(criterion.draws_responses for criterion in assessment.spec.criteria):
        return False
    return entry["sequences"] is not None and entry["sequences"] <= MOST_SEQUENCES


def sample_size(spec: Spec) -> int:
    """Return how many sequences a file holds when it is a sample."""
    return min(spec.runs, MOST_SAMPLED, MOST_CELLS // spec.n)


def sequences(assessment: Assessment, number: int) -> HttpResponseBase:
    """Send one procedure's sequences as CSV: all of them if `lists_all` says so, or else a sample."""
    changes = {
        "reference_set": "auto" if lists_all(assessment, number) else "simulated",
        "runs": sample_size(assessment.spec),
        "procedures": assessment.spec.procedures[number - 1 : number],
    }
    name = f"assessment-{assessment.job.pk}-sequences-{number}.csv"
    header, rows = sequence_table(assessment.spec.model_copy(update=changes))
    return csv_download(name, header, rows)


def _summary_rows(assessment: Assessment) -> list[list[object]]:
    return [
        [entry["label"], summary["label"], *(summary[column] for column in COLUMNS)]
        for entry in assessment.entries
        for summary in entry["criteria"]
    ]
