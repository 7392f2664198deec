"""Pages that follow, cancel and delete a job of any kind."""

from datetime import timedelta

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from assessment.jobs import reading
from assessment.jobs.kinds import kind_of
from assessment.jobs.models import Job
from trialsite.accounts.actors import Actor

# A job that no worker has served for this long gets a warning on its page.
STALLED_AFTER = timedelta(seconds=30)


def progress(request: HttpRequest, job_id: int) -> HttpResponse:
    """Show a job's progress, or why it has no result. Redirect to the result once it is done."""
    job = _open(request, job_id)
    if job.is_done:
        return redirect(reading.url_of(job))
    last_served = job.served_at or job.created_at
    context = {
        **_context(job),
        "reason": reading.reason_of(job),
        "stalled": timezone.now() - last_served > STALLED_AFTER,
    }
    return render(request, "jobs/progress.html", context)


@require_POST
def cancel(request: HttpRequest, job_id: int) -> HttpResponse:
    """Cancel a job, and return to its page."""
    job = reading.cancel(Actor.of(request), job_id)
    return redirect(reading.url_of(job))


def delete(request: HttpRequest, job_id: int) -> HttpResponse:
    """Ask for confirmation, then delete a job."""
    job = _open(request, job_id)
    if request.method != "POST":
        return render(request, "jobs/delete.html", _context(job))
    reading.delete(Actor.of(request), job_id)
    messages.success(request, f"Deleted “{job}”.")
    return redirect(reading.home_of(job))


def _open(request: HttpRequest, job_id: int) -> Job:
    """Find a job that this person may read, and put their access to its trial, if any, on the request."""
    job, access = reading.find_any(Actor.of(request), job_id)
    request.access = access  # type: ignore[attr-defined]
    return job


def _context(job: Job) -> dict[str, object]:
    return {"job": job, "kind": kind_of(job), "home": reading.home_of(job)}
