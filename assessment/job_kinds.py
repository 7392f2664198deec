"""Importing a kind of job registers it, which a worker needs before it takes a chunk."""

from assessment.procedures import assessments  # noqa: F401
from assessment.rerandomization import analyses, checks  # noqa: F401
from assessment.simulations import simulations  # noqa: F401
