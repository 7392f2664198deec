import asyncio
import time
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller

from tests.support.harness import free_port

# The replies to RCPT and to DATA, by the part of the address before the @.
TO_RCPT = {
    "nobody": "550 5.1.1 No such mailbox as nobody",
    "busy": "450 4.2.0 Greylisted",
    "closing": "421 Shutting down",
}
TO_DATA = {"spam": "554 5.7.1 Looks like spam", "full": "452 Out of space"}


class MailServer:
    """A real SMTP server on loopback. It refuses the addresses above, and keeps the rest in `mails`.

    Each mail takes it `seconds`. It does not answer a mail to `stuck@…` until `is_stuck` is set to False.
    """

    def __init__(self):
        self.port = free_port()
        self.mails = []
        self.sessions = []
        self.recipients = []
        self.arrived = {}
        self.to_rcpt = dict(TO_RCPT)
        self.seconds = 0
        self.is_stuck = True
        self.running = None

    def start(self, **options):
        """The options are aiosmtpd's."""
        self.stop()
        self.running = Controller(
            self, hostname="127.0.0.1", port=self.port, server_hostname="localhost", **options
        )
        self.running.start()

    def stop(self):
        if self.running:
            self.running.stop()
            self.running = None

    @property
    def subjects(self):
        return sorted(mail["Subject"] for mail in self.mails)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        self.recipients.append(address)
        if refusal := self.to_rcpt.get(address.partition("@")[0]):
            return refusal
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        [address] = envelope.rcpt_tos
        if refusal := TO_DATA.get(address.partition("@")[0]):
            return refusal
        while address.startswith("stuck@") and self.is_stuck:
            await asyncio.sleep(0.02)
        await asyncio.sleep(self.seconds)
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        self.sessions.append(session)
        self.arrived[address] = time.monotonic()
        return "250 OK"


@pytest.fixture
def smtp(settings):
    server = MailServer()
    settings.EMAIL_BACKEND = "trialsite.notices.smtp.Backend"
    settings.EMAIL_HOST = "127.0.0.1"
    settings.EMAIL_PORT = server.port
    server.start()
    yield server
    server.stop()
