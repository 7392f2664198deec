"""Proposing kits for all sites, and sending them in one act. See docs/reference/resupply.md.

`reading` turns the database into `facts`. From those, `demand` forecasts what each site will use, `sizing`
makes its shipment, and `rationing` shares out a depot that is short. `planning` joins these three steps.
None of them but `reading` needs Django, so `benchmarks/resupply.py` runs the same code.

`proposals` gives the result to the pharmacist, and `sending` sends what they have checked.
"""
