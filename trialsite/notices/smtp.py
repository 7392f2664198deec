"""Speaking SMTP: Django's mail backend with limits on time and more encryption, and what its errors mean."""

import logging
import re
import smtplib
import socket
import ssl
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import copy
from functools import cache
from threading import Event, Thread
from urllib.parse import urlsplit

from django.conf import settings
from django.core.mail import EmailMessage
from django.core.mail.backends.smtp import EmailBackend

from trialsite.notices.mail_server import UnusableAddress, ascii_mailbox, greeting_name

# `settings.EMAIL_TIMEOUT` limits each silence while connecting. A server that sends a little at a time is
# never silent, so signing in has this limit on the whole, and so has each mail.
MAX_MAIL_SECONDS = 30
_GOODBYE_SECONDS = 1
_CUT_AGAIN_SECONDS = 0.1

# These are reply codes of RFC 5321 and RFC 4954.
_READY = 220
_SIGNED_IN = 235
_GO_ON = 334
_CLOSING = 421
_PERMANENT = range(500, 600)
# A reply may begin with a more exact code, such as 5.1.1 (RFC 3463).
_EXACT_CODE = re.compile(rb"[245]\.\d{1,3}\.\d{1,3}\b")
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")

log = logging.getLogger(__name__)


class Backend(EmailBackend):
    """Django's SMTP backend, with STARTTLS wherever it is offered, UTF-8 passwords and IDNA 2008."""

    def open(self) -> bool:
        """Connect and sign in, unless that has been done. Say whether this call did it."""
        if self.connection:
            return False
        try:
            self._connect(self.ssl_context)
        except ssl.SSLCertVerificationError:
            if self.use_tls or self.use_ssl:
                raise
            # The operator asked for no encryption, and many relays have a self-signed certificate.
            # Encryption without the check is still better than none.
            self._warn("has a certificate that cannot be checked, so someone else could pose as it")
            self._connect(_unchecked_context())
        return True

    def close(self) -> None:
        """Say goodbye, and close the connection whether or not the server answers."""
        if self.connection:
            with suppress(OSError), _time_limit(self.connection, _GOODBYE_SECONDS):
                self.connection.quit()
            self.connection.close()
            self.connection = None

    def _connect(self, context: ssl.SSLContext) -> None:
        timeout = self.timeout or MAX_MAIL_SECONDS
        server: smtplib.SMTP
        if self.use_ssl:
            server = smtplib.SMTP_SSL(local_hostname=own_name(), timeout=timeout, context=context)
        else:
            server = smtplib.SMTP(local_hostname=own_name(), timeout=timeout)
        # smtplib checks the certificate against this name. Given the name above, it would connect at once,
        # outside the time limit.
        server._host = self.host  # type: ignore[attr-defined]
        try:
            with _time_limit(server, MAX_MAIL_SECONDS):
                code, greeting = server.connect(self.host, self.port)
                if code != _READY:
                    raise smtplib.SMTPConnectError(code, greeting)
                if not self.use_ssl:
                    self._start_tls(server, context)
                server.ehlo_or_helo_if_needed()
                if self.username and self.password:
                    _sign_in(server, self.username, self.password)
        except BaseException:
            server.close()
            raise
        if server.sock:
            # A server may check a mail at length before it answers. Giving up early would send it twice.
            server.sock.settimeout(MAX_MAIL_SECONDS)
        self.connection = server

    def _start_tls(self, server: smtplib.SMTP, context: ssl.SSLContext) -> None:
        """Encrypt the connection. If the server will not, go on only if the operator did not ask for TLS."""
        server.ehlo_or_helo_if_needed()
        try:
            server.starttls(context=context)
        except (smtplib.SMTPNotSupportedError, smtplib.SMTPResponseException):
            if self.use_tls:
                raise
            exposed = "its password and all mail are" if self.password else "all mail is"
            self._warn(f"does not offer STARTTLS, so {exposed} sent unencrypted")

    def _warn(self, weakness: str) -> None:
        """Warn of a weak connection, unless it is to a relay on this machine that wants no password."""
        if self.password or self.host not in _THIS_MACHINE:
            warn_once(f"The mail server {weakness}. Give TRIALSITE_MAIL_URL as smtp+tls:// to refuse this.")

    def _send(self, email_message: EmailMessage) -> bool:
        message = copy(email_message)
        message.from_email = ascii_mailbox(message.from_email)
        message.to = [ascii_mailbox(address) for address in message.to]
        assert self.connection
        with _time_limit(self.connection, MAX_MAIL_SECONDS):
            return super()._send(message)  # type: ignore[misc]


