"""Django's mail settings, from the operator's variables, and the spelling of names for the mail server."""

from email.errors import MessageError
from email.policy import default as modern_mail
from email.utils import formataddr
from ipaddress import ip_address
from typing import Any
from urllib.parse import unquote, urlsplit

import idna

from trialsite.errors import Unavailable

_PORTS = {"smtp": 25, "smtp+tls": 587, "smtps": 465}


class UnusableAddress(ValueError):
    """An address cannot be written in the way that SMTP needs."""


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
        host = ascii_domain(parts.hostname)
    except (KeyError, ValueError):  # Their messages can quote the password.
        raise Unavailable(
            "TRIALSITE_MAIL_URL should look like smtp+tls://USER:PASSWORD@HOST:587, "
            "or start with smtps:// or smtp://. Percent-encode any / ? # in the password."
        ) from None
    return {
        "EMAIL_HOST": host,
        "EMAIL_PORT": port,
        # Percent-encoded bytes that are not UTF-8 are kept, and reach the mail server as they were given.
        "EMAIL_HOST_USER": unquote(parts.username or "", errors="surrogateescape"),
        "EMAIL_HOST_PASSWORD": unquote(parts.password or "", errors="surrogateescape"),
        "EMAIL_USE_TLS": parts.scheme == "smtp+tls",
        "EMAIL_USE_SSL": parts.scheme == "smtps",
    }


def default_sender(site_url: str) -> str:
    """Return the sender for an installation that has no TRIALSITE_MAIL_FROM."""
    host = urlsplit(site_url).hostname or "localhost"
    domain = f"[IPv6:{host}]" if ":" in host else host
    return f"Trialsite <trialsite@{domain}>"


def check(url: str, sender: str, site_url: str) -> None:
    """Refuse values of TRIALSITE_MAIL_URL, TRIALSITE_MAIL_FROM and TRIALSITE_URL that would stop all mail."""
    if not mail_settings(url)["EMAIL_HOST"]:
        return
    try:
        ascii_mailbox(default_sender(site_url))
    except ValueError:
        raise Unavailable(
            "The host in TRIALSITE_URL is not a name that a mail server can be given."
        ) from None
    try:
        ascii_mailbox(sender or default_sender(site_url))
    except UnusableAddress:
        raise Unavailable(
            "TRIALSITE_MAIL_FROM should be one address, such as Trials Office <trials@example.org>. "
            'Put a name that holds a comma in "quotes".'
        ) from None


def ascii_domain(name: str) -> str:
    """Spell a host name in ASCII by IDNA 2008. Raise `ValueError` if no host can have that name.

    Python and Django follow IDNA 2003, which turns gießen.de into giessen.de. That is someone else's domain.
    """
    if not name.isascii():
        return idna.encode(name, uts46=True).decode()
    return name.encode("idna").decode()  # This only refuses a part that is empty or too long.


def greeting_name(host: str) -> str:
    """Spell a host as SMTP wants it after EHLO: a name in ASCII, or an IP address in brackets."""
    try:
        address = ip_address(host)
    except ValueError:
        return ascii_domain(host)
    return f"[IPv6:{address}]" if address.version == 6 else f"[{address}]"


def ascii_mailbox(text: str) -> str:
    """Spell one address, with or without a person's name before it, in ASCII. Raise `UnusableAddress`."""
    try:
        header = modern_mail.header_factory("To", text)
        [mailbox] = header.addresses
        if not (text.isprintable() and mailbox.username and mailbox.domain):
            raise ValueError
        local_part = mailbox.addr_spec.removesuffix(f"@{mailbox.domain}")
        return formataddr((mailbox.display_name, f"{local_part}@{ascii_domain(mailbox.domain)}"))
    except (ValueError, IndexError, AttributeError, MessageError):  # The parser raises all of these.
        raise UnusableAddress from None
