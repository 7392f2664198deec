"""Rerun a real trial's method on its own patients, as a job.

`analyses` tests the trial's outcomes in this way, and `checks` sets its balance against chance. The other
modules prepare their input from the trial's records, and serve their pages and API. The calculations belong
in `assessment.engine.simulation`.
"""
