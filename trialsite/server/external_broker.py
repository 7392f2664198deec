"""Checks the operator's REDIS_URL when a service starts.

Kombu and Redis's client are imported only then, so that a supervisor with an embedded broker stays small.
"""

import ssl
import sys

from trialsite import redis_url
from trialsite.errors import Unavailable

_PROBE_SECONDS = 2
_WRONG_URL = (
    "REDIS_URL should look like redis://:PASSWORD@HOST:6379/0 or unix:///PATH?db=0, or start with rediss://. "
    "Its options are db and those that start with ssl_. Percent-encode any / ? # @ ; in the password."
)
_CONSEQUENCE = "Jobs, checkpoints and most mail wait until this is put right."


def check(url: str) -> None:
    """Refuse a malformed URL, and warn if the broker's certificate or password is not accepted.

    The service starts all the same, and also if the broker is down, because enrolment does not need it.
    """
    from kombu import Connection
    from kombu.exceptions import OperationalError
    from redis import RedisError

    if not url.strip().startswith(redis_url.SCHEMES):
        raise Unavailable(_WRONG_URL)
    limits = {"socket_connect_timeout": _PROBE_SECONDS, "socket_timeout": _PROBE_SECONDS}
    try:
        with Connection(redis_url.for_celery(url), transport_options=limits) as link:
            link.ensure_connection(max_retries=0)
    except (OperationalError, RedisError, OSError) as error:
        if fault := _lasting_fault(error):
            print(f"Warning: {fault} {_CONSEQUENCE}", file=sys.stderr)
    except (KeyError, TypeError, ValueError):  # Their messages can quote the password.
        raise Unavailable(_WRONG_URL) from None


def _lasting_fault(error: BaseException | None) -> str | None:
    """Look through an error and its causes for one that waiting will not cure, and describe it."""
    from redis import AuthenticationError

    while error:
        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"The broker's certificate was refused ({error.verify_message.rstrip('.')}). Add "
                "ssl_ca_certs=FILE to REDIS_URL to name the authority that signed it, "
                "or ssl_cert_reqs=none to go without the check."
            )
        if isinstance(error, AuthenticationError):
            return "The broker refused the user or the password in REDIS_URL."
        error = error.__cause__ or error.__context__
    return None
