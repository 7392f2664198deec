"""Django's mail settings, from the operator's one URL."""

from typing import Any
from urllib.parse import unquote, urlsplit

from trialsite.errors import Unavailable

_PORTS = {"smtp": 25, "smtp+tls": 587, "smtps": 465}


def mail_settings(url: str) -> dict[str, Any]:
    """Turn the value of TRIALSITE_MAIL_URL into Django's `EMAIL_` settings. An empty one turns mail off."""
    if not url.strip():
        return {"EMAIL_HOST": ""}
    try:
        parts = urlsplit(url.strip())
        port = parts.port or _PORTS[parts.scheme]
        has_path_or_query = bool(parts.path.strip("/") or parts.query)
        if parts.scheme not in _PORTS or not parts.hostname or has_path_or_query:
            raise ValueError
    except (KeyError, ValueError):  # Their messages can quote the password.
        raise Unavailable(
            "TRIALSITE_MAIL_URL should look like smtp+tls://USER:PASSWORD@HOST:587, "
            "or start with smtps:// or smtp://. Percent-encode any / ? # in the password."
        ) from None
    return {
        "EMAIL_HOST": parts.hostname,
        "EMAIL_PORT": port,
        "EMAIL_HOST_USER": unquote(parts.username or ""),
        "EMAIL_HOST_PASSWORD": unquote(parts.password or ""),
        "EMAIL_USE_TLS": parts.scheme == "smtp+tls",
        "EMAIL_USE_SSL": parts.scheme == "smtps",
    }
