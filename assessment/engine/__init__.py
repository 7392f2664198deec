"""Assesses and compares randomization procedures.

docs/reference/procedures.md describes the spec and the result.
A criterion is defined once, by its tallies; `statistics`, `enumeration` and `sampling` are three ways to the
distribution of their totals. Only the names below are public.
"""

from assessment.engine.listing import sequences
from assessment.engine.ranking import desirability
from assessment.engine.results import assess
from assessment.engine.usual import usual_spec

__all__ = ["assess", "desirability", "sequences", "usual_spec"]
