"""The tables in docs/reference/roles.md agree with the code."""

import pytest
from django.utils import timezone

from tests.manual.pages import PAGES
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import GRANTS, Permission, Role, conflict

ANY_SITE = 1


def table_under(heading):
    """Read the table under a heading of the page, as one dictionary for each row."""
    section = PAGES["roles"].read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    lines = [line for line in section.splitlines() if line.startswith("|")]
    columns, _rule, *rows = (cells_of(line) for line in lines)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def cells_of(line):
    return [cell.strip(" `") for cell in line.split("|")[1:-1]]


def column_by_role(heading, column):
    return {Role(row["Role"].lower()): row[column] for row in table_under(heading)}


def grant_in_words(role, permission):
    if permission not in GRANTS[role]:
        return ""
    return "all sites" if permission.trial_wide else "yes"


def sight_in_words(role, trial):
    access = Access(actor=None, trial=trial, memberships=[Membership(role=role, sites=None)])
    if disclosure.sees_arm(access, ANY_SITE):
        return "yes"
    if disclosure.sees_arm(access, ANY_SITE, enrolled_by_reader=True):
        return "own enrolments"
    return "no"


def test_every_permission_has_one_row():
    listed = [row["In the code"] for row in table_under("What each role may do")]
    assert sorted(listed) == sorted(Permission.__members__)


def test_each_row_gives_the_roles_and_the_scope_of_its_permission():
    for row in table_under("What each role may do"):
        permission = Permission[row["In the code"]]
        listed = {role: row[role.label] for role in Role}
        assert listed == {role: grant_in_words(role, permission) for role in Role}, permission.name
        assert row["Scope"] == permission.scope, permission.name


@pytest.mark.parametrize(
    ("column", "blinding", "is_unblinded"),
    [
        ("Open or single-blind", "open", False),
        ("Open or single-blind", "single", False),
        ("Double-blind", "double", False),
        ('After "Unblind for all members"', "double", True),
    ],
)
def test_who_sees_an_arm(column, blinding, is_unblinded):
    trial = Trial(blinding=blinding, unblinded_at=timezone.now() if is_unblinded else None)
    assert column_by_role("Who sees an arm", column) == {role: sight_in_words(role, trial) for role in Role}


def test_the_roles_that_conflict():
    always = column_by_role("Roles that conflict", "Can never also be")
    when_blinded = column_by_role("Roles that conflict", "In a double-blind trial, cannot also be")
    for role in Role:
        in_open = {other for other in Role if conflict({role, other}, double_blind=False)}
        in_double_blind = {other for other in Role if conflict({role, other}, double_blind=True)}
        in_any_trial = in_open & in_double_blind
        # The page gives the rest in a sentence: where arms are open, an assessor can hold no other role.
        assert all(Role.ASSESSOR in (role, other) for other in in_open - in_any_trial), role
        assert set(always[role].replace(",", "").split()) == in_any_trial, role
        assert set(when_blinded[role].replace(",", "").split()) == in_double_blind - in_any_trial, role
