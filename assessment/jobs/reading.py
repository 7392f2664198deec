"""Find, read, cancel and delete jobs. Only `find` and `listed` decide who may read one."""

from typing import Any

from django.db.models import QuerySet
from django.urls import reverse

from assessment.jobs import leases, sealing
from assessment.jobs.kinds import Kind, kind_of
from assessment.jobs.models import Job, State
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Scope
from trialsite.documents import parse
from trialsite.errors import Forbidden, NotFound, WrongState
from trialsite.trials.access import Access

# A longer number might not fit the database's integers.
MAX_ID_DIGITS = 18
_UNKNOWN = "There is no such job, or it is not yours."


def listed(who: Actor | Access, kind: Kind) -> QuerySet[Job]:
    """Select a person's own jobs of this kind, or with an `Access` the trial's. The newest come first."""
    jobs = _jobs().filter(kind=kind.name).order_by("-pk")
    if isinstance(who, Access):
        _admit(who, kind)
        return jobs.filter(trial=who.trial)
    who.require(Scope.READ)
    return jobs.filter(owner=who.person, trial=None)


def find(who: Actor | Access, kind: Kind, job_id: int) -> Job:
    """Fetch one of the jobs that `listed` gives, or raise `NotFound`."""
    if job := listed(who, kind).filter(pk=job_id).first():
        return job
    raise NotFound(_UNKNOWN)


def find_any(actor: Actor, job_id: int) -> tuple[Job, Access | None]:
    """Fetch a job of any kind that this person may read, with their access to its trial if it has one."""
    job = _jobs().filter(pk=job_id).first()
    if job is None:
        raise NotFound(_UNKNOWN)
    try:
        access = Access.open(actor, job.trial.code) if job.trial else None
    except NotFound:
        raise NotFound(_UNKNOWN) from None
    return find(access or actor, kind_of(job), job_id), access


def spec_of(job: Job) -> Any:
    """Unseal and parse the job's input."""
    return parse(kind_of(job).spec, sealing.unseal(job, "spec", job.spec))


def result_of(job: Job) -> Any:
    """Unseal the job's result. Refuse if the job is not done."""
    if not job.is_done:
        raise WrongState(f"This job has no result: its state is '{job.state}'.")
    return sealing.unseal(job, State.DONE, job.outcome)


def reason_of(job: Job) -> str | None:
    """Unseal the reason why the job failed, or return None if it has not failed."""
    return sealing.unseal(job, State.FAILED, job.outcome) if job.state == State.FAILED else None


def url_of(job: Job) -> str:
    """Return the address of the result's page, or of the page of progress while there is no result."""
    if not job.is_done:
        return reverse("job", args=[job.pk])
    return reverse(kind_of(job).page, args=[*_trial_code(job), job.pk])


def home_of(job: Job) -> str:
    """Return the address of the page where jobs of this kind are listed and started."""
    return reverse(kind_of(job).home, args=_trial_code(job))


def cancel(actor: Actor, job_id: int) -> Job:
    """Cancel one of this person's jobs. A job that has ended stays as it is."""
    job = _find_own(actor, job_id)
    leases.end(job.pk, State.CANCELLED)
    return _jobs().get(pk=job.pk)


def delete(actor: Actor, job_id: int) -> None:
    """Delete one of this person's jobs with its result, unless jobs of its kind must be kept."""
    job = _find_own(actor, job_id)
    if not kind_of(job).deletable:
        raise WrongState("Jobs of this kind are part of the trial's record, so they cannot be deleted.")
    with leases.locked(job.pk):
        job.delete()


def _find_own(actor: Actor, job_id: int) -> Job:
    """Fetch a job in order to change it, which only the person who started it may do."""
    job, _ = find_any(actor, job_id)
    if job.owner_id != actor.person.pk:
        raise Forbidden("Only the person who started a job can cancel or delete it.")
    actor.require(Scope.MANAGE)
    return job


def _admit(access: Access, kind: Kind) -> None:
    """Refuse a member who may not read the trial's jobs of this kind."""
    if kind.admit is None:
        raise NotFound(_UNKNOWN)
    kind.admit(access)
    access.actor.require(Scope.READ)


def _jobs() -> QuerySet[Job]:
    return Job.objects.select_related("trial", "owner").defer("spec", "outcome")


def _trial_code(job: Job) -> list[str]:
    return [job.trial.code] if job.trial else []
