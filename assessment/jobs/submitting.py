"""Start jobs, within each person's limits."""

from django.db import transaction
from pydantic import BaseModel

from assessment.jobs import sealing
from assessment.jobs.kinds import Kind
from assessment.jobs.models import ACTIVE, MAX_TITLE_LENGTH, Chunk, Job
from assessment.jobs.waking import wake_in_background
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person, Scope
from trialsite.documents import parse
from trialsite.errors import Conflict, TooLarge
from trialsite.trials.access import Access

MAX_ACTIVE = 3
MAX_KEPT = 500
MAX_CHUNKS = 5000
MAX_SPEC_BYTES = 30_000_000


def submit(who: Actor | Access, kind: Kind, spec: BaseModel, title: str) -> Job:
    """Create a job for the workers. With an `Access` it is the trial's, and otherwise the person's own.

    The title is not sealed, so it must name no arm.
    """
    if isinstance(who, Access):
        assert kind.admit, "A trial's job needs a kind that says who may read it."
        kind.admit(who)
        actor = who.actor
        trial = who.trial
    else:
        actor = who
        trial = None
    actor.require(Scope.MANAGE)
    job = Job(kind=kind.name, title=title[:MAX_TITLE_LENGTH], owner=actor.person, trial=trial)
    return _create(job, kind, spec)


def make_chunks(job: Job, kind: Kind, spec: BaseModel) -> list[Chunk]:
    """Cut a job into chunks, each with its sealed input. They are not saved yet."""
    orders = kind.calculation.chunks(spec)
    if len(orders) > MAX_CHUNKS:
        raise TooLarge(
            f"This job has {len(orders):,} parts, and the limit is {MAX_CHUNKS:,}. Try a smaller job."
        )
    return [
        Chunk(job=job, number=number, order=sealing.seal(job, f"order/{number}", order))
        for number, order in enumerate(orders)
    ]


def _create(job: Job, kind: Kind, spec: BaseModel) -> Job:
    """Save the job and its chunks, and wake a worker. If cutting it up is slow, a worker does that."""
    document = spec.model_dump(mode="json", by_alias=True)
    job.spec = sealing.seal(job, "spec", document)
    if len(job.spec) > MAX_SPEC_BYTES:
        raise TooLarge(f"A job's input can have at most {MAX_SPEC_BYTES:,} bytes.")
    is_slow_to_cut = kind.slow_to_plan is not None and kind.slow_to_plan(spec)
    chunks = [] if is_slow_to_cut else make_chunks(job, kind, parse(kind.spec, document))
    job.chunk_count = len(chunks)
    with transaction.atomic():
        _require_room(job.owner, kind)
        job.save()
        Chunk.objects.bulk_create(chunks or [Chunk(job=job, number=0)])
        transaction.on_commit(wake_in_background)
    return job


def _require_room(owner: Person, kind: Kind) -> None:
    """Refuse if the person has too many jobs. Locking their row stops two requests from both passing."""
    Person.objects.select_for_update(no_key=True).get(pk=owner.pk)
    own = Job.objects.filter(owner=owner)
    if own.filter(state__in=ACTIVE).count() >= MAX_ACTIVE:
        raise Conflict(
            f"You have {MAX_ACTIVE} jobs waiting or running. Wait for one to finish, or cancel one."
        )
    if kind.deletable and own.filter(kind=kind.name).count() >= MAX_KEPT:
        raise Conflict(f"You can keep {MAX_KEPT} results of this kind. Delete one that you no longer need.")
