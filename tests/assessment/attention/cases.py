"""How each kind of item comes about, and how it is remedied in the browser."""

import importlib
import pkgutil
from contextlib import contextmanager
from datetime import timedelta
from unittest import mock

from django.db import transaction
from django.utils import timezone

from assessment.attention import finders
from assessment.attention.items import Kind
from randomization.models import Alert
from randomization.verification import nightly, nightly_trail
from tests.assessment.attention import stock_cases
from tests.assessment.attention.case import Case
from tests.support.database import tamper
from tests.support.factories import PASSWORD
from trialsite.trials import status
from trialsite.trials.models import Trial

WHY = {"reason": "Because."}
SWAP_ARMS = "UPDATE randomization_allocation SET arm = translate(arm, 'AB', 'BA')"


def every_kind():
    """The codes of the kinds that the finders' modules define."""
    modules = pkgutil.iter_modules(finders.__path__, f"{finders.__name__}.")
    values = [value for module in modules for value in vars(importlib.import_module(module.name)).values()]
    return {value.code for value in values if isinstance(value, Kind)}


def by_trial():
    """Each way of making a trial, with its cases in order."""
    grouped = {}
    for case in CASES:
        grouped.setdefault(case.make, []).append(case)
    return grouped


@contextmanager
def days_ago(days):
    with mock.patch.object(timezone, "now", return_value=timezone.now() - timedelta(days=days)):
        yield


def day(days_from_now):
    return (timezone.now() + timedelta(days=days_from_now)).date()


def done(answer):
    assert answer.status_code < 300, answer.json()
    return answer.json()


def add_site(trial, code, **more):
    new = {"code": code, "name": f"Hospital {code}", "timezone": "UTC", **more}
    done(trial.api("coordinator").post("sites/", new))


def enrol(trial, **changes):
    number = len(trial.enrolled)
    born = f"{1900 + number}-03-04"
    return trial.enrol(initials="ABCDEFGHIJKLMNOPQRSTUVWXYZ"[number] * 2, birth_date=born, **changes)


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def follow(page, name):
    page.get_by_role("main").get_by_role("link", name=name).first.click()


def break_trail(trial):
    tamper(f"UPDATE audit_entry SET via = via || '!' WHERE chain = {trial.model.pk} AND sequence = 1")
    nightly_trail.check(trial.model)


def mend_trail(page, trial):
    assert "Audit trail" in page.get_by_role("heading", level=1).inner_text()
    tamper(f"UPDATE audit_entry SET via = rtrim(via, '!') WHERE chain = {trial.model.pk} AND sequence = 1")
    nightly_trail.check(trial.model)


def break_replay(trial):
    enrol(trial)
    tamper(SWAP_ARMS)
    with days_ago(2):
        nightly.replay_if_due(trial.model)


def mend_replay(page, trial):
    assert "found a difference" in page.get_by_role("main").inner_text()
    tamper(SWAP_ARMS)
    nightly.replay_if_due(trial.model)


def go_quiet(trial):
    add_site(trial, "Q")
    for days in (64, 62, 61, 60):
        with days_ago(days):
            enrol(trial, site="Q")


def open_without_patients(trial):
    add_site(trial, "N", opened_on=str(day(-100)))
    Trial.objects.filter(code=trial.code).update(activated_at=timezone.now() - timedelta(days=100))


def enrol_at(code):
    def remedy(page, trial):
        assert f"Hospital {code}" in page.get_by_role("heading", level=1).inner_text()
        enrol(trial, site=code)

    return remedy


def enter_opening(page, trial):
    page.get_by_label("Opened on").fill(str(day(-1)))
    press(page, "Save")


def remove_recruiters(trial):
    for member in trial.model.memberships.filter(role__in=["investigator", "clerk"]):
        assert trial.api("coordinator").send("DELETE", f"members/{member.pk}/").status_code == 204


def invite_investigator(page, trial):
    page.get_by_label("address").fill(trial.users["investigator"].email)
    assert page.get_by_role("radio", name="Investigator").is_checked()
    first, *others = page.locator("[name=sites]").all()
    assert first.is_checked()
    for site in others:
        site.check()
    press(page, "Invite")


def remove_pharmacist(trial):
    trial.model.memberships.filter(role="pharmacist").update(removed_at=timezone.now())


def invite_pharmacist(page, trial):
    page.get_by_label("address").fill(trial.users["pharmacist"].email)
    assert page.get_by_role("radio", name="Pharmacist").is_checked()
    page.get_by_label("At all sites").check()
    press(page, "Invite")
    page.get_by_label("password").fill(PASSWORD)
    page.get_by_role("main").get_by_role("button").first.click()


