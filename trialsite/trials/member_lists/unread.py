"""Noticing roles and sites in the columns of a list that are not read, such as "position" or "institution".

A row that names no role gets the form's, and one that names no site gets all sites. Neither may happen while
the row says something else under a heading that is not known.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from trialsite.errors import Invalid
from trialsite.tables import Table, normalize, quoted
from trialsite.tables.table import TableRow, column_letter
from trialsite.trials.member_lists.names import SiteNames, role_called

# A person can be called York or Pi, and the number of a row can be a site's code.
_HEADINGS_OF_NAMES = ("name", "full name", "first name", "given name", "last name", "family name", "surname")
_HEADINGS_OF_ROW_NUMBERS = ("#", "id", "no", "nr", "row", "line", "s/n")
_HARMLESS = {normalize(heading) for heading in (*_HEADINGS_OF_NAMES, *_HEADINGS_OF_ROW_NUMBERS)}
_BETWEEN_NAMES = re.compile(r"[,;/|+&(\n]|\band\b", re.IGNORECASE)


def require_nothing_missed(
    table: Table, columns: Iterable[int], *, roles: Sequence[int], sites: Sequence[int], names: SiteNames
) -> None:
    """Refuse if one of these unread columns holds the role or the sites of a row that names none.

    `roles` and `sites` are the positions of the columns from which those are read.
    """
    without_role = [row for row in table.rows if not any(row.cells[position] for position in roles)]
    without_sites = [row for row in table.rows if not any(row.cells[position] for position in sites)]
    for position in columns:
        if normalize(table.columns[position]) not in _HARMLESS:
            _require_none(table, position, without_role, "role", _mentions_a_role)
            _require_none(table, position, without_sites, "sites", names.resembles)


def _mentions_a_role(text: str) -> bool:
    """Say whether the text is a role, or has one among its words, as "Research pharmacist" does."""
    return any(map(role_called, [text, *text.split()]))


def _require_none(
    table: Table, position: int, lacking: list[TableRow], heading: str, is_known: Callable[[str], bool]
) -> None:
    """Refuse if a row of `lacking` has text in this column, and any cell of the column starts with a name.

    The whole column counts, so that a misspelt name among good ones is noticed too.
    """
    row = next((row for row in lacking if row.cells[position]), None)
    if row is None:
        return

    @cache
    def starts_with_a_name(cell: str) -> bool:
        return is_known(cell) or is_known(_BETWEEN_NAMES.split(cell, maxsplit=1)[0].strip())

    cells = (other.cells[position] for other in (row, *table.rows))
    if example := next((cell for cell in cells if cell and starts_with_a_name(cell)), None):
        given = table.columns[position]
        column = f"the column {quoted(given)}" if given else f"column {column_letter(position)}"
        raise Invalid(
            f"Row {row.number} names no {heading}, but {column} is not read and holds {quoted(example)}. "
            f"If the column holds the {heading}, head it “{heading}”. If it does not, delete it."
        )
