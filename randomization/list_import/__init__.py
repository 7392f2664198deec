"""Lists made by other tools: from a file's bytes to checked entries, without Django.

`trialsite list read` uses this alone; `randomization.uploaded_lists` runs a trial on what it reads.
"""

from randomization.list_import.checks import CheckedList, check_list
from randomization.list_import.entries import ImportedEntry, read_entries, spelling_warnings, values_in
from randomization.list_import.layouts import Columns, guess_columns, layout_of, read_list_table
from randomization.list_import.mapping import FactorMapping, Mapping, guess_mapping
from randomization.list_import.patterns import pattern_warnings
from randomization.list_import.target import Target, TargetArm, TargetFactor

__all__ = [
    "CheckedList",
    "Columns",
    "FactorMapping",
    "ImportedEntry",
    "Mapping",
    "Target",
    "TargetArm",
    "TargetFactor",
    "check_list",
    "guess_columns",
    "guess_mapping",
    "layout_of",
    "pattern_warnings",
    "read_entries",
    "read_list_table",
    "spelling_warnings",
    "values_in",
]
