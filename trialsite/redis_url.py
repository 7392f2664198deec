"""Translates REDIS_URL, as Redis's own clients understand it, into what Celery expects.

Given the URL as it is, Celery would check no TLS certificate and would ignore `?db=`.
"""

from urllib.parse import parse_qsl, quote, urlencode

SCHEMES = ("redis://", "rediss://", "unix://", "redis+socket://")
_NO_CHECK = ("none", "CERT_NONE")


def for_celery(url: str) -> str:
    """Return the broker's URL for Celery. This refuses nothing, as commands that need no broker call it."""
    # Celery takes several brokers, with semicolons between them.
    return ";".join(map(_translate, url.strip().split(";")))


def _translate(url: str) -> str:
    address, _, query = url.partition("?")
    scheme, separator, place = address.partition("://")
    options = dict(parse_qsl(query))
    if "password" in options or "username" in options:
        place = _with_login(place, options.pop("username", None), options.pop("password", None))
    if scheme in ("unix", "redis+socket"):
        scheme = "redis+socket"
        if "db" in options:
            options["virtual_host"] = options.pop("db")
    elif "db" in options:
        server = place.partition("/")[0]
        place = f"{server}/{options.pop('db')}"
    if scheme == "rediss" and options.setdefault("ssl_cert_reqs", "required") not in _NO_CHECK:
        options.setdefault("ssl_check_hostname", "true")
    address = scheme + separator + place
    return f"{address}?{urlencode(options)}" if options else address


def _with_login(place: str, user: str | None, password: str | None) -> str:
    """Put a user or a password that was given as an option before the host, where Celery looks for it."""
    server, slash, path = place.partition("/")
    login, _, host = server.rpartition("@")
    given_user, _, given_password = login.partition(":")
    user = given_user or quote(user or "", safe="")
    password = given_password or quote(password or "", safe="")
    return f"{user}:{password}@{host}{slash}{path}"
