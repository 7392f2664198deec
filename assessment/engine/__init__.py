"""Assesses and compares randomization procedures.

docs/reference/procedures.md describes the spec and the result.
Only the names in `__all__` are public.

A criterion (`criterion`) is defined once. It keeps tallies, which are running totals over the patients of a
sequence, and calculates the sequence's value from their totals. `planning` chooses one of three calculations
for the distribution of that value. The JSON calls this choice the `route`.

- `statistics` is exact. It follows the distribution of the totals through the procedure's states (`graph`).
- `enumeration` is exact too. It lists every sequence.
- `sampling` simulates sequences from a seed.

Start reading at `results.assess`. The package `simulation` is separate: it simulates whole trials, with their
sites and factors.
"""

from assessment.engine.listing import sequences
from assessment.engine.ranking import desirability
from assessment.engine.results import assess
from assessment.engine.usual import usual_spec

__all__ = ["assess", "desirability", "sequences", "usual_spec"]
