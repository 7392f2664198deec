"""The Celery application. Tasks go in an app's `tasks.py`, under `@app.task`; `CELERY_*` settings apply.

There are two queues, each with workers of its own, so that no calculation holds up mail. A task goes to
`JOBS_QUEUE` unless it is in `_ROUTES`. `MAIL_QUEUE` is only for short tasks that somebody is waiting for.
"""

import os

from celery import Celery, signals
from kombu import Exchange, Queue

from trialsite import home, redis_url, waits

# This is Celery's default name, under which the messages of release 0.1.0 wait.
JOBS_QUEUE = "celery"
MAIL_QUEUE = "mail"
# Redis serves priority 0 first, which is what a task has unless it asks for this one.
LOWEST_PRIORITY = 9
# A broker that does not answer within this time is taken to be down.
BROKER_SECONDS = 5

_ROUTES = {
    "registry.announce": {"queue": MAIL_QUEUE},
    "trialsite.audit.tasks.checkpoint": {"queue": MAIL_QUEUE},
    # With the lowest priority, the two above get their turn between the rounds of a long mailing.
    "trialsite.notices.tasks.deliver": {"queue": MAIL_QUEUE, "priority": LOWEST_PRIORITY},
}

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "trialsite.settings")

app = Celery("trialsite")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.add_defaults(
    {
        "broker_url": redis_url.for_celery(home.broker_url()),
        # A worker waits for the broker for ever; a request that sends a task does not wait at all.
        "broker_connection_retry_on_startup": True,
        "broker_connection_max_retries": None,
        "broker_connection_timeout": 1,
        "broker_transport_options": {
            "socket_connect_timeout": 1,
            "socket_timeout": BROKER_SECONDS,
            "socket_keepalive": True,
            "max_retries": 0,
        },
        "task_publish_retry": False,
        # A worker that names no queue serves both.
        "task_queues": [Queue(name, Exchange(name), routing_key=name) for name in (JOBS_QUEUE, MAIL_QUEUE)],
        "task_default_queue": JOBS_QUEUE,
        "task_routes": _ROUTES,
        # Results and the state of jobs are kept in PostgreSQL.
        "task_ignore_result": True,
        "task_acks_late": True,
        "worker_prefetch_multiplier": 1,
        "worker_hijack_root_logger": False,  # Django's log format leaves patients' details out.
    }
)
app.autodiscover_tasks()


@signals.worker_init.connect
def _limit_database_waits(**_: object) -> None:
    waits.limit_connections()
