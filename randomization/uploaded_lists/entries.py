"""The entries of a list that was made elsewhere: stored sealed, committed to, and used in file order.

A list is made for certain arms and strata. If those change, or the trial is restored, it needs a new one.
"""

import hashlib
import secrets
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from django.db import connection
from django.db.models import QuerySet
from django.utils import timezone

from randomization import vault
from randomization.choice import current_scheme, method_of
from randomization.list_import import ImportedEntry
from randomization.methods import SITE, Uploaded, list_key, stratum_key
from randomization.models import ListEntry, ListPart
from randomization.plans import design_of, read_plan
from randomization.uploaded_lists.large_json import canonical_in_pieces
from trialsite import keys
from trialsite.documents import canonical
from trialsite.errors import Conflict, Invalid, WrongState
from trialsite.rows import insert_many
from trialsite.trials import announcements, members
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import OVERSEERS, Permission, Role
from trialsite.trials.status import require_not_closed, require_reconciled

# Two lists in blocks of 4 share so many first entries by chance once in 7,776 times.
TELLING_REPEAT = 20
CHANGED_SINCE_CHECK = "The upload or the trial has changed since you checked it. Check it again."


class Stock(NamedTuple):
    """How many entries a stratum was given, and how many of them are used."""

    uploaded: int
    used: int


class Footing(NamedTuple):
    """What new entries have to fit: the trial's arms and strata, its uploads, and its patients so far."""

    strata: tuple[str, ...]
    basis: str
    counts_from: int
    made_for: str
    part_ids: tuple[int, ...]
    enrolled: int


def read_entry(basis: str, stratum: str, position: int) -> tuple[str, str] | None:
    """Unseal one entry, and give its arm's code and its treatment code. None means that there is none."""
    key = vault.hashed(basis, stratum, position)
    sealed = ListEntry.objects.filter(key=key).values_list("value", flat=True).first()
    if sealed is None:
        return None
    arm, code = keys.unseal(sealed, f"entry/{key}")
    return arm, code


def uploaded_method(trial: Trial) -> Uploaded:
    """Give the trial's method, or refuse if that is not an uploaded list."""
    method = method_of(trial)
    if not isinstance(method, Uploaded):
        raise WrongState(f"{trial} does not use an uploaded list. Its coordinator chooses the method.")
    return method


def require_can_upload(trial: Trial) -> None:
    """Refuse if the trial is closed, or was restored and has not been reconciled."""
    require_not_closed(trial)
    require_reconciled(trial, "given a list")  # Reconciling would set it aside.


def add_entries(
    access: Access, new: Sequence[ImportedEntry], checked_against: Footing | None = None
) -> ListPart:
    """Seal checked entries, and add them to the end of the trial's list.

    Their levels are in the order of the method's strata. `checked_against` is the trial's footing from
    before they were checked. They are refused if it has changed, or if a patient has got one of their codes
    since. Only that comparison is made under the trial's lock.
    """
    access.require(Permission.KEEP_LISTS)
    footing = checked_against or footing_of(access.trial)
    codes = {entry.code for entry in new}
    with preparing(access.trial):
        # Another upload would have taken the positions that these entries are about to get.
        _require_same_footing(access.trial, footing)
        part = _write_part(access.trial, footing, new)
        connection.check_constraints()
        with access.acting(Permission.KEEP_LISTS) as trial:
            require_can_upload(trial)
            _require_same_footing(trial, footing._replace(part_ids=(*footing.part_ids, part.pk)))
            given_since = trial.allocations.filter(number__gt=footing.enrolled)
            if not codes.isdisjoint(given_since.values_list("code", flat=True)):
                raise Conflict(CHANGED_SINCE_CHECK)
            members.bind_roles(trial, Role.STATISTICIAN)
            announcements.tell(
                access, OVERSEERS, "a list was uploaded", f"uploaded {len(new):,} further allocations."
            )
            access.record("list uploaded", details={"entries": len(new), "commitment": part.commitment})
    return part


def footing_of(trial: Trial) -> Footing:
    """Note what new entries have to fit. Refuse if the trial's method is not an uploaded list."""
    return Footing(
        strata=tuple(uploaded_method(trial).strata),
        basis=basis_of(trial),
        counts_from=_counts_from(trial),
        made_for=_made_for(trial),
        part_ids=tuple(trial.list_parts.values_list("pk", flat=True)),
        enrolled=trial.enrolled,
    )


def _require_same_footing(trial: Trial, footing: Footing) -> None:
    """Refuse if the trial's footing is another. More patients make no difference."""
    if footing_of(trial)._replace(enrolled=footing.enrolled) != footing:
        raise Conflict(CHANGED_SINCE_CHECK)


def _write_part(trial: Trial, footing: Footing, new: Sequence[ImportedEntry]) -> ListPart:
    """Store an upload twice: sealed whole, for the commitment, and entry by entry, for enrolment."""
    by_levels = defaultdict(list)
    for entry in new:
        by_levels[entry.levels].append((entry.arm, entry.code, *entry.levels))
    by_stratum = {
        stratum_key(footing.strata, dict(zip(footing.strata, levels, strict=True))): listed
        for levels, listed in by_levels.items()
    }
    earlier_sizes = _sizes(trial)
    salt = secrets.token_hex(32)
    commitment = list_commitment(salt, canonical_in_pieces(by_stratum).decode())
    content = {"salt": salt, "strata": by_stratum, "made_for": footing.made_for}
    part = trial.list_parts.create(
        basis=footing.basis,
        counts_from=footing.counts_from,
        sizes={stratum: len(listed) for stratum, listed in by_stratum.items()},
        content=keys.seal_encoded(canonical_in_pieces(content), f"list/{commitment}", 4096),
        commitment=commitment,
        at=timezone.now(),
    )
    # Every sealed entry has the same length, which would otherwise tell the arm.
    room = max(len(canonical([entry.arm, entry.code])) for entry in new)
    insert_many(ListEntry, _sealed_entries(part, by_stratum, earlier_sizes, room))
    return part


