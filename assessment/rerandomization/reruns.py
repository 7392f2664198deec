"""The settings and the trail entry that all jobs that rerun a real trial have in common."""

from django.db import transaction
from pydantic import Field

from assessment.engine.simulation.history import History
from assessment.engine.simulation.pieces import Seed
from assessment.jobs.kinds import Kind
from assessment.jobs.models import Job
from assessment.jobs.submitting import submit
from randomization.methods import AnyProcedure
from trialsite.documents import Document
from trialsite.trials.access import Access


class Rerun(Document):
    """The settings that every rerun of a trial takes."""

    seed: Seed = 1
    procedure: AnyProcedure | None = Field(
        None, description="How an uploaded list was drawn, if there is one."
    )


@transaction.atomic
def request_rerun(access: Access, kind: Kind, spec: History, title: str, /, **details: object) -> Job:
    """Submit a rerun as a job, and record the request in the trail.

    Blinded people read the trail, so it gets what was asked and nothing of what was found.
    """
    job = submit(access, kind, spec, title)
    patients = sum(segment.n for segment in spec.segments)
    asked = {"job": job.pk, "patients": patients, "runs": spec.runs, "seed": spec.seed}
    access.record(f"{kind.title.lower()} requested", details=asked | details)
    return job
