"""Checks the operator's environment variables, and builds the environment that the services get."""

import os
import re

from trialsite import home, threads
from trialsite.errors import Unavailable
from trialsite.notices import mail_server
from trialsite.server import external_broker


def check() -> None:
    """Refuse a malformed or inconsistent variable, or a bad key, before anything is started."""
    home.database_settings()
    if home.has_key():
        home.master_key()
    if not home.embeds_broker():
        external_broker.check(home.broker_url())
    site_url = os.environ.get("TRIALSITE_URL", "http://localhost")
    if not re.fullmatch(r"https?://[^/\s@?#]+/?", site_url):
        raise Unavailable("TRIALSITE_URL should look like https://trials.example.org, with no path.")
    if os.environ.get("DATABASE_OWNER_URL") and home.embeds_database():
        raise Unavailable("DATABASE_OWNER_URL needs DATABASE_URL, with the application's own user.")
    threads.web_workers()
    mail_url = os.environ.get("TRIALSITE_MAIL_URL", "")
    mail_server.check(mail_url, os.environ.get("TRIALSITE_MAIL_FROM", ""), site_url)


def of_services() -> dict[str, str]:
    """Build the environment of the web server, the workers and the scheduler.

    It leaves out DATABASE_OWNER_URL, which only migrating and restoring need.
    """
    return {
        # Idle BLAS threads cost memory in every process, and would compete with enrolment.
        "OPENBLAS_NUM_THREADS": "1",
        **{name: value for name, value in os.environ.items() if name != "DATABASE_OWNER_URL"},
        # Pass on the key that was checked, so that a restarted process cannot read another from the file.
        "TRIALSITE_KEY": home.master_key().hex(),
        # Gunicorn reads this too, and fails on an empty value.
        "WEB_CONCURRENCY": str(threads.web_workers()),
        # Django's checks would import every view, and with them the chart renderer.
        "CELERY_SKIP_CHECKS": "1",
        "C_FORCE_ROOT": "1",
    }
