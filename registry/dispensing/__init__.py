"""Records what was dispensed to each patient, in a trial without kits.

`recording` adds records, `reading` lists and exports them, and `waiting` finds the patients who have none.
Blinded members get nothing from this package: see `disclosure.sees_dispensing`.
"""
