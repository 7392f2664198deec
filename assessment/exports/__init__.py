"""Export a trial's data as CSV files or as one workbook, with a data dictionary.

Every table that a member can download belongs here, and is named in `TABLES`. `patients`, `register`,
`answers` and `summaries` define the tables, out of the types in `columns`. Each export is recorded in the
audit trail.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

from django.db import transaction

from assessment.exports import answers, patients, register, summaries
from assessment.exports.columns import Column, Table
from trialsite.tables.xlsx_writing import require_room, xlsx_chunks
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

DICTIONARY = "dictionary"
REGISTER = "register"
WORKBOOK = "data.xlsx"


def _dictionary(access: Access, names: Sequence[str] = ()) -> Table:
    """Make the table that describes each column of these tables, or of all that this member may export."""
    columns = [
        Column("table", "text", "The CSV file, or the workbook's sheet."),
        Column("column", "text", "The column's heading."),
        Column("type", "text", "Times are in UTC.", ("text", "integer", "number", "date", "datetime")),
        Column("description", "text", "What it holds. An empty cell is a missing value."),
        Column("values", "text", "The possible values, if they are few, with | between them."),
    ]

    def rows() -> Iterator[Sequence[object]]:
        for name in names or offered(access):
            for column in _make_table(access, name).columns:
                yield name, column.name, column.type, column.description, " | ".join(column.values)

    return Table(columns, rows)


# Each table's name maps to the permission that it needs and the function that makes it.
TABLES: dict[str, tuple[Permission, Callable[[Access], Table]]] = {
    "patients": (Permission.READ_TOTALS, patients.table),
    "balance": (Permission.READ_TOTALS, summaries.balance),
    "recruitment": (Permission.READ_REPORTS, summaries.recruitment_by_month),
    "screening": (Permission.READ_REPORTS, summaries.screening_log),
    DICTIONARY: (Permission.READ_REPORTS, _dictionary),
    "form": (Permission.READ_REPORTS, answers.wording),
    REGISTER: (Permission.READ_TRIAL, register.table),
}


def offered(access: Access) -> list[str]:
    """List the names of the tables that this member may export."""
    return [name for name, (permission, _) in TABLES.items() if access.may(permission)]


def as_csv(access: Access, name: str) -> tuple[list[str], Iterator[Sequence[object]]]:
    """Record the export of one table in the trail, and return its header and rows."""
    permission, make = TABLES[name]
    access.require(permission)
    table = make(access)
    record(access, f"{name}.csv", **table.summary())
    return table.header, map(_with_uniform_times, table.rows())


def as_workbook(access: Access) -> Iterator[bytes]:
    """Record the export in the trail, and stream a workbook of this member's tables, without the register."""
    access.require(Permission.READ_REPORTS)
    # Otherwise a workbook of a few counts would have a row for each patient, and a statistician's two.
    names = [name for name in offered(access) if name != REGISTER]
    tables = {name: _make_table(access, name) for name in names}
    tables[DICTIONARY] = _dictionary(access, names)
    patient_rows = access.trial.enrolled if "patients" in tables else 0
    # A screening has a row for each of its reasons, so this is an estimate.
    screening_rows = 2 * access.trial.screenings.count()
    most_columns = max(len(table.columns) for table in tables.values())
    require_room(max(patient_rows, screening_rows), most_columns)
    record(access, WORKBOOK, tables=list(tables))
    return xlsx_chunks({name: table.sheet() for name, table in tables.items()})


@transaction.atomic
def record(access: Access, file: str, **details: object) -> None:
    """Append an entry to the trail to say that this member has exported `file`."""
    access.record("data exported", subject=file, details={"patients": access.trial.enrolled, **details})


def _make_table(access: Access, name: str) -> Table:
    _, make = TABLES[name]
    return make(access)


def _with_uniform_times(row: Sequence[object]) -> list[object]:
    """Write every time with microseconds, because pandas takes a column's format from its first time."""
    return [cell.isoformat(timespec="microseconds") if isinstance(cell, datetime) else cell for cell in row]
