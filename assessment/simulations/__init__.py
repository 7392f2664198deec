"""Compare whole methods for one trial: the pages, API and job around `assessment.engine.simulation`.

`simulations` fills in a simulation from the trial's design, starts it, and adopts a method from it. `reports`
and `charts` show the result. The calculations belong in the engine, and whatever reruns a trial's real
allocations belongs in `assessment.rerandomization`.
"""
