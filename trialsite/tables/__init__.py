"""Reads and writes tables. Every CSV or xlsx file from a user is read here, and exports are written here."""

from trialsite.tables.limits import MAX_BYTES
from trialsite.tables.reading import RawRows, as_table, read_rows, read_table
from trialsite.tables.table import Table, TableRow, normalize, quoted
from trialsite.tables.writing import csv_lines
from trialsite.tables.xlsx_writing import xlsx_bytes

__all__ = [
    "MAX_BYTES",
    "RawRows",
    "Table",
    "TableRow",
    "as_table",
    "csv_lines",
    "normalize",
    "quoted",
    "read_rows",
    "read_table",
    "xlsx_bytes",
]
