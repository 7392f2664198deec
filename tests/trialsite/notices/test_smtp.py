"""The connection to a real SMTP server: encryption, signing in, names and limits on time."""

import socket
import ssl
import time
from contextlib import suppress
from threading import Thread

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from trialsite.errors import Unavailable
from trialsite.notices import delivery, outbox
from trialsite.notices import smtp as backend
from trialsite.notices.mail_server import mail_settings
from trialsite.notices.models import Notice
from trialsite.server import environment

pytestmark = [
    pytest.mark.django_db,
    pytest.mark.filterwarnings("ignore:Session.login_data is deprecated", "ignore:Requiring AUTH while"),
]


@pytest.fixture(autouse=True)
def _no_warning_given_yet():
    backend.warn_once.cache_clear()


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """Makes a server's TLS context for a name. This machine trusts the authority that signs it."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))

    def context(name="127.0.0.1"):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert(name).configure_cert(context)
        return context

    return context


@pytest.fixture
def connect(smtp, settings):
    """Starts the server with these options, and points Trialsite at it. Gives the logins that it sees."""

    def connect(start_of_url, **options):
        logins = []

        def note(server, session, envelope, mechanism, login):
            is_encrypted = server.transport.get_extra_info("ssl_object") is not None
            logins.append((login.login, login.password, is_encrypted))
            return AuthResult(success=not login.password.startswith(b"wrong"), handled=False)

        smtp.start(authenticator=note, auth_require_tls=False, **options)
        for name, value in mail_settings(f"{start_of_url}127.0.0.1:{smtp.port}").items():
            setattr(settings, name, value)
        return logins

    return connect


def mail(to="ann@example.org"):
    outbox.send([to], "Subject", "Body")
    return delivery.deliver_due()


@pytest.mark.parametrize(
    ("scheme", "option"), [("smtp", "tls_context"), ("smtp+tls", "tls_context"), ("smtps", "ssl_context")]
)
def test_the_password_is_encrypted_wherever_the_server_allows(connect, tls, scheme, option, caplog):
    logins = connect(f"{scheme}://me:hush@", **{option: tls()})
    assert mail() == 1
    assert logins == [(b"me", b"hush", True)]
    assert "The mail server" not in caplog.text


def test_without_starttls_plain_smtp_goes_on_and_warns_once(connect, caplog):
    logins = connect("smtp://me:hush@")
    assert mail() + mail() == 2
    assert logins == [(b"me", b"hush", False)] * 2
    assert caplog.text.count("its password and all mail are sent unencrypted") == 1
    assert "hush" not in caplog.text


def test_plain_smtp_encrypts_and_warns_with_a_certificate_that_cannot_be_checked(connect, tls, caplog):
    logins = connect("smtp://me:hush@", tls_context=tls("other.example"))
    assert mail() == 1
    assert logins == [(b"me", b"hush", True)]
    assert "certificate that cannot be checked" in caplog.text


@pytest.mark.parametrize(
    ("scheme", "option", "failure"),
    [
        ("smtp+tls", None, "SMTPNotSupportedError"),
        ("smtp+tls", "tls_context", "SSLCertVerificationError"),
        ("smtps", "ssl_context", "SSLCertVerificationError"),
    ],
)
def test_where_tls_is_asked_for_nothing_is_sent_without_it(connect, tls, scheme, option, failure):
    logins = connect(f"{scheme}://me:hush@", **({option: tls("other.example")} if option else {}))
    assert mail() == 0
    assert logins == []
    assert Notice.objects.get().failure == failure


@pytest.mark.parametrize(
    ("written", "sent", "without"),
    [("£5", b"\xc2\xa35", []), ("%C2%A35", b"\xc2\xa35", ["PLAIN"]), ("%A35", b"\xa35", [])],
)
def test_a_password_need_not_be_ascii(connect, written, sent, without):
    logins = connect(f"smtp://me:{written}@", auth_exclude_mechanism=without)
    assert mail() == 1
    assert logins == [(b"me", sent, False)]


@pytest.mark.parametrize("password", ["wrong", "wrong£"])
def test_a_refused_password_is_recorded_and_loses_no_mail(connect, password):
    connect(f"smtp://me:{password}@")
    assert mail() == 0
    assert Notice.objects.exclude(due_at=None).get().failure == "SMTPAuthenticationError 535 5.7.8"


def test_domains_are_spelled_by_idna_2008(smtp, settings):
    # The ASCII form is the example in Unicode's UTS 46, where IDNA 2003 gives fass.de.
    settings.DEFAULT_FROM_EMAIL = "Studienbüro <office@faß.de>"
    settings.PUBLIC_URL = "https://trials.faß.de"
    assert mail("ann@faß.de") == 1
    assert smtp.recipients == ["ann@xn--fa-hia.de"]
    assert smtp.mails[0]["To"] == "ann@xn--fa-hia.de"
    assert smtp.mails[0]["From"] == "Studienbüro <office@xn--fa-hia.de>"
    assert smtp.mails[0]["Message-ID"].endswith("@trials.xn--fa-hia.de>")
    assert mail_settings("smtp://mail.faß.de")["EMAIL_HOST"] == "mail.xn--fa-hia.de"


@pytest.mark.parametrize(
    ("url", "name"),
    [
        ("https://trials.example.org:8443", "trials.example.org"),
        ("http://127.0.0.1:8000", "[127.0.0.1]"),
        ("http://[::1]:8000", "[IPv6:::1]"),
    ],
)
def test_the_server_is_greeted_with_the_public_host_name(smtp, settings, url, name):
    settings.PUBLIC_URL = url
    mail()
    assert [session.host_name for session in smtp.sessions] == [name]


def test_a_server_that_never_ends_its_greeting_is_cut_off(smtp, settings, monkeypatch):
    monkeypatch.setattr(backend, "MAX_MAIL_SECONDS", 0.2)

    def trickle(listener):
        with suppress(OSError), listener.accept()[0] as client:
            while True:
                client.sendall(b"220-Wait\r\n")
                time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        settings.EMAIL_PORT = listener.getsockname()[1]
        Thread(target=trickle, args=[listener], daemon=True).start()
        assert mail() == 0
    assert Notice.objects.get().failure == "TimeoutError"


def test_a_mail_that_is_never_answered_is_cut_off_and_tried_later(smtp, monkeypatch):
    monkeypatch.setattr(backend, "MAX_MAIL_SECONDS", 0.5)
    assert mail("stuck@example.org") == 0
    assert Notice.objects.exclude(due_at=None).get().failure == "TimeoutError"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("TRIALSITE_MAIL_URL", "smtp://me:hush@mail..example.org"),
        ("TRIALSITE_MAIL_FROM", "Trials Office"),
        ("TRIALSITE_MAIL_FROM", "Smith, Ann <ann@example.org>"),
        ("TRIALSITE_MAIL_FROM", "büro@example.org"),
        ("TRIALSITE_MAIL_FROM", "ann@example.org\nBcc: bob@example.org"),
        ("TRIALSITE_MAIL_FROM", "ann@"),
        ("TRIALSITE_URL", "https://trials..example.org"),
    ],
)
def test_settings_that_would_stop_all_mail_are_refused_at_the_start(monkeypatch, name, value):
    monkeypatch.setenv("TRIALSITE_MAIL_URL", "smtp://mail.example.org")
    monkeypatch.setenv("TRIALSITE_MAIL_FROM", '"Smith, Ann" <ann@example.org>')
    monkeypatch.setenv("TRIALSITE_URL", "http://[::1]:8000")
    environment.check()
    monkeypatch.setenv(name, value)
    with pytest.raises(Unavailable, match=name) as refused:
        environment.check()
    assert "hush" not in refused.value.detail
