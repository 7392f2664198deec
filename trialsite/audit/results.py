"""Keeps what the latest checks of each trial's trail found, for the members to see.

A result is signed with the installation's key. Whoever alters a trail in the database can therefore not
also make its check look passed.
"""

import hmac
from collections.abc import Iterable, Sequence

from django.db import transaction

from trialsite import keys
from trialsite.audit.models import Result
from trialsite.documents import canonical

ALTERED = "the stored result of its last check was altered."
_FINDINGS = ["at", "entries", "had_checkpoint", "fault", "signature"]


@transaction.atomic
def store(found: Sequence[Result], checker: Result.Checker) -> None:
    """Sign the results, and store each in place of this checker's earlier one for its chain."""
    for result in found:
        result.checker = checker
        result.signature = _signature(result)
    Result.objects.bulk_create(
        found, update_conflicts=True, unique_fields=["chain", "checker"], update_fields=_FINDINGS
    )


def latest(chains: Iterable[int]) -> dict[int, Result]:
    """Map each chain that has been checked to the result that counts, in one query.

    That is the latest. But a fault that the command found stays until the command passes, because it may have
    been given copies of checkpoints that the nightly check does not have.
    """
    counting: dict[int, Result] = {}
    for result in Result.objects.filter(chain__in=chains).order_by("at"):
        if not _is_genuine(result):
            result.fault = ALTERED
        earlier = counting.get(result.chain)
        is_outranked = earlier and earlier.fault and earlier.checker == Result.Checker.COMMAND
        if not is_outranked:
            counting[result.chain] = result
    return counting


def nightly(chains: Iterable[int]) -> dict[int, Result]:
    """Map each chain to the result of its last nightly check. One that was altered is left out."""
    stored = Result.objects.filter(chain__in=chains, checker=Result.Checker.NIGHTLY)
    return {result.chain: result for result in stored if _is_genuine(result)}


def _is_genuine(result: Result) -> bool:
    return hmac.compare_digest(result.signature.encode(), _signature(result).encode())


def _signature(result: Result) -> str:
    findings = [result.at.timestamp(), result.entries, result.had_checkpoint, result.fault]
    message = canonical([result.chain, result.checker, *findings])
    return hmac.digest(keys.derive("trail results"), message, "sha256").hex()
