"""Starts a temporary installation for a benchmark, and gives HTTP clients for it."""

import http.client
import json
import re
import ssl
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.cookies import SimpleCookie
from pathlib import Path
from time import perf_counter
from typing import Any
from urllib.parse import urlencode

from tests.support.harness import Server

ROLES = ("coordinator", "investigator", "statistician", "pharmacist")


class Client:
    """An HTTP client with one kept-alive connection, which uses TLS if a certificate `authority` is given.

    `seconds` is how long its last request took, and `retry_after` is that header of the last answer.
    """

    def __init__(self, port: int, token: str = "", authority: ssl.SSLContext | None = None) -> None:
        self.connection = http.client.HTTPConnection("127.0.0.1", port, timeout=600)
        if authority:
            self.connection = http.client.HTTPSConnection("localhost", port, timeout=600, context=authority)
        self.retry_after: str | None = None
        self.headers: dict[str, str] = {}
        if token:
            self.headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        self.cookies = SimpleCookie()
        self.seconds = 0.0

    def send(self, method: str, path: str, content: str | None = None) -> tuple[int, bytes]:
        """Send a request, keep any cookies, and return the status and the body."""
        start = perf_counter()
        body = None if content is None else content.encode()
        self.connection.request(method, path, body, self.headers)
        response = self.connection.getresponse()
        answer = response.read()
        self.seconds = perf_counter() - start
        self.retry_after = response.headers["Retry-After"]
        for cookie in response.headers.get_all("Set-Cookie", []):
            self.cookies.load(cookie)
            self.headers["Cookie"] = "; ".join(f"{name}={kept.value}" for name, kept in self.cookies.items())
        return response.status, answer

    def call(self, method: str, path: str, body: object = None, expect: int = 200) -> Any:
        """Send JSON and return the JSON answer. Exit if the status is not the expected one."""
        status, answer = self.send(method, path, None if body is None else json.dumps(body))
        if status != expect:
            raise SystemExit(f"{method} {path} gave {status}: {answer[:500].decode()}")
        return json.loads(answer)

    def sign_in(self, email: str, password: str) -> None:
        self.send("GET", "/sign-in/")
        self.headers["Content-Type"] = "application/x-www-form-urlencoded"
        form = {
            "username": email,
            "password": password,
            "csrfmiddlewaretoken": self.cookies["csrftoken"].value,
        }
        self.send("POST", "/sign-in/", urlencode(form))

    def collection(self, path: str) -> Iterator[Any]:
        """Yield the items of every page of a collection in the API."""
        following: str | None = f"{path}?limit=1000"
        while following:
            page = self.call("GET", following[following.index("/api/") :])
            yield from page["results"]
            following = page["next"]


@dataclass
class Installation:
    """A running server, with a password and an API token for one person in each role."""

    server: Any
    passwords: dict[str, str]
    tokens: dict[str, str]

    def client(self, role: str) -> Client:
        return Client(self.server.port, self.tokens[role])

    def browser(self, role: str) -> Client:
        """Return a client that is signed in to the pages as the person with this role."""
        client = Client(self.server.port)
        client.sign_in(_email(role), self.passwords[role])
        return client

    def start_trial(self, trial: dict[str, Any], method: dict[str, Any]) -> str:
        """Create and activate a trial with a member in each role, and return its path in the API."""
        path = self.draft_trial(trial, method)
        self.activate(path)
        return path

    def draft_trial(self, trial: dict[str, Any], method: dict[str, Any]) -> str:
        """Create a draft trial with a member in each role, and return its path in the API."""
        coordinator = self.client("coordinator")
        path = f"/api/v1/trials/{trial['code']}/"
        coordinator.call("POST", "/api/v1/trials/", trial, 201)
        coordinator.call("PUT", f"{path}method/", method)
        for role in ROLES[1:]:
            coordinator.call("POST", f"{path}members/", {"email": _email(role), "role": role}, 201)
        return path

    def activate(self, path: str) -> None:
        self.client("coordinator").call("POST", f"{path}activate/", {"reason": "Benchmark"})

    def megabytes(self) -> float:
        """Return the memory of all the installation's processes, with shared pages counted once."""
        return self.server.memory() / 1e6


@contextmanager
def installation(**variables: str) -> Iterator[Installation]:
    """Start a server in a temporary folder, with any extra variables, and add a person for each role."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(
            Path(folder), DJANGO_SETTINGS_MODULE="benchmarks.bare.settings", **variables
        ).start() as server,
    ):
        outputs = {
            role: server.run("adduser", _email(role), "--can-create-trials", "--token").stdout
            for role in ROLES
        }
        passwords = {role: re.findall(r"password (\S+)", text)[0] for role, text in outputs.items()}
        tokens = {role: text.split()[-1] for role, text in outputs.items()}
        yield Installation(server, passwords, tokens)


def _email(role: str) -> str:
    return f"{role}@example.org"