def invite(trial, name="new", role="monitor", **more):
    return done(trial.api("coordinator").post("members/", {"email": f"{name}@x.org", "role": role, **more}))


def let_invitation_expire(trial):
    with days_ago(15):
        invite(trial, "late")


def withdraw_invitation(page, trial):
    follow(page, "Change")
    press(page, "Remove this role")


def request_role(trial):
    Trial.objects.filter(code=trial.code).update(approve_unblinded_roles=True)
    invite(trial, "chemist", "pharmacist")


def sign(page, button):
    page.get_by_label("password").fill(PASSWORD)
    press(page, button)


def unblind(trial):
    done(trial.api("investigator").post(f"patients/{enrol(trial).number}/unblind/", WHY))


def identify(page, trial):
    page.get_by_label("Initials").fill("XY")
    page.get_by_label("Date of birth").fill(f"{day(-71 * 366):%Y-%m-%d}")
    press(page, "Save the details")


def raise_alert(trial):
    allocation = enrol(trial).allocation
    Alert.objects.get_or_create(site=allocation.site, defaults={"allocation": allocation, "imbalance": 3})


def acknowledge(page, trial):
    page.get_by_role("textbox").fill("It is chance.")
    press(page, "Acknowledge")


def fill_trial(trial):
    done(trial.api("coordinator").patch("", {"cap": enrol(trial).number}))


def fill_site(trial):
    add_site(trial, "F", cap=1)
    enrol(trial, site="F")


def nearly_fill_site(trial):
    add_site(trial, "G", cap=10)
    trial.model.sites.filter(code="G").update(enrolled=9)


def remove_cap(page, trial):
    page.get_by_role("textbox", name="Cap").fill("")
    for reason in page.get_by_label("Reason").all():
        reason.fill("More are needed.")
    press(page, "Save")


def fill_level(trial):
    done(trial.api("coordinator").put("caps/", {"caps": [{"levels": {"sex": "M"}, "cap": 1}], **WHY}))
    enrol(trial, sex="M")


def raise_level_cap(page, trial):
    follow(page, "Change")
    page.get_by_label("Number of patients").fill("50")
    page.get_by_label("Reason").fill("More are needed.")
    press(page, "Save")


def pause_site(trial):
    done(trial.api("coordinator").patch("sites/2/", {"status": "paused", **WHY}))


def reopen_site(page, trial):
    page.get_by_role("radio", name="Open").check()
    press(page, "Save")


def resume(page, trial):
    page.get_by_label("Reason").fill("All is well.")
    press(page, "Resume the trial")


@transaction.atomic
def restore(trial):
    status.hold_restored_trials()


def reconcile(page, trial):
    page.get_by_label("Reason").fill("Every site has answered.")
    sign(page, "Every patient is on record")


CASES = [
    Case("trail_failed", "monitor", break_trail, mend_trail),
    Case("replay_failed", "coordinator", break_replay, mend_replay),
    Case("site_quiet", "monitor", go_quiet, enrol_at("Q")),
    Case("site_not_started", "monitor", open_without_patients, enrol_at("N")),
    Case("site_late", "coordinator", lambda t: add_site(t, "L", planned_opening=str(day(-2))), enter_opening),
    Case("unblinding", "coordinator", unblind, lambda page, _: press(page, "Mark as reviewed")),
    Case("unidentified", "investigator", lambda trial: trial.enrol(unidentified=True), identify),
    Case("imbalance_alert", "statistician", raise_alert, acknowledge),
    Case("trial_full", "coordinator", fill_trial, remove_cap),
    Case("site_full", "coordinator", fill_site, remove_cap),
    Case("cap_full", "coordinator", fill_level, raise_level_cap),
    Case("cap_nearly_full", "coordinator", nearly_fill_site, remove_cap),
    Case("site_paused", "coordinator", pause_site, reopen_site),
    Case("trial_paused", "coordinator", lambda t: done(t.api("coordinator").post("pause/", WHY)), resume),
    Case("not_reconciled", "coordinator", restore, reconcile),
    Case("no_investigator", "coordinator", remove_recruiters, invite_investigator),
    Case("no_pharmacist", "coordinator", remove_pharmacist, invite_pharmacist),
    Case("open_invitation", "coordinator", invite, withdraw_invitation),
    Case("expired_invitation", "coordinator", let_invitation_expire, lambda page, _: press(page, "New link")),
    Case("role_request", "monitor", request_role, lambda page, _: sign(page, "Approve the role")),
    *stock_cases.CASES,
]
