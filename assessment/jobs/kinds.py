"""Keep the register of the kinds of job. An app registers its own in a module called `job_kinds`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from django.utils.module_loading import autodiscover_modules
from pydantic import BaseModel

from assessment.jobs.models import Job
from trialsite.errors import Unavailable
from trialsite.trials.access import Access


class Calculation(Protocol):
    """The three functions that do a job's work. They are usually those of a module.

    The chunks and the result are JSON values. Chunks, parts and result must follow from the spec alone.
    """

    def chunks(self, spec: Any, /) -> Sequence[Any]:
        """Cut the work into chunks that can run separately."""

    def run_chunk(self, spec: Any, chunk: Any, /) -> bytes:
        """Calculate one chunk's part of the result."""

    def combine(self, spec: Any, parts: list[bytes], /) -> Any:
        """Make the result from all the parts, which come in the order of their chunks."""


@dataclass(frozen=True)
class Kind:
    """A kind of job: its input, its calculation, its pages and who may use it."""

    name: str
    title: str
    spec: type[BaseModel]
    calculation: Calculation
    page: str
    """The name of the result's URL. It takes the trial's code, if there is a trial, and the job's id."""
    home: str
    """The name of the URL where such jobs are listed and started. It takes the trial's code likewise."""
    admit: Callable[[Access], None] | None = None
    """Refuses the members who may neither start nor read such a job. A trial's jobs must have it."""
    deletable: bool = True
    slow_to_plan: Callable[[Any], bool] | None = None
    """Whether cutting this spec into chunks is itself too long for a request, and so left to a worker."""


_KINDS: dict[str, Kind] = {}


def register(kind: Kind) -> Kind:
    """Make a kind of job known to this process, and return it."""
    _KINDS[kind.name] = kind
    return kind


def kind_of(job: Job) -> Kind:
    """Find the job's kind. If it is not registered yet, import every app's `job_kinds` first."""
    if job.kind not in _KINDS:
        autodiscover_modules("job_kinds")
    if job.kind not in _KINDS:
        raise Unavailable(
            "This kind of job is not recognized. The server and its workers must run the same version."
        )
    return _KINDS[job.kind]
