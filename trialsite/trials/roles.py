"""The roles, and what each may do. Who sees an arm is decided in `disclosure`."""

from enum import Enum

from django.db import models

from trialsite.accounts.models import Scope


class Role(models.TextChoices):
    """A member's role in a trial, which decides what they may do and see."""

    COORDINATOR = "coordinator"
    INVESTIGATOR = "investigator"
    CLERK = "clerk"
    PHARMACIST = "pharmacist"
    STATISTICIAN = "statistician"
    MONITOR = "monitor"
    ASSESSOR = "assessor"


# These sentences explain each role to users, for example in an invitation.
DUTIES = {
    Role.COORDINATOR: "Sets the trial up, invites members, activates, pauses and closes it.",
    Role.INVESTIGATOR: "Enrols, corrects and unblinds patients at their own sites.",
    Role.CLERK: "Enrols patients for a doctor who telephones.",
    Role.PHARMACIST: "Dispenses the treatment, and sees the arm of each patient at their sites.",
    Role.STATISTICIAN: "Sees every arm, reads the balance and exports the data.",
    Role.MONITOR: "Reads records and the audit trail, and changes no record.",
    Role.ASSESSOR: "Assesses outcomes. Looks up patients at their own sites, and never sees an arm.",
}
RECRUITERS = frozenset({Role.INVESTIGATOR, Role.CLERK})
UNBLINDED = frozenset({Role.PHARMACIST, Role.STATISTICIAN})
# These members watch over the trial's conduct, and are told of changes to it.
OVERSEERS = frozenset({Role.COORDINATOR, Role.MONITOR, Role.STATISTICIAN})


class Permission(Enum):
    """Something that a role may allow. `GRANTS` says which roles allow it.

    Each value has three parts. `action` completes the sentence "Your role does not let you ...". `scope` is
    the scope that a token needs. `trial_wide` is true if only a role that covers all sites gives the
    permission.
    """

    READ_TRIAL = ("read this trial", Scope.READ, False)
    SET_UP = ("set this trial up or change it", Scope.MANAGE, True)
    MANAGE_SITE = ("change this site", Scope.MANAGE, False)
    READ_TEAM = ("see the members", Scope.READ, True)
    APPROVE_ROLES = ("approve or decline an unblinded role", Scope.MANAGE, True)
    READ_METHOD = ("see the method", Scope.READ, True)
    ENROL = ("enrol patients", Scope.ENROL, False)
    ENTER_OUTSIDE = ("enter an allocation made by envelope or offline", Scope.ENROL, False)
    CORRECT = ("mark, withdraw or correct patients, or record their consent", Scope.ENROL, False)
    UNBLIND = ("unblind a patient", Scope.READ, False)
    KEEP_LISTS = ("upload lists, or print envelopes", Scope.MANAGE, True)
    READ_PATIENTS = ("read patients' records", Scope.READ, False)
    READ_ALLOCATIONS = ("see treatment codes, confirmations, kits or envelopes", Scope.READ, False)
    READ_SCREENING = ("read the screening log", Scope.READ, False)
    READ_TOTALS = ("see totals by arm", Scope.READ, True)
    READ_REPORTS = ("read the trial's reports", Scope.READ, False)
    ACKNOWLEDGE_ALERTS = ("acknowledge alerts", Scope.MANAGE, True)
    READ_TRAIL = ("read the audit trail", Scope.READ, False)
    READ_KITS = ("see the stock of kits", Scope.READ, False)
    KEEP_KITS = ("add, label or quarantine kits", Scope.MANAGE, False)
    KEEP_DEPOT = ("manage the depot of kits", Scope.MANAGE, True)
    READ_SHIPMENTS = ("see shipments of kits", Scope.READ, False)
    RECEIVE_KITS = ("confirm the receipt of kits", Scope.MANAGE, False)
    GIVE_KITS = ("hand out kits", Scope.ENROL, False)
    DISPENSE = ("record dispensing", Scope.ENROL, False)

    def __init__(self, action: str, scope: Scope, trial_wide: bool) -> None:
        self.action = action
        self.scope = scope
        self.trial_wide = trial_wide


_READING = {
    Permission.READ_TRIAL,
    Permission.READ_PATIENTS,
    Permission.READ_ALLOCATIONS,
    Permission.READ_SCREENING,
    Permission.READ_SHIPMENTS,
}
_HANDLING_KITS = {Permission.READ_SHIPMENTS, Permission.RECEIVE_KITS, Permission.GIVE_KITS}
_MANAGING_KITS = {Permission.READ_KITS, Permission.KEEP_KITS, Permission.KEEP_DEPOT}

GRANTS: dict[str, set[Permission]] = {
    Role.COORDINATOR: {
        *_READING,
        Permission.SET_UP,
        Permission.APPROVE_ROLES,
        Permission.MANAGE_SITE,
        Permission.CORRECT,
        Permission.READ_TEAM,
        Permission.READ_METHOD,
        Permission.READ_REPORTS,
        Permission.READ_TRAIL,
    },
    Role.INVESTIGATOR: {
        *_READING,
        *_HANDLING_KITS,
        Permission.CORRECT,
        Permission.UNBLIND,
        Permission.ENROL,
        Permission.ENTER_OUTSIDE,
        Permission.DISPENSE,
    },
    Role.CLERK: {Permission.READ_TRIAL, Permission.ENROL, Permission.ENTER_OUTSIDE},
    Role.PHARMACIST: {
        *_HANDLING_KITS,
        *_MANAGING_KITS,
        Permission.READ_TRIAL,
        Permission.READ_PATIENTS,
        Permission.READ_ALLOCATIONS,
        Permission.ENTER_OUTSIDE,
        Permission.DISPENSE,
    },
    Role.STATISTICIAN: {
        *_READING,
        Permission.READ_METHOD,
        Permission.READ_TOTALS,
        Permission.READ_REPORTS,
        Permission.ACKNOWLEDGE_ALERTS,
        Permission.APPROVE_ROLES,
        Permission.READ_TRAIL,
        Permission.KEEP_LISTS,
        Permission.READ_KITS,
    },
    Role.MONITOR: {
        *_READING,
        Permission.READ_REPORTS,
        Permission.READ_TEAM,
        Permission.READ_TRAIL,
        Permission.APPROVE_ROLES,
    },
    Role.ASSESSOR: {Permission.READ_TRIAL, Permission.READ_PATIENTS},
}


def conflict(roles: set[str], *, double_blind: bool) -> str | None:
    """Return the reason why one person cannot hold all of these roles, or None if they can.

    `double_blind` is false once a double-blind trial has been unblinded for all.
    """
    if Role.ASSESSOR in roles and len(roles) > 1:
        if not double_blind:
            return "an assessor must never see an arm, which every other role in this trial does"
        if roles & UNBLINDED:
            return "an assessor must never see an arm, which a pharmacist or statistician does"
        if Role.INVESTIGATOR in roles:
            return "an assessor must never see an arm, which an investigator can in an emergency"
    if Role.STATISTICIAN in roles and roles & RECRUITERS:
        return "nobody can be both the statistician and a recruiter (investigator or clerk)"
    unblinded_roles = roles & UNBLINDED
    blinded_roles = roles - UNBLINDED
    if double_blind and unblinded_roles and blinded_roles:
        return (
            "in a double-blind trial nobody can hold both an unblinded role (pharmacist or statistician) "
            "and a blinded one"
        )
    return None
