"""Reads a list that another tool made, from a file's bytes to checked entries, without Django.

1. `read_list_table` reads the file, and `guess_columns` finds its arms, codes and strata (`layouts.py`).
2. `read_entries` gives the entries in the file's own words (`entries.py`). The command
   `trialsite list read` needs no more than this, and the warnings of `patterns.py`.
3. `guess_mapping` proposes which of a trial's arms and levels those words mean (`mapping.py`).
4. `check_list` applies the mapping, and checks the entries against the trial (`checks.py`).

Nothing is stored here. `uploaded_lists` has the pages, API and storage for running a trial on such a list.
Trialsite's own lists are made by `lists` and stored by `saved_lists`.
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
