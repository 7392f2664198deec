"""The types that describe an exported table and its columns."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, NamedTuple

from trialsite.tables.xlsx_writing import MIN_COLUMN_WIDTH, Sheet

ROWS_PER_QUERY = 2000
WIDTHS = {"text": 16, "date": 12, "datetime": 20}
TIMES_OF_MARKS = {
    "in_error_at": "When the patient was marked as randomized in error. They keep their arm.",
    "withdrawn_at": "When the withdrawal was recorded.",
    "corrected_at": "When the record was last corrected.",
    "unblinded_at": "When the patient was first unblinded in an emergency.",
    "erased_at": "When the identifying details were erased.",
}

ColumnType = Literal["text", "integer", "number", "date", "datetime"]


class Column(NamedTuple):
    """A column as the data dictionary describes it. `values` lists the possible values, if they are few."""

    name: str
    type: ColumnType
    description: str
    values: Sequence[str] = ()


Row = dict[str, Any]
# A column goes with the function that reads its cell from a patient's row of the query.
ExportedColumn = tuple[Column, Callable[[Row], object]]


class Table(NamedTuple):
    """An exported table: its columns, and a function that reads its rows.

    No row is read until `rows` is called, so the data dictionary can describe a table cheaply. `summary`
    gives what the trail records of a download, where the trial's number of patients does not describe it.
    """

    columns: Sequence[Column]
    rows: Callable[[], Iterable[Sequence[object]]]
    summary: Callable[[], dict[str, object]] = dict

    @property
    def header(self) -> list[str]:
        return [column.name for column in self.columns]

    def sheet(self) -> Sheet:
        """Turn the table into a sheet of a workbook, with a width for each column that suits its type."""
        return Sheet(
            self.header, self.rows(), [WIDTHS.get(column.type, MIN_COLUMN_WIDTH) for column in self.columns]
        )


def number_ranges(last: int) -> Iterable[tuple[int, int]]:
    """Split the numbers from 1 to `last` into inclusive ranges whose rows fit in memory."""
    return ((start + 1, min(start + ROWS_PER_QUERY, last)) for start in range(0, last, ROWS_PER_QUERY))


def with_distinct_names(columns: list[Column]) -> list[Column]:
    """Add underscores to any name that an earlier column has.

    A factor's code can be the name of one of the fixed columns, which come first and so keep their names.
    """
    found: dict[str, Column] = {}
    for column in columns:
        name = column.name
        while name in found:
            name += "_"
        found[name] = column._replace(name=name)
    return list(found.values())
