"""How large a table may be. docs/reference/limits.md states the same figures."""

from trialsite.errors import TooLarge

MAX_BYTES = 20_000_000
MAX_UNZIPPED_BYTES = 150_000_000
MAX_ROWS = 250_000
MAX_COLUMNS = 200
MAX_CELLS = 3_000_000
MAX_CELL_LENGTH = 2_000
MAX_SHEETS = 50
# These three are Excel's own limits. It can save a sheet with this many rows, nearly all of them empty.
SHEET_ROWS = 1_048_576
SHEET_DIGITS = 15
SHEET_CELL_LENGTH = 32_767


def check_size(*, rows: int = 0, cells: int = 0) -> None:
    """Refuse a file that has more rows or cells than Trialsite reads."""
    if rows > MAX_ROWS:
        raise TooLarge(f"The file has more than {MAX_ROWS:,} rows. Split it.")
    if cells > MAX_CELLS:
        raise TooLarge(f"The file has more than {MAX_CELLS:,} cells. Delete the columns that are not needed.")
