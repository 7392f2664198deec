from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from tests.support.harness import free_port


class MailServer:
    """A real SMTP server on loopback. It refuses `nobody@…`, and keeps the rest in `mails`."""

    def __init__(self):
        self.port = free_port()
        self.mails = []
        self.running = None

    def start(self):
        self.running = Controller(self, hostname="127.0.0.1", port=self.port, server_hostname="localhost")
        self.running.start()

    def stop(self):
        if self.running:
            self.running.stop()
            self.running = None

    @property
    def subjects(self):
        return sorted(mail["Subject"] for mail in self.mails)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address.startswith("nobody@"):
            return "550 No such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@pytest.fixture
def smtp(settings):
    server = MailServer()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST = "127.0.0.1"
    settings.EMAIL_PORT = server.port
    server.start()
    yield server
    server.stop()
