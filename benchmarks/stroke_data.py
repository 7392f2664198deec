"""Reads the International Stroke Trial's patients from a CSV file of its database's baseline columns."""

from pathlib import Path
from typing import Any

from trialsite.errors import Invalid
from trialsite.tables import read_table

CATEGORIES = ("SEX", "RCONSC", "STYPE")
COLUMNS = ("HOSPNUM", "AGE", *CATEGORIES)
AGE_CUTS = (65, 80)


def read_patients(path: Path) -> list[dict[str, str]]:
    """Return each patient's `COLUMNS`, in the order of the file."""
    table = read_table(path.read_bytes(), headings=COLUMNS)
    positions = {}
    for name in COLUMNS:
        position = table.column(name)
        if position is None:
            raise Invalid(f"{path} needs the columns {', '.join(COLUMNS)}.")
        positions[name] = position
    return [{name: row.cells[position] for name, position in positions.items()} for row in table.rows]


def trial_document(code: str, patients: list[dict[str, str]]) -> dict[str, Any]:
    """Return the JSON of a trial with the sites and levels that these patients have."""

    def levels(name: str) -> list[str]:
        return sorted({patient[name] for patient in patients})

    return {
        "code": code,
        "title": "International Stroke Trial, replayed",
        "blinding": "open",
        "target": 20_000,
        "arms": [{"code": "A", "name": "Aspirin"}, {"code": "B", "name": "Avoid aspirin"}],
        "sites": [{"code": site, "name": f"Hospital {site}"} for site in sorted(levels("HOSPNUM"), key=int)],
        "factors": [
            {"code": "AGE", "cuts": AGE_CUTS},
            *({"code": name, "levels": levels(name)} for name in CATEGORIES),
        ],
        "eligibility": [{"code": "onset", "question": "Did the stroke begin within 48 hours?"}],
    }


def patient_document(identifier: str, patient: dict[str, str]) -> dict[str, Any]:
    """Return the JSON that enrols one of the file's patients."""
    factors = {"AGE": int(patient["AGE"]), **{name: patient[name] for name in CATEGORIES}}
    answers = {"factors": factors, "eligibility": {"onset": True}, "consent": True}
    return {"patient_id": identifier, "site": patient["HOSPNUM"], **answers}