def _sealed_entries(
    part: ListPart, by_stratum: Mapping[str, list[tuple[str, ...]]], earlier_sizes: Counter[str], room: int
) -> Iterator[ListEntry]:
    """Make a row for each entry of `part`. Positions go on from the stratum's earlier uploads."""
    for stratum, listed in by_stratum.items():
        for position, (arm, code, *_) in enumerate(listed, earlier_sizes[stratum] + 1):
            key = vault.hashed(part.basis, stratum, position)
            yield ListEntry(part_id=part.pk, key=key, value=keys.seal([arm, code], f"entry/{key}", room))


def discard_entries(access: Access) -> None:
    """Delete all that was uploaded for a draft."""
    with access.acting(Permission.KEEP_LISTS) as trial:
        if not trial.is_draft:
            raise WrongState("After activation the list can be extended, but not replaced.")
        _delete_parts(trial.list_parts.all())
        access.record("list discarded")


def _delete_parts(unwanted: QuerySet[ListPart]) -> None:
    """Delete uploads with their entries, without reading their sealed content."""
    unwanted.defer("content").delete()
    connection.check_constraints()


def stored_entries(access: Access) -> list[ImportedEntry]:
    """Unseal the whole list so far, so that an extension can be checked against it."""
    access.require(Permission.KEEP_LISTS)
    found = []
    for part in parts(access.trial):
        for listed in open_part(part)["strata"].values():
            found += [ImportedEntry(arm, code, tuple(levels)) for arm, code, *levels in listed]
    return found


def fit_draft(trial: Trial) -> bool:
    """Say whether the uploaded entries still fit a draft, whose arms, ratio and levels can change."""
    made_for = _made_for(trial)
    return all(open_part(part)["made_for"] == made_for for part in parts(trial))


def drop_unused(trial: Trial) -> None:
    """Delete what was uploaded for other arms, strata or another method. Activation calls this."""
    used = parts(trial) if isinstance(method_of(trial), Uploaded) else ListPart.objects.none()
    _delete_parts(trial.list_parts.exclude(pk__in=used))


def require_not_replaced(trial: Trial, new: Sequence[ImportedEntry]) -> None:
    """Refuse a new list that starts like one which it replaces, as recruiters have seen that one."""
    if trial.is_draft:
        return
    arms = defaultdict(list)
    for entry in new:
        arms[entry.levels].append(entry.arm)
    for part in trial.list_parts.exclude(basis=basis_of(trial)):
        agreed = []
        for listed in open_part(part)["strata"].values():
            _, _, *levels = listed[0]
            old_arms = [arm for arm, *_ in listed]
            agreed += [old == arm for old, arm in zip(old_arms, arms[tuple(levels)], strict=False)]
        if len(agreed) >= TELLING_REPEAT and all(agreed):
            raise Invalid(
                "This list starts like the one that it replaces, so its entries would be given out twice. "
                "Make a new one, with another seed."
            )


def stock(trial: Trial) -> dict[str, Stock]:
    """Count the entries of each stratum that has any, keyed by `stratum_key`.

    The counts are positions in the list, so the caller must check who may see them.
    """
    sizes = _sizes(trial)
    records = vault.read_records(trial.pk, _counts_from(trial), [list_key(stratum) for stratum in sizes])
    return {
        stratum: Stock(size, records.get(list_key(stratum), {}).get("used", 0))
        for stratum, size in sizes.items()
    }


def parts(trial: Trial) -> QuerySet[ListPart]:
    """Give the uploads that make up the trial's present list, oldest first."""
    return trial.list_parts.filter(basis=basis_of(trial))


def open_part(part: ListPart) -> Any:
    """Unseal an upload: its salt, its entries by stratum, and what it was made for."""
    return keys.unseal(part.content, f"list/{part.commitment}")


def list_commitment(salt: str, text: str) -> str:
    """Hash an upload with a salt, since a short list could be guessed from its plain hash."""
    return hashlib.sha256((salt + text).encode()).hexdigest()


def basis_of(trial: Trial) -> str:
    """Give the `list_basis` of the list that the trial needs now."""
    method = method_of(trial)
    arms = [arm.code for arm in trial.open_arms]
    strata = method.strata if method else ()
    return list_basis(trial.pk, _counts_from(trial), arms, strata)


def list_basis(trial_id: int, counts_from: int, arms: Sequence[str], strata: Sequence[str]) -> str:
    """Hash what a list was made for. Only the parts with the trial's present basis are used."""
    return vault.hashed(trial_id, counts_from, arms, strata)


def _made_for(trial: Trial) -> str:
    """Hash the arms' names, the ratio and the strata's levels. Sites are left out, as more can join."""
    design = design_of(trial)
    strata = uploaded_method(trial).strata
    levels = [sorted(design.factors.get(factor, ())) for factor in strata if factor != SITE]
    return vault.hashed([arm.name for arm in trial.open_arms], design.weights, levels)


def _counts_from(trial: Trial) -> int:
    scheme = current_scheme(trial)
    return read_plan(scheme.plan).counts_from if scheme else 1


def _sizes(trial: Trial) -> Counter[str]:
    """Count the entries uploaded so far for each stratum."""
    sizes: Counter[str] = Counter()
    for part in parts(trial).values_list("sizes", flat=True):
        sizes.update(part)
    return sizes
