"""The shipped Caddyfile in a real Caddy, before web servers that have one thread each."""

import http.client
import os
import socket
import ssl
from contextlib import ExitStack, closing, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest

from tests.support.deployment import DOCKER, MISSING, Deployment
from tests.support.harness import eventually
from trialsite.middleware.guard import MAX_REQUEST_BYTES

# More than the kernel's socket buffers hold.
DOWNLOAD_BYTES = 40_000_000


class OneAtATime(BaseHTTPRequestHandler):
    """Notes each request as it begins, and each download once all of it has been written."""

    def do_GET(self):
        self.server.seen.append(self.path)
        self.answer(bytes(DOWNLOAD_BYTES if self.path == "/download" else 0))
        self.server.seen.append(f"{self.path} written")

    def do_POST(self):
        self.server.seen.append(self.path)
        if self.path == "/hang-up":
            return
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.answer(str(len(body)).encode())

    def answer(self, content):
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if "caddy" in MISSING:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Caddy is not installed.")
    folder = tmp_path_factory.mktemp("proxy")
    shipped = (DOCKER / "Caddyfile").read_text()
    (folder / "Caddyfile").write_text(shipped.replace("read_header 10s", "read_header 1s"))
    with Deployment(folder) as site:
        site.seen = []
        for name in ("web-1", "web-2"):
            web = site.enter_context(HTTPServer(("127.0.0.1", site.ports[name]), OneAtATime))
            web.seen = site.seen
            Thread(target=web.serve_forever, args=[0.02], daemon=True).start()
            site.callback(web.shutdown)
        site.start_proxy(folder / "Caddyfile")
        eventually(lambda: answers(site))
        yield site


def answers(site):
    with suppress(OSError):
        return site.send("GET", "/")[0] == 200
    return False


def connect(site):
    authority = ssl.create_default_context(cafile=site.folder / "caddy/pki/authorities/local/root.crt")
    return closing(
        http.client.HTTPSConnection("localhost", site.ports["https"], context=authority, timeout=60)
    )


def test_half_sent_uploads_hold_no_web_server_and_can_be_finished(site):
    with ExitStack() as stack:
        clients = [stack.enter_context(connect(site)) for _ in range(5)]
        for client in clients:
            client.request("POST", "/stalled", b"half", {"Content-Length": "8"})
        largest = stack.enter_context(connect(site))
        largest.request(
            "POST", "/stalled", bytes(MAX_REQUEST_BYTES - 1), {"Content-Length": MAX_REQUEST_BYTES}
        )
        assert site.send("POST", "/enrol", body=[1]) == (200, b"3")
        assert "/stalled" not in site.seen
        largest.send(b"!")
        assert int(largest.getresponse().read()) == MAX_REQUEST_BYTES


@pytest.mark.parametrize(("length", "status"), [(MAX_REQUEST_BYTES + 1, 413), (MAX_REQUEST_BYTES - 1, 503)])
def test_nobody_is_told_to_send_too_large_a_body_again(site, length, status):
    with connect(site) as client:
        client.request("POST", "/hang-up", bytes(length))
        answer = client.getresponse()
        assert (answer.status, answer.getheader("Retry-After")) == (status, "5" if status == 503 else None)


def test_a_download_that_nobody_reads_holds_no_web_server(site):
    with connect(site) as client:
        client.request("GET", "/download")
        eventually(lambda: "/download written" in site.seen, seconds=30)
        assert len(client.getresponse().read()) == DOWNLOAD_BYTES


def test_a_client_that_never_finishes_its_headers_is_dropped(site):
    with socket.create_connection(("127.0.0.1", site.ports["proxy"]), timeout=30) as client:
        client.sendall(b"GET / HTTP/1.1\r\n")
        assert client.recv(1000) == b""


def test_http_3_is_not_advertised(site):
    with connect(site) as client:
        client.request("GET", "/")
        assert client.getresponse().getheader("Alt-Svc") is None
