from django.utils import timezone

from tests.access.rule import ANYONE, MEMBERS, SIGNED_IN, Rule, only
from trialsite.trials import members

COORDINATOR = only("coordinator")
TEAM_READERS = only("coordinator", "monitor")
TRAIL_READERS = only("coordinator", "monitor", "statistician")
METHOD_READERS = only("coordinator", "statistician")
SITE = {"site_code": "1"}
REQUESTED = {"member_id": lambda trial: trial.requested.pk}
INVITED = {"member_id": lambda trial: trial.invited.pk}


def add_fixtures(trial):
    new = members.NewMember(email="invited@example.org", role="monitor")
    trial.invited, trial.link = members.add_member(trial.access("coordinator"), new)
    trial.requested = trial.model.memberships.create(
        email="requested@example.org",
        role="pharmacist",
        invited_at=timezone.now(),
        held_back=True,
        requested_at=timezone.now(),
        requested_by=trial.users["coordinator"].actor.person,
    )


RULES = {
    **dict.fromkeys(["new-trial", "set-up", "details", "arms"], Rule(COORDINATOR)),
    **dict.fromkeys(["add-site", "upload-sites", "invite", "choose-method"], Rule(COORDINATOR)),
    **dict.fromkeys(["activate", "pause", "resume", "close", "unblind-for-all"], Rule(COORDINATOR)),
    **dict.fromkeys(
        ["api-activate", "api-pause", "api-resume", "api-close", "api-unblind-for-all"], Rule(COORDINATOR)
    ),
    **dict.fromkeys(["api-arms", "api-factors", "api-eligibility"], Rule(COORDINATOR)),
    **dict.fromkeys(["api-fields", "api-caps", "api-identifiers"], Rule(COORDINATOR)),
    **dict.fromkeys(["audit", "audit-csv", "api-audit", "api-audit-csv"], Rule(TRAIL_READERS)),
    "change-arm": Rule(COORDINATOR, query="?code=A"),
    "sites": Rule(MEMBERS),
    "site": Rule(COORDINATOR, SITE),
    "members": Rule(TEAM_READERS),
    "member": Rule(COORDINATOR, INVITED),
    "invite-again": Rule(COORDINATOR, INVITED),
    **dict.fromkeys(["role-requests", "api-role-requests"], Rule(TRAIL_READERS)),
    **dict.fromkeys(["role-request", "api-decline-role"], Rule(TRAIL_READERS, REQUESTED)),
    # This trial asks for no approval, so only a coordinator can let the request go ahead.
    "api-approve-role": Rule(COORDINATOR, REQUESTED),
    "api-former-members": Rule(TEAM_READERS),
    "invitation": Rule(
        ANYONE, {"secret": lambda trial: trial.link.split("/")[-2]}, {"POST": only("visitor")}
    ),
    "method": Rule(METHOD_READERS),
    "set-method": Rule(COORDINATOR, {"name": "minimization"}),
    "api-trials": Rule(SIGNED_IN, by_method={"POST": COORDINATOR}),
    "api-trial": Rule(MEMBERS, by_method={"PATCH": COORDINATOR}),
    "api-sites": Rule(MEMBERS, by_method={"POST": COORDINATOR}),
    "api-site": Rule(COORDINATOR, SITE),
    "api-members": Rule(TEAM_READERS, by_method={"POST": COORDINATOR}),
    "api-member": Rule(COORDINATOR, INVITED),
    "api-method": Rule(METHOD_READERS, by_method={"PUT": COORDINATOR}),
}
