"""Run long calculations in the background, cut into chunks for any number of workers.

The queue belongs here, and no particular calculation does. `submitting` creates a job, `leases` hands out its
chunks, `running` calculates them, and `reading` finds the result. A feature describes its own calculation
with a `kinds.Kind`: docs/developing/extending.md says how.
"""
