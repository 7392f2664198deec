"""Decide which patients a report covers, and what it calls their arms."""

import hmac
import string
from collections.abc import Mapping, Sequence

from django.db.models import QuerySet

from randomization import history, vault
from registry.models import Patient
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

# A naming maps each arm's code to what the report calls it, in the report's order.
Naming = Mapping[str, str]

# The letters start at K, because many trials use the first letters as their arms' codes.
MASK_LETTERS = string.ascii_uppercase[10:]


def patients_of(access: Access) -> QuerySet[Patient]:
    """Select the patients at the reader's sites, without any who arrived after the report began."""
    access.require(Permission.READ_REPORTS)
    return access.within(
        Permission.READ_REPORTS, access.trial.patients.filter(number__lte=access.trial.enrolled)
    )


def is_partial(access: Access) -> bool:
    """Tell whether the reader's reports cover only some of the trial's sites."""
    return access.site_ids(Permission.READ_REPORTS) is not None


def named(access: Access) -> Naming:
    """Call each arm by its real name. The reader must be allowed to see totals by arm."""
    disclosure.require_totals(access)
    return {arm.code: arm.name for arm in access.trial.arm_list}


def masked(access: Access) -> Naming:
    """Call each arm by a letter, in an order drawn from the trial's secret.

    An arm keeps its letter when others are added. The reader must be allowed to see totals by arm.
    """
    disclosure.require_totals(access)
    codes: list[str] = []
    for version in history.versions(access.trial):
        secret = vault.open_secret(version.scheme)
        new = set(version.plan.arms) - set(codes)
        ranks = {code: hmac.digest(secret, f"mask/{code}".encode(), "sha256") for code in new}
        codes += sorted(ranks, key=ranks.__getitem__)
    return {code: f"Group {letter}" for code, letter in zip(codes, MASK_LETTERS, strict=False)}


def compared(naming: Naming, found: Sequence[tuple[str, ...]]) -> dict[tuple[str, ...], str]:
    """Name the groups to set side by side: the arms, or in a crossover the sequences that were `found`.

    Each key is a tuple of arms' codes, with one code for each period.
    """
    order = list(naming)
    distinct_sequences = {arms for arms in found if len(arms) > 1}
    sequences = sorted(distinct_sequences, key=lambda arms: [order.index(code) for code in arms])
    single = [(code,) for code in order if not sequences or (code,) in found]
    return {arms: " → ".join(naming[code] for code in arms) for arms in [*single, *sequences]}
