"""Simulates whole trials, with the same method classes that allocate real patients.

docs/reference/simulations.md gives the documents and results.
There are three kinds of job, each a module with `chunks(spec)`, `run_chunk(spec, chunk)` and
`combine(spec, parts)`:

- `comparison` compares methods for a design, before it starts;
- `chance` compares a running trial's imbalances with what its method gives by chance;
- `rerandomization` is the re-randomization test, with the Berger–Exner test for lists.

Specs, chunks and results are JSON, and parts are bytes. `chunks` refuses what is wrong or too large.
"""

from types import ModuleType
from typing import Any

from assessment.engine.simulation import chance, comparison, rerandomization
from assessment.engine.simulation.columns import column
from assessment.engine.simulation.measures import MEASURES
from assessment.engine.simulation.patient_file import read_columns

__all__ = ["MEASURES", "chance", "column", "comparison", "read_columns", "rerandomization", "run"]


def run(job: ModuleType, spec: object) -> dict[str, Any]:
    """Run all of a job's chunks in this process and return the result, as in `run(comparison, spec)`."""
    parts = [job.run_chunk(spec, chunk) for chunk in job.chunks(spec)]
    result: dict[str, Any] = job.combine(spec, parts)
    return result
