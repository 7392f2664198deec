"""Who may see and handle which kits, and the checks of codes, sites and arms that the kit services share."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from django.db.models import QuerySet
from django.db.models.functions import Upper

from randomization.kits.models import Kit
from trialsite.errors import Invalid, WrongState
from trialsite.trials import members
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import UNBLINDED, Permission
from trialsite.trials.sites import site_with_code


def require_kits(trial: Trial) -> None:
    if not trial.uses_kits:
        raise WrongState(f"{trial} does not use coded kits.")


def require_kit_access(access: Access, permission: Permission, site: Site | None = None) -> None:
    """Refuse unless the member has the permission and the trial uses kits.

    In a draft that has a packing run, this also calls `bind_readers`.
    """
    access.require(permission, site)
    require_kits(access.trial)
    if access.trial.is_draft and access.trial.kit_runs.exists():
        bind_readers(access.trial)


@contextmanager
def acting_on_kits(access: Access, permission: Permission, site: Site | None = None) -> Iterator[Trial]:
    """Open one action on the trial as `Access.acting` does, and refuse unless the trial uses kits."""
    with access.acting(permission, site) as trial:
        require_kits(trial)
        yield trial


@contextmanager
def preparing_kits(access: Access, permission: Permission) -> Iterator[Trial]:
    """Open an action on many kits as `preparing` does, without the trial's lock.

    In it, kits can be added, and those at the depot, on the way or in quarantine can be changed, as no
    patient can get them. Call `acting_on_kits` before changing any other, and to record the action.
    """
    require_kit_access(access, permission)
    with preparing(access.trial):
        yield access.trial


def visible_kits(access: Access, permission: Permission = Permission.READ_KITS) -> QuerySet[Kit]:
    """Give the kits, with their arms, at the sites where the member has the permission.

    Only a role at all sites covers the depot.
    """
    require_kit_access(access, permission)
    return access.within(permission, access.trial.kits.all())


def bind_readers(trial: Trial) -> None:
    """Make the current unblinded roles count permanently.

    Whoever could read the kits of a draft then cannot take a blinded role later.
    """
    members.bind_roles(trial, *UNBLINDED)


def with_codes(found: QuerySet[Kit], codes: Collection[str]) -> QuerySet[Kit]:
    """Narrow `found` to the kits that have these codes, in any letter case."""
    upper_codes = [code.upper() for code in codes]
    return found.alias(upper=Upper("code")).filter(upper__in=upper_codes)


def require_all(codes: Iterable[str], found: Iterable[str], place: str, fault: str) -> None:
    """Refuse the first of `codes` that is not among those `found`, in any letter case.

    `place` is the field that the refusal points to, and `fault` completes the sentence "Kit CODE …".
    """
    known = {code.upper() for code in found}
    if unknown := [code for code in codes if code.upper() not in known]:
        raise Invalid.at(place, f"Kit {unknown[0]} {fault}")


def site_named(trial: Trial, code: str) -> Site:
    """Find the trial's site that has this code, or refuse."""
    if site := site_with_code(trial, code):
        return site
    raise Invalid.at("site", f"{trial} has no site {code}.")


def arm_names(trial: Trial) -> dict[str, str]:
    """Map the code of each arm, open or closed, to its name."""
    return {arm.code: arm.name for arm in trial.arm_list}


def require_arms(trial: Trial, arms: Iterable[str]) -> None:
    """Refuse the first of these codes that is not the code of one of the trial's arms."""
    for arm in arms:
        if arm not in arm_names(trial):
            raise Invalid.at(f"arms.{arm}", f"{trial} has no arm with this code.")
