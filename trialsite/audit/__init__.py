"""The audit trail: a keyed hash chain for each trial, and one for the installation's accounts.

Writing and checking the trail belong here. `trail` appends an entry, `checkpoints` notes the end of each
chain outside the database, `verification` checks one trial or the whole installation, and `results` keeps
what it found. Who may read an entry is decided in `trials.audit_trail` and `accounts.audit_trail`.
"""
