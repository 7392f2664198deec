"""The Celery tasks that run chunks and look for work that was missed."""

from assessment.jobs import leases, running
from assessment.jobs.waking import WORK, wake
from trialsite.celery import app

SWEEP_SECONDS = 5


@app.task(name=WORK)
def work() -> None:
    """Run one chunk and no more, so that short tasks get their turn between chunks."""
    leases.release_lapsed()
    if chunk := leases.claim():
        # The next worker is woken before the work starts, so that every idle worker joins in.
        woke_another = _wake_if_needed()
        running.run(chunk)
        if not woke_another:
            _wake_if_needed()


@app.task(name="jobs.sweep")
def sweep() -> None:
    """Pick up what was submitted while the broker was down, and what a killed worker left."""
    leases.release_lapsed()
    _wake_if_needed()


# With `expires`, sweeps do not pile up while no worker runs.
app.add_periodic_task(SWEEP_SECONDS, sweep.s(), name=sweep.name, expires=4 * SWEEP_SECONDS)


def _wake_if_needed() -> bool:
    """Wake a worker if a chunk is free, and tell whether one was."""
    if needed := leases.free_chunks().exists():
        wake()
    return needed
