"""The plan: all that decides an allocation besides the secret and the patients."""

import hashlib
import hmac
import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Final, NamedTuple

from randomization.methods import SITE, Design, Draws, Method, blinded_code, parse_method
from randomization.methods.draws import number_of_code
from trialsite.documents import canonical
from trialsite.trials.models import Trial
from trialsite.trials.values import MAX_PATIENTS

FORMAT: Final = 1
SOURCES = ("method", "offline", "envelope")
CODE_SERIES = 500


@dataclass(frozen=True)
class Plan:
    """One version of a trial's plan, read from the JSON that was committed to.

    `arms` holds the codes of the open arms. Running counts and list positions began with version
    `counts_from`. `stream` is empty until a list starts afresh, and then names the new list's draws.
    """

    trial: str
    version: int
    first_number: int
    uses_kits: bool
    arms: tuple[str, ...]
    design: Design
    method: Method
    stream: str
    counts_from: int

    def draws(self, secret: bytes) -> Draws:
        """Give the random draws of this version.

        A list that starts afresh needs new draws, or it would repeat the one that recruiters have seen.
        """
        if not self.stream:
            return Draws(secret)
        return Draws(hmac.digest(secret, f"stream/{self.stream}".encode(), "sha256"))

    def code(self, secret: bytes, source: str, number: int) -> str:
        """Give the blinded treatment code for a randomization number.

        One permutation serves the whole trial, and each source has its own stretch of it, so no code recurs.
        A new stream moves the stretches, away from codes that a restore may have lost.
        """
        stretch = code_series(self.stream) * len(SOURCES) + SOURCES.index(source)
        return blinded_code(Draws(secret), stretch * MAX_PATIENTS + number)


class CodeOrigin(NamedTuple):
    """What a treatment code was made from.

    `number` is a randomization number or an envelope's number. For the source "offline" it is random.
    """

    series: int
    source: str
    number: int


def origin_of_code(secret: bytes, code: str) -> CodeOrigin | None:
    """Undo `Plan.code`, for any version. Most mistyped codes have an origin too, with a very large number."""
    value = number_of_code(Draws(secret), code)
    if not value:
        return None
    stretch, numbers_before = divmod(value - 1, MAX_PATIENTS)
    series, source = divmod(stretch, len(SOURCES))
    if series > CODE_SERIES:
        return None
    return CodeOrigin(series, SOURCES[source], numbers_before + 1)


def as_printed(code: str) -> str:
    """Normalize a typed treatment code: capitals, without spaces."""
    return "".join(code.upper().split())


def code_series(stream: str) -> int:
    """Choose which series of treatment codes a stream uses. The first stream has series 0."""
    return 1 + int(stream, 16) % CODE_SERIES if stream else 0


def design_of(trial: Trial) -> Design:
    """Give the trial's present ratio, sites and factors, in the form that the methods take."""
    factors = {factor.code: factor.labels for factor in trial.factor_list}
    sites = tuple(trial.sites.values_list("code", flat=True))
    return Design(tuple(arm.ratio for arm in trial.open_arms), {SITE: sites, **factors})


def write_plan(trial: Trial, method: Method, version: int = 1, stream: str = "", counts_from: int = 1) -> str:
    """Write the plan as canonical JSON. Sites are no part of it, as more can join."""
    plan = {
        "format": FORMAT,
        "trial": trial.code,
        "version": version,
        "first_number": trial.enrolled + 1,
        "stream": stream,
        "counts_from": counts_from,
        "blinding": trial.blinding,
        "supply": trial.supply,
        "consent_design": trial.consent_design,
        "arms": [arm.model_dump() for arm in trial.open_arms],
        "factors": [{**factor.model_dump(), "levels": factor.labels} for factor in trial.factor_list],
        "method": method.model_dump(mode="json"),
    }
    return canonical(plan).decode()


@lru_cache(maxsize=256)
def read_plan(text: str) -> Plan:
    """Parse a plan that `write_plan` wrote."""
    plan: dict[str, Any] = json.loads(text)
    if plan["format"] != FORMAT:
        raise ValueError("The plan has an unknown format.")
    factors = {factor["code"]: tuple(factor["levels"]) for factor in plan["factors"]}
    return Plan(
        trial=plan["trial"],
        version=plan["version"],
        first_number=plan["first_number"],
        uses_kits=plan["supply"] == Trial.Supply.KITS,
        arms=tuple(arm["code"] for arm in plan["arms"]),
        design=Design(tuple(arm["ratio"] for arm in plan["arms"]), {SITE: (), **factors}),
        method=parse_method(plan["method"]),
        stream=plan["stream"],
        counts_from=plan["counts_from"],
    )


def commitment(secret: bytes, plan: str) -> str:
    """Hash the secret with the plan. The hash can be published, and later proves that neither changed."""
    return hashlib.sha256(secret + plan.encode()).hexdigest()
