"""Limiting the rate of requests. Each web process counts in its own memory, with no query and no broker."""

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

_PATIENT_PATH = re.compile(r"(/api/v1)?/trials/[^/]+/(enrol|patients)/")


class Allowances:
    """Counts each caller's requests against an allowance for one minute, which fills up again evenly.

    Only the `MOST_CALLERS` most recent callers are remembered.
    """

    def __init__(self) -> None:
        # Each caller has the number of requests spent, and the time at which that number was right.
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()
        self._lock = Lock()

    def spend(self, caller: str, per_minute: int) -> None:
        """Count one request, or refuse it if the caller has used up their `per_minute` requests a minute.

        A request that is refused here is not counted.
        """
        with self._lock:
            now = monotonic()
            # Taking the caller out and putting them back keeps the most recent callers at the end.
            spent, counted_at = self._buckets.pop(caller, (0, now))
            regained = (now - counted_at) * per_minute / 60
            spent = max(0, spent - regained)
            excess = spent + 1 - per_minute
            if excess <= 0:
                spent += 1
            self._buckets[caller] = (spent, now)
            if len(self._buckets) > MOST_CALLERS:
                self._buckets.popitem(last=False)
        if excess > 0:
            raise TooMany(
                f"More than {per_minute:,} requests came in a minute. This one was not processed. Wait "
                "a moment, then send it again.",
                seconds=ceil(excess * 60 / per_minute),
            )

    def give_back(self, caller: str) -> None:
        """Take one request off the caller's count."""
        with self._lock:
            if caller in self._buckets:
                spent, counted_at = self._buckets[caller]
                self._buckets[caller] = (spent - 1, counted_at)


allowances = Allowances()


def admit_person(request: HttpRequest, person_id: int) -> None:
    """Count a request by a known person, and refuse it if they have sent too many.

    Acts on patients have an allowance of their own, so a runaway report never holds up an enrolment.
    """
    caller = f"person {person_id}"
    if request.method == "POST" and _PATIENT_PATH.match(request.path):
        caller = f"patients of {caller}"
        request.META["trialsite.refundable"] = caller
    allowances.spend(caller, settings.REQUESTS_A_MINUTE)


def admit_visitor(request: HttpRequest) -> None:
    """Count a request by someone unknown, and refuse it if they have sent too many.

    A browser that has been used to sign in is counted by itself and not by its network address, because a
    whole hospital shares one address.
    """
    visitor = Visitor.of(request)
    caller = visitor.browser or visitor.via
    allowances.spend(caller, VISITOR_REQUESTS_A_MINUTE)


def note_success(request: HttpRequest) -> None:
    """Give back the request of an act on a patient that succeeded.

    Only the refused ones count, so that the limit never slows a trial that recruits fast.
    """
    if caller := request.META.get("trialsite.refundable"):
        allowances.give_back(caller)
