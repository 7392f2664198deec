"""Concealed allocation. This package is handed a site and factor levels, never who the patient is.

The modules here follow a trial's method through its life:

- `choice`, `advice` and `predictability` help to choose it, and `copies` exports and imports it.
- `activation` and `amendments` fix it as a plan (`plans`), stored with its secret as a scheme (`schemes`).
- `allocator` makes each allocation, and `vault` seals whatever would reveal the next one.
- `recovery` takes back what a restore lost, and `reconciliation` then lets the trial go on.
- `history` and `monitoring` read what has been allocated so far.

`methods`, `lists` and `list_import` work without Django. `kits`, `envelopes`, `uploaded_lists`, `saved_lists`
and `verification` each hold one feature.
"""
