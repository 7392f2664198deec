"""The rate of requests. Each web process counts in its own memory, with no query and no broker."""

import re
from collections import OrderedDict
from math import ceil
from threading import Lock
from time import monotonic

from django.conf import settings
from django.http import HttpRequest

from trialsite.accounts.visitors import Visitor
from trialsite.errors import TooMany

VISITOR_REQUESTS_A_MINUTE = 1200
MOST_CALLERS = 10_000

_ON_A_PATIENT = re.compile(r"(/api/v1)?/trials/[^/]+/(enrol|patients)/")


class Allowances:
    """A bucket for each caller, which holds a minute's requests and fills again evenly."""

    def __init__(self) -> None:
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()
        self._lock = Lock()

    def spend(self, caller: str, a_minute: int) -> None:
        with self._lock:
            now = monotonic()
            spent, then = self._buckets.pop(caller, (0, now))
            spent = max(0, spent - (now - then) * a_minute / 60)
            lacking = spent + 1 - a_minute
            self._buckets[caller] = (spent if lacking > 0 else spent + 1, now)
            if len(self._buckets) > MOST_CALLERS:
                self._buckets.popitem(last=False)
        if lacking > 0:
            raise TooMany(
                f"More than {a_minute:,} requests came in a minute. This one was not acted on: "
                "wait a moment, then send it again.",
                seconds=ceil(lacking * 60 / a_minute),
            )

    def give_back(self, caller: str) -> None:
        with self._lock:
            if caller in self._buckets:
                spent, then = self._buckets[caller]
                self._buckets[caller] = (spent - 1, then)


allowances = Allowances()


def admit_person(request: HttpRequest, person_id: int) -> None:
    """Acts on patients have an allowance of their own, so a runaway report never holds up an enrolment."""
    caller = f"person {person_id}"
    if request.method == "POST" and _ON_A_PATIENT.match(request.path):
        caller = request.META["trialsite.refundable"] = f"patients of {caller}"
    allowances.spend(caller, settings.REQUESTS_A_MINUTE)


def admit_visitor(request: HttpRequest) -> None:
    """Not by address if the browser is known, as a whole hospital shares one."""
    visitor = Visitor.of(request)
    allowances.spend(visitor.browser or visitor.via, VISITOR_REQUESTS_A_MINUTE)


def note_success(request: HttpRequest) -> None:
    """Of acts on patients only the refused ones count, so no trial recruits too fast for its server."""
    if caller := request.META.get("trialsite.refundable"):
        allowances.give_back(caller)
