"""Finds a column in a user's table, and reads its numbers and missing values."""

import re
from collections.abc import Callable, Collection, Sequence

from trialsite.errors import Invalid
from trialsite.tables import Table, quoted

MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_TO_ASCII = str.maketrans("−－．０１２３４５６７８９", "--.0123456789")
_NO_VALUE = {"", "na", "n/a", "#n/a", "nan", "null", "."}
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")


def find_column(table: Table, aliases: Sequence[str], place: str) -> int:
    """Return the position of the column with one of these headings, or refuse at `place`."""
    if (position := table.column(*aliases)) is not None:
        return position
    headings = ", ".join(quoted(heading) for heading in table.columns if heading)
    raise Invalid.at(place, f"There is no column {quoted(aliases[0])}. The headings are {headings}.")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _NO_VALUE


def number_reader(column: Collection[str]) -> Callable[[str], float]:
    """Return a function that reads a cell of this column as a number, or refuses it.

    A cell such as 1,234 is read only if another cell shows that the column has decimal commas. A cell with a
    decimal point is then refused.
    """
    comma_example = _first_with_decimal_comma(column)

    def read(cell: str) -> float:
        text = cell.translate(_TO_ASCII)
        if not _NUMBER.fullmatch(text) or ("," in text and not comma_example):
            raise Invalid(f"{quoted(cell)} is not a plain number. Write it like 1234.5.")
        if comma_example and "." in text:
            raise Invalid(
                f"{quoted(cell)} has a decimal point, but {quoted(comma_example)} has a decimal comma. "
                "Use only one of them."
            )
        return float(text.replace(",", "."))

    return read


def _first_with_decimal_comma(column: Collection[str]) -> str | None:
    """Return the first number whose comma cannot be a thousands separator, if there is one."""
    for cell in column:
        text = cell.translate(_TO_ASCII)
        if _NUMBER.fullmatch(text) and "," in text and not MAY_BE_THOUSANDS.fullmatch(text):
            return text
    return None
