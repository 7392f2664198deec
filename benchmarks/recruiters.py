"""Provides clients that enrol without pause, and send a request again until it is answered."""

import json
import random
import threading
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from http.client import HTTPException
from itertools import count
from time import monotonic, sleep
from typing import Any, Self

from benchmarks.clients import Client
from trialsite.server.children import wait_until

PATIENCE_SECONDS = 900
REPEATED_SHARE = 0.05
MINIMIZATION = {"name": "minimization", "weights": {"site": 1, "sex": 1, "age": 1}, "p": 0.8}


def require(holds: object, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)


def invent(identifier: str, sites: list[str], chance: random.Random) -> dict[str, Any]:
    """Return the JSON of a random patient for a trial made by `trial_at`."""
    factors = {"sex": chance.choice("FM"), "age": chance.randint(40, 95)}
    return {"patient_id": identifier, "site": chance.choice(sites), "factors": factors, "consent": True}


def trial_at(sites: list[str], code: str, blinding: str = "open") -> dict[str, Any]:
    """Return the JSON of a two-arm trial at these sites, with the factors sex and age."""
    return {
        "code": code,
        "title": code,
        "blinding": blinding,
        "arms": [{"code": "A", "name": "Aspirin"}, {"code": "B", "name": "Control"}],
        "sites": [{"code": site, "name": f"Site {site}", "timezone": "UTC"} for site in sites],
        "factors": [
            {"code": "sex", "name": "Sex", "levels": ["F", "M"]},
            {"code": "age", "name": "Age", "cuts": [65, 80]},
        ],
    }


class Persistent:
    """An API client that sends a request again after a lost connection or a 503. A 500 is a fault."""

    def __init__(self, port: int, token: str) -> None:
        self.port = port
        self.token = token
        self.retries = 0
        self.abandoned = threading.Event()
        self._client = Client(port, token)

    def send(self, method: str, path: str, body: object = None) -> tuple[int, Any]:
        deadline = monotonic() + PATIENCE_SECONDS
        pause = 0.05
        while monotonic() < deadline and not self.abandoned.is_set():
            try:
                status, answer = self._client.send(method, path, None if body is None else json.dumps(body))
                if status != 503:
                    return status, json.loads(answer)
            except (OSError, HTTPException):
                self._client.connection.close()
            self.retries += 1
            pause = min(2 * pause, 1)
            sleep(pause)
        raise AssertionError(f"{method} {path} got no answer in {PATIENCE_SECONDS} seconds.")

    def call(self, method: str, path: str, body: object = None) -> Any:
        status, answer = self.send(method, path, body)
        require(status < 300, f"{method} {path} gave {status}: {answer}")
        return answer

    def collection(self, path: str) -> list[Any]:
        rows = []
        following = f"{path}?limit=1000"
        while following:
            page = self.call("GET", following[following.index("/api/") :])
            rows = rows + page["results"]
            following = page["next"]
        return rows


class Recruiters:
    """Clients that enrol in threads during a `with` block, and finish the enrolments in hand at its end."""

    def __init__(
        self, like: Persistent, trials: list[str], sites: list[str], seed: int, clients: int
    ) -> None:
        self.answers: dict[tuple[str, str], Any] = {}
        self.counts: Counter[str] = Counter()
        self._like = like
        self._trials = trials
        self._sites = sites
        self._names = [f"{seed}-{number}" for number in range(clients)]
        self._stopping = threading.Event()
        self._pool = ThreadPoolExecutor(clients)
        self._work: list[Future[Counter[str]]] = []

    def __enter__(self) -> Self:
        self._work = [self._pool.submit(self._recruit, name) for name in self._names]
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        self._stopping.set()
        if failure:
            self._like.abandoned.set()
        self._pool.shutdown(wait=not failure)
        if not failure:
            self.counts = sum((work.result() for work in self._work), Counter())

    def wait_for(self, answers: float) -> None:
        """Wait until so many enrolments have been answered, and raise any client's failure."""

        def reached() -> bool:
            for work in filter(Future.done, self._work):
                work.result()
            return len(self.answers) >= answers

        require(wait_until(reached, PATIENCE_SECONDS), "Enrolment did not go on.")

    def _recruit(self, name: str) -> Counter[str]:
        """Enrol until stopped, now and then repeating an earlier request, and return what was counted."""
        client = Persistent(self._like.port, self._like.token)
        chance = random.Random(name)
        client.abandoned = self._like.abandoned
        counts = Counter[str]()
        sent = []
        for number in count():
            if self._stopping.is_set():
                break
            if sent and chance.random() < REPEATED_SHARE:
                trial, patient = chance.choice(sent)
                first = self.answers[trial, patient["patient_id"]]
                require(self._enrol(client, trial, patient) == (200, first), "A repeat got another answer.")
                counts["repeats"] += 1
                continue
            trial = chance.choice(self._trials)
            retries = client.retries
            patient = invent(f"{name}-{number}", self._sites, chance)
            status, answer = self._enrol(client, trial, patient)
            # A 200 after a retry means that an earlier attempt was committed but lost its answer.
            recovered = status == 200 and client.retries > retries
            require(status == 201 or recovered, f"{status}: {answer}")
            if recovered:
                counts["recovered"] += 1
            self.answers[trial, patient["patient_id"]] = answer
            sent.append((trial, patient))
        return counts + Counter(retries=client.retries)

    @staticmethod
    def _enrol(client: Persistent, trial: str, patient: dict[str, Any]) -> tuple[int, Any]:
        return client.send("POST", f"/api/v1/trials/{trial}/patients/", patient)
