"""The six roles, and what each may do. Who sees an arm is decided in `disclosure`."""

from enum import Enum

from django.db import models

from trialsite.accounts.models import Scope


class Role(models.TextChoices):
    COORDINATOR = "coordinator"
    INVESTIGATOR = "investigator"
    CLERK = "clerk"
    PHARMACIST = "pharmacist"
    STATISTICIAN = "statistician"
    MONITOR = "monitor"


DUTIES = {
    Role.COORDINATOR: "Sets the trial up, invites members, activates, pauses and closes it.",
    Role.INVESTIGATOR: "Enrols, corrects and unblinds patients at their own sites.",
    Role.CLERK: "Enrols patients for a doctor who telephones.",
    Role.PHARMACIST: "Dispenses, and so sees the arm of each patient at their sites.",
    Role.STATISTICIAN: "Sees every arm, reads the balance and exports the data.",
    Role.MONITOR: "Reads records and the audit trail, and changes nothing.",
}
RECRUITERS = frozenset({Role.INVESTIGATOR, Role.CLERK})
UNBLINDED = frozenset({Role.PHARMACIST, Role.STATISTICIAN})


class Permission(Enum):
    """Each is what it allows, the scope that a token needs, and whether it needs a role at all sites."""

    READ_TRIAL = ("read this trial", Scope.READ, False)
    SET_UP = ("set this trial up or change it", Scope.MANAGE, True)
    MANAGE_SITE = ("change this site", Scope.MANAGE, False)
    READ_TEAM = ("see the members", Scope.READ, True)
    READ_METHOD = ("see the method", Scope.READ, True)
    ENROL = ("enrol patients", Scope.ENROL, False)
    ENTER_OUTSIDE = ("enter an allocation made by envelope or offline", Scope.ENROL, False)
    CORRECT = ("mark, withdraw or correct patients, or record their consent", Scope.ENROL, False)
    UNBLIND = ("unblind a patient", Scope.READ, False)
    KEEP_LISTS = ("upload lists, or print envelopes", Scope.MANAGE, True)
    READ_PATIENTS = ("read patients' records", Scope.READ, False)
    READ_SCREENING = ("read the screening log", Scope.READ, False)
    READ_TOTALS = ("see totals by arm", Scope.READ, True)
    READ_REPORTS = ("read the trial's reports", Scope.READ, False)
    ACKNOWLEDGE_ALERTS = ("acknowledge alerts", Scope.MANAGE, True)
    READ_TRAIL = ("read the audit trail", Scope.READ, False)
    READ_KITS = ("see the stock of kits", Scope.READ, False)
    KEEP_KITS = ("add, label or quarantine kits", Scope.MANAGE, False)
    KEEP_DEPOT = ("keep the depot of kits", Scope.MANAGE, True)
    READ_SHIPMENTS = ("see shipments of kits", Scope.READ, False)
    RECEIVE_KITS = ("confirm the receipt of kits", Scope.MANAGE, False)
    GIVE_KITS = ("hand out kits", Scope.ENROL, False)

    def __init__(self, action: str, scope: Scope, trial_wide: bool) -> None:
        self.action = action
        self.scope = scope
        self.trial_wide = trial_wide


_READER = {
    Permission.READ_TRIAL,
    Permission.READ_PATIENTS,
    Permission.READ_SCREENING,
    Permission.READ_SHIPMENTS,
}
_SHELF = {Permission.READ_SHIPMENTS, Permission.RECEIVE_KITS, Permission.GIVE_KITS}
_STORE = {Permission.READ_KITS, Permission.KEEP_KITS, Permission.KEEP_DEPOT}

GRANTS: dict[str, set[Permission]] = {
    Role.COORDINATOR: {
        *_READER,
        Permission.SET_UP,
        Permission.MANAGE_SITE,
        Permission.CORRECT,
        Permission.READ_TEAM,
        Permission.READ_METHOD,
        Permission.READ_REPORTS,
        Permission.READ_TRAIL,
    },
    Role.INVESTIGATOR: {
        *_READER,
        *_SHELF,
        Permission.CORRECT,
        Permission.UNBLIND,
        Permission.ENROL,
        Permission.ENTER_OUTSIDE,
    },
    Role.CLERK: {Permission.READ_TRIAL, Permission.ENROL, Permission.ENTER_OUTSIDE},
    Role.PHARMACIST: {
        *_SHELF,
        *_STORE,
        Permission.READ_TRIAL,
        Permission.READ_PATIENTS,
        Permission.ENTER_OUTSIDE,
    },
    Role.STATISTICIAN: {
        *_READER,
        Permission.READ_METHOD,
        Permission.READ_TOTALS,
        Permission.READ_REPORTS,
        Permission.ACKNOWLEDGE_ALERTS,
        Permission.READ_TRAIL,
        Permission.KEEP_LISTS,
        Permission.READ_KITS,
    },
    Role.MONITOR: {*_READER, Permission.READ_REPORTS, Permission.READ_TEAM, Permission.READ_TRAIL},
}


def conflict(roles: set[str], *, double_blind: bool) -> str | None:
    """Why one person cannot hold all of these roles, if that is so."""
    if Role.STATISTICIAN in roles and roles & RECRUITERS:
        return "nobody can be both the statistician and a recruiter (investigator or clerk)"
    if double_blind and roles & UNBLINDED and roles - UNBLINDED:
        return (
            "in a double-blind trial nobody can hold both an unblinded role (pharmacist or statistician) "
            "and a blinded one"
        )
    return None
