"""Python imports this as each process of a test starts, because `environment.py` puts it on PYTHONPATH."""

import gc

# At the usual thresholds, looking for garbage takes a fifth of the time in which a service starts.
gc.set_threshold(50_000, 20, 50)
