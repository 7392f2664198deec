"""Appending to a chain of the audit trail, and checking one.

Each entry's digest is a keyed hash of the entry and of the digest before it. Without the installation's key,
nobody can alter, insert or remove an entry and leave the later digests valid.
"""

import hmac
from collections.abc import Iterable, Mapping
from datetime import UTC
from typing import NamedTuple, Protocol

from django.db import connection
from django.utils import timezone

from trialsite import keys, waits
from trialsite.audit.models import INSTALLATION_CHAIN, Entry
from trialsite.documents import canonical

# Pages and exports show these fields of an entry.
COLUMNS = ("sequence", "at", "actor", "via", "action", "site", "subject", "details", "digest")


class Author(Protocol):
    """Whoever does an act: an `Actor`, an `Operator` or a `Visitor`. `label` says who, and `via` says how."""

    @property
    def label(self) -> str: ...
    @property
    def via(self) -> str: ...


class Act(NamedTuple):
    """One of several acts that are recorded together. `record` describes the fields."""

    action: str
    site: str = ""
    subject: str = ""
    details: Mapping[str, object] | None = None
    restricted: Mapping[str, object] | None = None


def record(
    author: Author,
    action: str,
    *,
    chain: int = INSTALLATION_CHAIN,
    site: str = "",
    subject: str = "",
    details: Mapping[str, object] | None = None,
    restricted: Mapping[str, object] | None = None,
) -> None:
    """Append an entry in the caller's transaction, so that the act and its entry are stored both or neither.

    `chain` is the trial's id, and `site` is a site's code. Everyone who may read the entry sees `details`.
    `restricted` maps a kind of secret, such as "arm", to details that only some readers see:
    `disclosure.restricted_kinds_seen` decides which.

    Call this last. An emergency unblinding needs the same chain, which stays locked until the commit.
    """
    entry = _unchained(author, Act(action, site, subject, details, restricted))
    _chain_up([entry], chain)
    entry.save(force_insert=True)


def record_many(author: Author, chain: int, acts: Iterable[Act]) -> None:
    """Append an entry for each act, as `record` would, but in a few queries however many they are."""
    entries = [_unchained(author, act) for act in acts]
    _chain_up(entries, chain)
    Entry.objects.bulk_create(entries, batch_size=1000)


def first_break(chain: int) -> int | None:
    """Return the number of the chain's first entry that was altered, inserted or removed, or None.

    Entries that were removed from the end leave no break. The checkpoints detect those.
    """
    previous = ""
    entries = Entry.objects.filter(chain=chain).order_by("sequence").iterator()
    for expected, entry in enumerate(entries, start=1):
        if entry.sequence != expected or entry.digest != digest_of(entry, previous):
            return expected
        previous = entry.digest
    return None


def is_genuine(entry: Entry) -> bool:
    """Say whether the entry was written with the key. Only it and the digest before it are looked at."""
    previous = Entry.objects.filter(chain=entry.chain, sequence=entry.sequence - 1).first()
    previous_digest = previous.digest if previous else ""
    return entry.digest == digest_of(entry, previous_digest)


def _unchained(author: Author, act: Act) -> Entry:
    """Make an entry that has no place in a chain yet."""
    return Entry(
        actor=author.label,
        via=author.via,
        action=act.action,
        site=act.site,
        subject=act.subject,
        details=canonical(act.details or {}).decode(),
        restricted=canonical(act.restricted or {}).decode(),
    )


def _chain_up(entries: list[Entry], chain: int) -> None:
    """Lock the chain, and give the entries its next places, their time and their digests."""
    if not connection.in_atomic_block:
        raise RuntimeError("An entry must be written in the transaction of its act.")
    length, previous = _lock_head(chain)
    for sequence, entry in enumerate(entries, start=length + 1):
        entry.chain = chain
        entry.sequence = sequence
        entry.at = timezone.now()
        entry.digest = digest_of(entry, previous)
        previous = entry.digest


def _lock_head(chain: int) -> tuple[int, str]:
    """Lock the chain until the transaction ends, and return its length and its last digest."""
    limit = waits.urgent_column()
    attempt = f"SELECT {limit} WHERE pg_try_advisory_xact_lock(%s)"
    waits.take_lock(("trail", chain), attempt, f"SELECT pg_advisory_xact_lock(%s), {limit}", [chain])
    with connection.cursor() as cursor:
        # This must be a statement of its own. A statement sees the database as it was when the statement
        # began, and this one has to see what was appended while the lock was waited for.
        cursor.execute(
            "SELECT sequence, digest FROM audit_entry WHERE chain = %s ORDER BY sequence DESC LIMIT 1",
            [chain],
        )
        return cursor.fetchone() or (0, "")


def digest_of(entry: Entry, previous: str) -> str:
    """Compute an entry's digest. `previous` is the digest of the entry before it, or "" for the first."""
    at = entry.at.astimezone(UTC).isoformat(timespec="microseconds")
    act = [entry.actor, entry.via, entry.action, entry.site, entry.subject, entry.details, entry.restricted]
    message = canonical([previous, entry.chain, entry.sequence, at, *act])
    return hmac.digest(keys.derive("trail"), message, "sha256").hex()
