"""Sealing and opening what would reveal the next arm: secrets, workings and running records.

Each value is sealed with a context that names its own row, so it cannot be opened after being copied to
another. Stored trials depend on these contexts, letter for letter.
"""

import hashlib
from collections.abc import Collection, Mapping
from typing import Any

from django.db import connection

from randomization import plans
from randomization.models import Allocation, RunningRecord, Scheme
from trialsite import keys
from trialsite.documents import canonical
from trialsite.errors import Unavailable

# A sealed value is padded to a multiple of a size that is calculated from these numbers of bytes.
_WORKING_BASE_BYTES = 256
_WORKING_BYTES_PER_ARM = 24
_RECORD_BYTES_PER_ARM = 128


def seal_secret(secret: bytes, commitment: str) -> bytes:
    """Seal a trial's secret for the scheme that has this commitment."""
    return keys.seal(secret.hex(), f"secret/{commitment}")


def open_secret(scheme: Scheme) -> bytes:
    """Open a scheme's secret, and refuse if the secret and the plan no longer give the commitment."""
    secret = bytes.fromhex(keys.unseal(scheme.secret, f"secret/{scheme.commitment}"))
    if plans.commitment(secret, scheme.plan) != scheme.commitment:
        raise Unavailable("The stored method is not the one that was activated. Nothing was allocated.")
    return secret


def seal_working(working: Mapping[str, Any], trial_id: int, number: int, arms: int) -> bytes:
    """Seal the explanation of allocation `number`. `arms` is the number of open arms."""
    # There is room for any list's working. Its length would otherwise reveal that the site limit
    # intervened or that a block ended.
    stratum_bytes = len(working["stratum"].encode())
    room = _WORKING_BASE_BYTES + _WORKING_BYTES_PER_ARM * arms + stratum_bytes
    return keys.seal(working, f"working/{trial_id}/{number}", room)


def open_working(allocation: Allocation) -> Any:
    """Open the explanation of an allocation. The caller checks that the reader may see it."""
    return keys.unseal(allocation.working, f"working/{allocation.trial_id}/{allocation.number}")


def read_records(trial_id: int, counts_from: int, wanted: Collection[str]) -> dict[str, Any]:
    """Read and open the running records that have the `wanted` keys, in one query.

    The keys are the method's own, and one that has no record yet is left out. `counts_from` is the version
    with which the records began.
    """
    key_by_hash = {hashed(counts_from, key): key for key in wanted}
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT key, value FROM randomization_runningrecord WHERE trial_id = %s AND key = ANY(%s)",
            [trial_id, list(key_by_hash)],
        )
        return {
            key_by_hash[key_hash]: open_record(trial_id, key_hash, sealed)
            for key_hash, sealed in cursor.fetchall()
        }


def read_records_of_each(wanted: Mapping[int, tuple[int, Collection[str]]]) -> dict[tuple[int, str], Any]:
    """Read running records as `read_records` does, for several trials in one query.

    `wanted` maps each trial's id to its `counts_from` and its keys. The answer is keyed by trial and key.
    """
    key_by_hash = {
        (trial_id, hashed(counts_from, key)): key
        for trial_id, (counts_from, its_keys) in wanted.items()
        for key in its_keys
    }
    rows = RunningRecord.objects.filter(trial__in=wanted).values_list("trial", "key", "value")
    return {
        (trial_id, key_by_hash[trial_id, key_hash]): open_record(trial_id, key_hash, bytes(sealed))
        for trial_id, key_hash, sealed in rows
        if (trial_id, key_hash) in key_by_hash
    }


def open_record(trial_id: int, key: str, sealed: bytes) -> Any:
    """Open one running record. `key` is the hashed key, as the row stores it."""
    return keys.unseal(sealed, f"record/{trial_id}/{key}")


def write_records(trial_id: int, counts_from: int, records: Mapping[str, Any], arms: int) -> None:
    """Seal running records and store them in one query, replacing any that have the same keys.

    `arms` is the number of open arms.
    """
    by_hash = {hashed(counts_from, key): value for key, value in records.items()}
    room = _RECORD_BYTES_PER_ARM * arms
    sealed = [keys.seal(value, f"record/{trial_id}/{key_hash}", room) for key_hash, value in by_hash.items()]
    with connection.cursor() as cursor:
        cursor.execute(
            "INSERT INTO randomization_runningrecord (trial_id, key, value) "
            "SELECT %s, * FROM unnest(%s::text[], %s::bytea[]) "
            "ON CONFLICT (trial_id, key) DO UPDATE SET value = excluded.value",
            [trial_id, list(by_hash), sealed],
        )


def hashed(*parts: object) -> str:
    """Hash a name, which can have any number of parts and any length, to fit a key column."""
    return hashlib.sha256(canonical(parts)).hexdigest()
