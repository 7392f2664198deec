"""Register this app's kinds of job by importing them.

A worker must know a job's kind before it can run a chunk. `jobs.kinds` finds this module by its name.
"""

from assessment.procedures import assessments  # noqa: F401
from assessment.rerandomization import analyses, checks  # noqa: F401
from assessment.simulations import simulations  # noqa: F401
