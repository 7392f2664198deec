"""The entries of a list that was made elsewhere: stored sealed, committed to, and used in file order.

A list is made for certain arms and strata. If those change, or the trial is restored, it needs a new one.
"""

import hashlib
import secrets
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from django.db.models import QuerySet
from django.utils import timezone

from randomization import vault
from randomization.choice import current_scheme, method_of
from randomization.list_import import ImportedEntry
from randomization.methods import SITE, Uploaded, list_key, stratum_key
from randomization.models import ListEntry, ListPart
from randomization.plans import design_of, read_plan
from trialsite import keys
from trialsite.documents import canonical
from trialsite.errors import Invalid, WrongState
from trialsite.trials import members
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission, Role
from trialsite.trials.status import require_not_closed, require_reconciled

# Two lists in blocks of 4 share so many first entries by chance once in 7,776 times.
TELLING_REPEAT = 20


class Stock(NamedTuple):
    uploaded: int
    used: int


class Reader:
    """What `Uploaded.allocate` reads with. It keeps the code of the entry that it gave."""

    code = ""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial

    def __call__(self, stratum: str, position: int) -> int | None:
        key = vault.hashed(basis_of(self.trial), stratum, position)
        sealed = ListEntry.objects.filter(key=key).values_list("value", flat=True).first()
        if sealed is None:
            return None
        arm, self.code = keys.unseal(sealed, f"entry/{key}")
        return [open_arm.code for open_arm in self.trial.open_arms].index(arm)


def uploaded_method(trial: Trial) -> Uploaded:
    if not isinstance(method := method_of(trial), Uploaded):
        raise WrongState(f"{trial} does not run on an uploaded list. Its coordinator chooses the method.")
    return method


def require_can_upload(trial: Trial) -> None:
    require_not_closed(trial)
    require_reconciled(trial, "given a list")  # Reconciling would set it aside.


def add_entries(access: Access, new: Sequence[ImportedEntry]) -> ListPart:
    """Append checked entries, whose levels are in the order of the method's strata.

    Check them within the same `access.acting`, so that they still fit.
    """
    with access.acting(Permission.KEEP_LISTS) as trial:
        require_can_upload(trial)
        strata = uploaded_method(trial).strata
        by_stratum = defaultdict(list)
        for entry in new:
            stratum = stratum_key(strata, dict(zip(strata, entry.levels, strict=True)))
            by_stratum[stratum].append([entry.arm, entry.code, *entry.levels])
        earlier = _sizes(trial)
        salt = secrets.token_hex(32)
        commitment = list_commitment(salt, canonical(by_stratum).decode())
        content = {"salt": salt, "strata": by_stratum, "made_for": _meaning(trial)}
        part = trial.list_parts.create(
            basis=basis_of(trial),
            counts_from=_counts_from(trial),
            sizes={stratum: len(listed) for stratum, listed in by_stratum.items()},
            content=keys.seal(content, f"list/{commitment}", 4096),
            commitment=commitment,
            at=timezone.now(),
        )
        # All of one length, which would otherwise tell the arm.
        room = max(len(canonical([entry.arm, entry.code])) for entry in new)
        rows = (
            ListEntry(part=part, key=key, value=keys.seal(entry[:2], f"entry/{key}", room))
            for stratum, listed in by_stratum.items()
            for position, entry in enumerate(listed, earlier[stratum] + 1)
            for key in [vault.hashed(part.basis, stratum, position)]
        )
        ListEntry.objects.bulk_create(rows, batch_size=5000)
        members.bind_roles(trial, Role.STATISTICIAN)
        access.record("list uploaded", details={"entries": len(new), "commitment": commitment})
        return part


def discard_entries(access: Access) -> None:
    with access.acting(Permission.KEEP_LISTS) as trial:
        if not trial.is_draft:
            raise WrongState("After activation the list can be extended, but not replaced.")
        trial.list_parts.all().delete()
        access.record("list discarded")


def stored_entries(access: Access) -> list[ImportedEntry]:
    """The whole list so far, to check an extension against."""
    access.require(Permission.KEEP_LISTS)
    listed = (listed for part in parts(access.trial) for listed in open_part(part)["strata"].values())
    return [ImportedEntry(arm, code, tuple(levels)) for entries in listed for arm, code, *levels in entries]


def fit_draft(trial: Trial) -> bool:
    """Whether the entries still mean what they did: a draft's arms, ratio and levels can change."""
    meaning = _meaning(trial)
    return all(open_part(part)["made_for"] == meaning for part in parts(trial))


def drop_unused(trial: Trial) -> None:
    """At activation: what was uploaded for other arms or strata, or for a method that was given up."""
    used = parts(trial) if isinstance(method_of(trial), Uploaded) else ListPart.objects.none()
    trial.list_parts.exclude(pk__in=used).delete()


def require_not_replaced(trial: Trial, new: Sequence[ImportedEntry]) -> None:
    """A list that starts afresh must not be the one that recruiters have seen."""
    if trial.is_draft:
        return
    arms = defaultdict(list)
    for entry in new:
        arms[entry.levels].append(entry.arm)
    for part in trial.list_parts.exclude(basis=basis_of(trial)):
        agreed = [
            old[0] == arm
            for listed in open_part(part)["strata"].values()
            for old, arm in zip(listed, arms[tuple(listed[0][2:])], strict=False)
        ]
        if len(agreed) >= TELLING_REPEAT and all(agreed):
            raise Invalid(
                "This list starts like the one that it replaces, so its entries would be given out twice. "
                "Make a new one, with another seed."
            )


def stock(trial: Trial) -> dict[str, Stock]:
    """By `stratum_key`, for the strata that have entries. It gives list positions, so guard it."""
    sizes = _sizes(trial)
    records = vault.read_records(trial.pk, _counts_from(trial), [list_key(stratum) for stratum in sizes])
    return {
        stratum: Stock(size, records.get(list_key(stratum), {}).get("used", 0))
        for stratum, size in sizes.items()
    }


def parts(trial: Trial) -> QuerySet[ListPart]:
    return trial.list_parts.filter(basis=basis_of(trial))


def open_part(part: ListPart) -> Any:
    return keys.unseal(part.content, f"list/{part.commitment}")


def list_commitment(salt: str, text: str) -> str:
    """Salted, since a short list could be guessed from its hash."""
    return hashlib.sha256((salt + text).encode()).hexdigest()


def basis_of(trial: Trial) -> str:
    method = method_of(trial)
    arms = [arm.code for arm in trial.open_arms]
    return vault.hashed(trial.pk, _counts_from(trial), arms, method.strata if method else ())


def _meaning(trial: Trial) -> str:
    """Sites are left out, as more can join."""
    design = design_of(trial)
    strata = uploaded_method(trial).strata
    levels = [sorted(design.factors.get(factor, ())) for factor in strata if factor != SITE]
    return vault.hashed([arm.name for arm in trial.open_arms], design.weights, levels)


def _counts_from(trial: Trial) -> int:
    scheme = current_scheme(trial)
    return read_plan(scheme.plan).counts_from if scheme else 1


def _sizes(trial: Trial) -> Counter[str]:
    sizes: Counter[str] = Counter()
    for part in parts(trial).values_list("sizes", flat=True):
        sizes.update(part)
    return sizes
