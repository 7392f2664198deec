"""REDIS_URL against Debian's Redis, which listens on a Unix socket and, with TLS, on a port."""

import os
import shutil
import socket
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest
import trustme
from kombu.exceptions import OperationalError
from redis import Redis

from tests.support.harness import eventually, free_port
from trialsite.celery import app
from trialsite.errors import Unavailable
from trialsite.redis_url import for_celery
from trialsite.server import external_broker
from trialsite.server.children import Child


@pytest.fixture(scope="module")
def redis():
    if not shutil.which("redis-server"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Redis is not installed.")
    with tempfile.TemporaryDirectory() as name:  # A socket needs a short path.
        folder = Path(name)
        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "authority.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "own.pem")
        port = free_port()
        settings = {
            "bind": "127.0.0.1",
            "port": "0",
            "tls-port": str(port),
            "tls-cert-file": folder / "own.pem",
            "tls-key-file": folder / "own.pem",
            "tls-auth-clients": "no",
            "unixsocket": folder / "socket",
            "requirepass": "hush",
            "dir": folder,
            "save": "",
            "logfile": os.devnull,
        }
        options = [word for name, value in settings.items() for word in (f"--{name}", value)]
        with Child(["redis-server", *options]):
            eventually((folder / "socket").exists)
            yield SimpleNamespace(port=port, socket=folder / "socket", authority=folder / "authority.pem")


def send(url):
    with app.connection_for_write(for_celery(url)) as link:
        app.send_task("anything", connection=link)


def take_messages(redis, database):
    with Redis(unix_socket_path=str(redis.socket), password="hush", db=database) as client:
        count = client.llen("celery")
        client.flushall()
        return count


@pytest.mark.parametrize(
    "url",
    [
        "unix://:hush@{socket}?db=3",
        "unix://{socket}?db=3&password=hush",
        "redis+socket://:hush@{socket}?virtual_host=3",
        "rediss://:hush@127.0.0.1:{port}/3?ssl_ca_certs={authority}",
        "rediss://:hush@127.0.0.1:{port}?db=3&ssl_cert_reqs=none",
        "rediss://:hush@localhost:{port}/3?ssl_ca_certs={authority}&ssl_check_hostname=false",
    ],
)
def test_a_task_reaches_the_database_that_the_url_names(redis, url, capsys):
    url = url.format_map(vars(redis))
    external_broker.check(url)
    assert capsys.readouterr().err == ""
    send(url)
    assert take_messages(redis, 3) == 1


@pytest.mark.parametrize(
    "url", ["rediss://:hush@127.0.0.1:{port}/0", "rediss://:hush@localhost:{port}/0?ssl_ca_certs={authority}"]
)
def test_an_unknown_authority_or_another_hosts_certificate_is_refused_and_the_options_named(
    redis, url, capsys
):
    url = url.format_map(vars(redis))
    with pytest.raises(OperationalError, match="CERTIFICATE_VERIFY_FAILED"):
        send(url)
    external_broker.check(url)
    warning = capsys.readouterr().err
    assert "ssl_ca_certs=FILE" in warning
    assert "ssl_cert_reqs=none" in warning
    assert "hush" not in warning


def test_a_wrong_password_is_named_at_the_start(redis, capsys):
    external_broker.check(f"unix://:wrong@{redis.socket}")
    assert "refused the user or the password in REDIS_URL" in capsys.readouterr().err


def test_a_broker_that_is_down_stops_no_service(tmp_path, capsys):
    external_broker.check(f"unix://{tmp_path}/none")
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    "url",
    [
        "amqp://:hush@127.0.0.1:{port}",
        "redis://:hush@127.0.0.1:port/0",
        "redis://:hush@127.0.0.1:{port}/first",
        "redis://:hush@127.0.0.1:{port}/0?colour=red",
        "rediss://:hush@127.0.0.1:{port}/0?ssl_cert_reqs=perhaps",
    ],
)
def test_a_malformed_url_is_refused_without_quoting_it(url):
    with pytest.raises(Unavailable, match="REDIS_URL should look like") as refused:
        external_broker.check(url.format(port=free_port()))
    assert "hush" not in refused.value.detail


def test_sending_to_a_broker_that_never_answers_ends(monkeypatch):
    assert app.conf.broker_transport_options["socket_timeout"] == 5
    monkeypatch.setitem(app.conf.broker_transport_options, "socket_timeout", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(OperationalError, match="Timeout"):
        send(f"redis://127.0.0.1:{silent.getsockname()[1]}/0")