def own_name() -> str:
    """Return the installation's public host name, by which it greets the mail server. This needs no DNS."""
    return greeting_name(urlsplit(settings.PUBLIC_URL).hostname or "localhost")


@cache
def warn_once(message: str) -> None:
    """Log a warning, but only the first time that this process has it to give."""
    log.warning("%s", message)


def cause(error: Exception) -> str:
    """Name an error by its class and SMTP codes, without the server's words, which may quote the mail."""
    name = type(error).__name__
    reply = _reply(error)
    return f"{name} {_codes(*reply)}" if reply else name


def permanent_refusal(error: Exception) -> str | None:
    """Say why a mail can never be sent, in a sentence without its full stop. Return None if it may yet be.

    A refusal of the password or of the sender is not permanent: the operator can mend it, for all the mail.
    """
    if isinstance(error, UnusableAddress):
        return "The address is not one that mail can be sent to"
    reply = _reply(error)
    if reply is None or reply[0] not in _PERMANENT:
        return None
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return f"The mail server refused the address, with the code {_codes(*reply)}"
    if isinstance(error, smtplib.SMTPDataError):
        return f"The mail server refused the message, with the code {_codes(*reply)}"
    return None


def is_failure_of_server(error: Exception) -> bool:
    """Say whether an error in sending one mail means that the next would fail on this connection too."""
    if isinstance(error, smtplib.SMTPRecipientsRefused | smtplib.SMTPDataError):
        reply = _reply(error)
        return reply is not None and reply[0] == _CLOSING
    return isinstance(error, OSError)


def _reply(error: Exception) -> tuple[int, bytes] | None:
    """Return the code and the text of the server's reply, if the error is one."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return next(iter(error.recipients.values()), None)
    if isinstance(error, smtplib.SMTPResponseException):
        text = error.smtp_error
        return error.smtp_code, text if isinstance(text, bytes) else text.encode()
    return None


def _codes(code: int, text: bytes) -> str:
    """Write a reply's code, and after it the more exact one if the reply has one."""
    exact_code = _EXACT_CODE.match(text)
    return f"{code} {exact_code[0].decode()}" if exact_code else str(code)


def _sign_in(server: smtplib.SMTP, user: str, password: str) -> None:
    """Sign in. smtplib can send only ASCII, so any other name or password is sent here, as UTF-8."""
    if (user + password).isascii():
        server.login(user, password)
        return
    methods = server.esmtp_features.get("auth", "").upper().split()
    if "PLAIN" in methods:
        code, text = server.docmd("AUTH PLAIN", _base64(f"\0{user}\0{password}"))
    elif "LOGIN" in methods:
        code, text = server.docmd("AUTH LOGIN")
        for answer in (user, password):
            if code == _GO_ON:
                code, text = server.docmd(_base64(answer))
    else:
        raise smtplib.SMTPNotSupportedError("The mail server offers neither AUTH PLAIN nor AUTH LOGIN")
    if code != _SIGNED_IN:
        raise smtplib.SMTPAuthenticationError(code, text)


def _base64(text: str) -> str:
    return b64encode(text.encode(errors="surrogateescape")).decode()


def _unchecked_context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_NONE
    return context


@contextmanager
def _time_limit(server: smtplib.SMTP, seconds: float) -> Iterator[None]:
    """Cut the connection if the block takes longer than `seconds`, and raise `TimeoutError` from it."""
    has_ended = Event()
    is_overdue = Event()

    def watch() -> None:
        if has_ended.wait(seconds):
            return
        is_overdue.set()
        # There is no socket to cut while connecting or during a TLS handshake, which have their own limits.
        while not _cut(server) and not has_ended.wait(_CUT_AGAIN_SECONDS):
            pass

    Thread(target=watch, daemon=True).start()
    try:
        yield
    except OSError:
        if is_overdue.is_set():
            # Half of a reply may have been read as a whole one, so the error itself is not to be believed.
            raise TimeoutError(f"The mail server took more than {seconds} seconds") from None
        raise
    finally:
        has_ended.set()


def _cut(server: smtplib.SMTP) -> bool:
    """Shut down the socket on which another thread is waiting, and say whether there was one."""
    if link := server.sock:
        with suppress(OSError):
            # A TLS socket's own method would also drop the TLS state that the other thread is using.
            socket.socket.shutdown(link, socket.SHUT_RDWR)
            return True
    return False
