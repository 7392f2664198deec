"""The stored jobs and their chunks."""

import uuid

from django.conf import settings
from django.db import models

from trialsite.trials.models import Trial

MAX_TITLE_LENGTH = 200


class State(models.TextChoices):
    """The states of a job. It is active while it is waiting or running."""

    WAITING = "waiting"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


ACTIVE = (State.WAITING, State.RUNNING)


class Job(models.Model):
    """A calculation that a person has started, for a trial or for themselves. Spec and outcome are sealed."""

    chunks: "models.Manager[Chunk]"

    kind = models.CharField(max_length=40)
    title = models.CharField(max_length=MAX_TITLE_LENGTH)
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="jobs")
    trial = models.ForeignKey(Trial, models.PROTECT, null=True, related_name="jobs")
    state = models.CharField(max_length=10, choices=State, default=State.WAITING, db_index=True)
    # This is part of every sealing context, so what is sealed for one job cannot be opened as another's.
    place = models.UUIDField(default=uuid.uuid4)
    spec = models.BinaryField()
    outcome = models.BinaryField(null=True, help_text="The result, or the reason for a failure.")
    chunk_count = models.PositiveIntegerField()
    chunks_done = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(auto_now_add=True)
    served_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return self.title

    @property
    def is_active(self) -> bool:
        return self.state in ACTIVE

    @property
    def is_done(self) -> bool:
        return self.state == State.DONE

    @property
    def progress(self) -> float:
        """The share of the work that is done, from 0 to 1. Combining the parts counts as one more chunk."""
        return 1 if self.is_done else self.chunks_done / (self.chunk_count + 1)


class Chunk(models.Model):
    """A piece of a job for one worker, which exists only while the job is active.

    `order` holds its sealed input and `part` its sealed answer. The chunk numbered `chunk_count` combines the
    others' parts. If it is the job's only chunk, it first cuts the job into chunks.
    """

    job_id: int

    job = models.ForeignKey(Job, models.CASCADE, related_name="chunks")
    number = models.PositiveIntegerField()
    order = models.BinaryField(null=True)
    part = models.BinaryField(null=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    holder = models.IntegerField(null=True, help_text="The process id of the worker's database connection.")
    leased_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["job", "number"], name="chunk_once")]

    def __str__(self) -> str:
        return f"chunk {self.number} of job {self.job_id}"
