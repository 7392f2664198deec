"""Taking back the allocations that a restore lost.

- `codes` recognizes the treatment code on a lost patient's confirmation.
- `arms` works out which arm that patient was given, where that is possible.
- `counts` compares the patients on record with the number that the trial is known to have had.

`randomization.reconciliation` then lets the trial go on. docs/reference/reconciliation.md gives the rules.
"""
