"""How many processes and threads the web server has."""

from trialsite import home

MAX_WEB_WORKERS = 24
_MOST_THREADS = 8
# Each thread holds a connection. This leaves the workers and commands room in PostgreSQL's usual 100.
_MOST_CONNECTIONS = 72


def web_workers() -> int:
    """Give the number of web processes. The default is small, as each holds NumPy and the chart renderer."""
    return home.number_setting("WEB_CONCURRENCY", default=2, least=1, most=MAX_WEB_WORKERS)


def per_web_worker() -> int:
    """Give the number of requests that one web process serves at a time."""
    return min(_MOST_THREADS, _MOST_CONNECTIONS // web_workers())
