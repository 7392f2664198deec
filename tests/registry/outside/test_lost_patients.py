"""The expected codes and arms are those that the trial really gave out before they were lost."""

import csv
import json
import random
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from randomization import allocator, plans
from randomization.envelopes import making
from randomization.models import Recovery
from randomization.recovery import arms
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, file_of, start, upload
from tests.randomization.verification import verifier
from tests.registry.outside.factories import lost_in_a_restore, master_list, offline, told
from tests.support.factories import BLOCKS, MINIMIZATION, text_of
from trialsite.audit.models import Entry
from trialsite.audit.verification import verify

pytestmark = pytest.mark.usefixtures("fixed_secret")

WHY = {"reason": "As agreed."}
OTHER = {"A": "B", "B": "A"}
LIMITED = BLOCKS | {"strata": ["sex"], "site_limit": 2}
UNEQUAL = [{"code": "A", "ratio": 2}, {"code": "B"}]


def enrol(trial, count):
    """Enrol patients of mixed sites and sexes, and give each one as their confirmation shows them."""
    chance = random.Random(len(trial.enrolled))
    return [trial.enrol(site=chance.choice("12"), sex=chance.choice("FM")).allocation for _ in range(count)]


def lose(trial, count):
    with lost_in_a_restore(trial):
        return enrol(trial, count)


def enter(trial, lost, by="pharmacist", **changes):
    entry = {"site": lost.site.code, "factors": {"sex": lost.levels["sex"], "age": 71}, "code": lost.code}
    entry |= {"periods": lost.periods} if lost.periods else {"arm": lost.arm}
    return offline(trial, f"lost {lost.number}", by, **entry | changes)


def refused_at(answer):
    return list(answer.json().get("fields", ()))


def checks():
    return list(Recovery.objects.order_by("allocation__number").values_list("original_number", "arm_check"))


def reconcile(trial):
    assert trial.api("coordinator").post("reconcile/", WHY).status_code == 200


def assert_verifies(trial):
    assert verify().faults == []
    trial.api("coordinator").post("reconcile/", WHY)
    trial.api("coordinator").post("close/", WHY)
    bundle = json.loads(text_of(trial.api("statistician").get("exports/verification.json")))
    assert verifier.verify(bundle) is None


@pytest.mark.parametrize(("method", "changes"), [(LIMITED, {}), (MINIMIZATION, {"arms": UNEQUAL})])
def test_each_lost_patient_is_taken_with_the_right_arm_only(make_trial, method, changes):
    trial = make_trial(method, blinding="double", **changes)
    enrol(trial, 3)
    lost = lose(trial, 5)
    # A patient from the outage changes the running counts, which the lost patients never met.
    assert offline(trial, by="pharmacist", arm="A").status_code == 201
    for each in lost:
        assert refused_at(enter(trial, each, arm=OTHER[each.arm])) == ["arm"]
        typed = f"{each.code[:4]} {each.code[4:]}".lower()
        first = enter(trial, each, code=typed)
        assert (first.status_code, first.json()["code"]) == (201, each.code)
        assert enter(trial, each, code=typed).status_code == 200
    assert checks() == [(number, "replayed") for number in range(4, 9)]
    assert "shows the randomization number 8" in text_of(trial.page("investigator", "patients/9/"))
    assert_verifies(trial)


def test_a_crossovers_whole_order_is_checked(make_trial):
    trial = make_trial({"name": "crossover", "length": 6}, arms=[{"code": code} for code in "ABC"])
    [lost] = lose(trial, 1)
    first, second, third = lost.periods
    assert refused_at(enter(trial, lost, periods=[first, third, second])) == ["periods"]
    assert enter(trial, lost).status_code == 201


def test_a_code_that_no_lost_patient_can_have_is_refused(trial):
    [kept] = enrol(trial, 1)
    [lost] = lose(trial, 1)
    typos = [lost.code[:at] + ("3" if lost.code[at] != "3" else "4") + lost.code[at + 1 :] for at in range(8)]
    for code in ["hello", *typos]:
        answer = enter(trial, lost, code=code)
        assert (answer.status_code, refused_at(answer)) == (400, ["code"])
    assert enter(trial, lost, code=kept.code.lower()).status_code == 409
    assert trial.model.enrolled == 1


def test_a_code_that_release_0_1_0_stored_in_lower_case_is_taken_and_counts_in_the_replay(trial):
    first, second = lose(trial, 2)
    how = {"source": "offline", "at": first.at, "arms": [first.arm], "code": first.code.lower()}
    allocator.store_outside(trial.model, first.site, first.levels, **how)
    assert enter(trial, first).status_code == 409
    assert enter(trial, second).status_code == 201
    assert checks() == [(2, "replayed")]


def test_every_code_tells_what_it_was_made_from(trial):
    plan = plans.read_plan(trial.model.schemes.get().plan.replace('"stream":""', '"stream":"1f3"'))
    for source in plans.SOURCES:
        for number in (1, 12_345, 10_000_000):
            code = plan.code(bytes(32), source, number)
            assert plans.origin_of_code(bytes(32), code) == (500, source, number)


def test_a_patient_who_is_reported_after_the_reconciliation_keeps_their_code(trial):
    [lost] = lose(trial, 1)
    reconcile(trial)
    enrol(trial, 2)
    assert refused_at(enter(trial, lost, arm=OTHER[lost.arm])) == ["arm"]
    assert enter(trial, lost).json()["code"] == lost.code
    assert_verifies(trial)


def test_the_code_of_a_future_allocation_is_refused_like_any_other_text(trial):
    [lost] = lose(trial, 1)
    reconcile(trial)
    plan = plans.read_plan(trial.model.schemes.get(version=2).plan)
    future = plan.code(bytes(range(32)), "method", 1)
    answers = [enter(trial, lost, code=code, arm=arm).json() for code in (future, "hello") for arm in "AB"]
    assert all(answer == answers[0] for answer in answers)
    assert trial.enrol().allocation.code == future


def test_a_blinded_member_can_test_no_arm(make_trial):
    trial = make_trial(blinding="double", arms=[{"code": "QQ1"}, {"code": "QQ2"}])
    [lost] = lose(trial, 1)
    answers = [enter(trial, lost, "investigator", arm=arm) for arm in ("QQ1", "QQ2")]
    assert [answer.status_code for answer in answers] == [403, 403]
    enter(trial, lost, arm=({"QQ1", "QQ2"} - {lost.arm}).pop())
    enter(trial, lost)
    trail = text_of(trial.api("monitor").get("audit/"))
    assert "arm of a lost patient refused" in trail
    assert "QQ" not in trail + str(told(""))


def test_patients_entered_out_of_order_are_checked_once_the_earlier_ones_are_in(make_trial):
    trial = make_trial(blinding="double")
    first, second, third = lose(trial, 3)
    assert enter(trial, third, arm=OTHER[third.arm], arm_confirmed=True).status_code == 201
    assert enter(trial, second).status_code == 201
    assert checks() == [(3, "confirmed"), (2, "unchecked")]
    assert enter(trial, first).status_code == 201
    assert checks() == [(3, "differs"), (2, "replayed"), (1, "replayed")]
    assert told("patient 1 may have the wrong arm").keys() == {
        "coordinator",
        "statistician",
        "monitor",
        "pharmacist",
    }
    assert Entry.objects.get(action="arm found to differ").subject == "patient 1"
    assert "may be wrong" in text_of(trial.page("investigator", "patients/1/"))
    doctor = trial.api("investigator")
    answers = [doctor.post(f"patients/{number}/unblind/", WHY).json() for number in (1, 2)]
    assert [answer.get("arm_in_doubt") for answer in answers] == [True, None]
    exported = text_of(trial.api("statistician").get("exports/patients.csv")).splitlines()
    assert [row["arm_check"] for row in csv.DictReader(exported)] == ["differs", "replayed", "replayed"]
    assert "Found later to differ" in text_of(trial.page("coordinator", "reconcile/"))
    assert_verifies(trial)


def test_a_code_from_a_lost_amendment_is_kept_and_its_series_is_never_used_again(trial, monkeypatch):
    streams = iter(f"{number:012x}" for number in (7, 507, 8))
    monkeypatch.setattr("randomization.amendments.secrets.token_hex", lambda _: next(streams))
    with lost_in_a_restore(trial):
        trial.api("coordinator").post("amendments/", WHY | {"method": MINIMIZATION})
        _, lost = enrol(trial, 2)
    assert enter(trial, lost).json()["code"] == lost.code
    assert checks() == [(2, "unchecked")]
    assert "nobody has confirmed it" in told("entered offline")["monitor"]
    reconcile(trial)
    assert trial.enrol().allocation.code != lost.code
    assert_verifies(trial)


def test_an_arm_that_a_lost_change_of_weights_gave_can_be_entered_against_the_replay(make_trial):
    trial = make_trial(MINIMIZATION | {"p": 0.95})
    with lost_in_a_restore(trial):
        trial.api("coordinator").post("amendments/", WHY | {"method": MINIMIZATION | {"p": 0.55}})
        lost = enrol(trial, 10)
    misjudged = next(each for each in lost if enter(trial, each).status_code == 400)
    assert enter(trial, misjudged, overrule=True).json()["arm"] == misjudged.arm
    assert "differs from what Trialsite" in told(f"patient {misjudged.number} was entered")["statistician"]
    assert enter(trial, lost[misjudged.number]).status_code == 201
    assert [check for _, check in checks()][-2:] == ["overruled", "unchecked"]


def test_a_patient_from_an_earlier_restore_is_still_checked_after_another(trial):
    [early] = lose(trial, 1)
    reconcile(trial)
    enrol(trial, 1)
    [late] = lose(trial, 1)
    for lost in (early, late):
        assert refused_at(enter(trial, lost, arm=OTHER[lost.arm])) == ["arm"]
        assert enter(trial, lost).status_code == 201


def test_a_backup_too_large_to_replay_leaves_the_arm_to_be_confirmed(trial, monkeypatch):
    monkeypatch.setattr(arms, "MAX_REPLAYED", 1)
    enrol(trial, 2)
    [lost] = lose(trial, 1)
    assert enter(trial, lost, arm_confirmed=True).status_code == 201
    assert checks() == [(3, "confirmed")]


def test_an_envelope_is_entered_as_one_unless_the_register_lost_it(trial):
    batch = making.NewBatch(site="1", count=1)
    making.make_batch(trial.access("statistician"), batch)
    with lost_in_a_restore(trial):
        making.make_batch(trial.access("statistician"), batch)
        inserts = master_list(trial)
    assert "as an opened envelope" in offline(trial, arm="A", code=inserts[1]["code"]).json()["detail"]
    assert offline(trial, arm=inserts[2]["arm"], code=inserts[2]["code"]).status_code == 201


@pytest.fixture
def listed(make_trial):
    """A list whose women are K1 to K4, in the arms A, B, B and A, and whose men are K5 and K6."""
    trial = make_trial(BY_SEX, activate=False)
    upload(trial, file_of("ABBA"))
    start(trial).enrol()
    with lost_in_a_restore(trial):
        trial.enrol()
        trial.enrol()
    return trial


def test_a_lists_own_code_tells_its_arm_in_any_order_and_a_refusal_is_told(listed):
    assert refused_at(offline(listed, code="hello", arm="B")) == ["code"]
    assert refused_at(offline(listed, code="K6", arm="B")) == ["code"]
    assert refused_at(offline(listed, code="k1", arm="A")) == ["code"]
    assert told("refused") == {}
    assert refused_at(offline(listed, code="K3", arm="A", overrule=True)) == ["arm"]
    assert "with the code K3" in told("arm was refused")["statistician"]
    assert offline(listed, code="k3", arm="B").json()["code"] == "K3"
    assert_verifies(listed)


def test_a_later_patient_of_a_list_does_not_make_up_for_a_lost_one(make_trial, monkeypatch):
    trial = make_trial(BY_SEX, activate=False)
    upload(trial, file_of("ABBA"))
    start(trial).enrol()
    with lost_in_a_restore(trial, checkpoint=True):
        trial.enrol()
    later = timezone.now() + timedelta(hours=1)
    monkeypatch.setattr(timezone, "now", lambda: later)
    assert offline(trial, code="K3", arm="B").status_code == 201
    assert trial.api("coordinator").get("reconcile/").json()["missing"] == 1


def test_a_code_from_a_lost_extension_is_kept_so_that_its_file_cannot_be_used_again(listed):
    assert refused_at(offline(listed, code="X7", arm="B")) == ["code"]
    assert offline(listed, code="k 7", arm="B").status_code == 201
    assert checks() == [(None, "unchecked")]
    reconcile(listed)
    again = listed.api("statistician").put("list/upload/", file_of("BAAB", first=7))
    assert "has the code" in text_of(again)


def test_a_lost_code_may_be_typed_with_a_hyphen(trial):
    [lost] = lose(trial, 1)
    assert enter(trial, lost, code=f"{lost.code[:4]}-{lost.code[4:]}").json()["code"] == lost.code


def test_no_code_of_the_new_list_can_be_tried(listed):
    reconcile(listed)
    upload(listed, file_of("BAAB", first=3))
    for code in ("K3", "K7"):
        right, wrong = (offline(listed, code=code, arm=arm).json() for arm in "AB")
        assert (right, list(right["fields"])) == (wrong, ["code"])
    assert offline(listed, code="K2", arm="B").status_code == 201
    assert listed.enrol().allocation.code == "K3"


def test_a_list_without_codes_is_replayed(make_trial):
    trial = make_trial({"name": "uploaded"}, activate=False)
    upload(trial, b"arm\nA\nB\nB\nA\n")
    enrol(start(trial), 1)
    [lost] = lose(trial, 1)
    assert refused_at(enter(trial, lost, arm="A")) == ["arm"]
    assert enter(trial, lost, arm="B").status_code == 201


def form_for(lost):
    at = timezone.now().astimezone(ZoneInfo(lost.site.timezone))
    return {
        **{"site": lost.site.code, "patient_id": "P", "reason": "Lost.", "consent": "True"},
        **{"eligibility.onset": "True", "factors.sex": lost.levels["sex"], "factors.age": "71"},
        **{"code": lost.code, "arm": lost.arm, "randomized_at": f"{at:%Y-%m-%dT%H:%M}"},
    }


def test_the_check_page_does_not_claim_to_recognize_a_code_from_a_lost_upload(listed):
    form = form_for(listed.enrolled[0].allocation)
    pages = [text_of(listed.page("pharmacist", "offline/", form | {"code": code})) for code in ("K2", "K7")]
    assert ["recognizes the code" in page for page in pages] == [True, False]
    assert "cannot check this arm" in pages[1]


def test_the_check_page_does_not_judge_the_arm_and_a_refusal_offers_a_way_on(trial):
    assert "backup" not in text_of(trial.page("investigator", "offline/"))
    [lost] = lose(trial, 1)
    assert "missing since a backup was restored" in text_of(trial.page("investigator", "offline/"))
    wrong = form_for(lost) | {"arm": OTHER[lost.arm]}
    checking = text_of(trial.page("investigator", "offline/", wrong))
    assert "It checks the arm when you record" in checking
    assert "overrule" not in checking
    refusal = text_of(trial.page("investigator", "offline/", wrong | {"confirm": ""}))
    assert "not what Trialsite allocated" in refusal
    assert 'name="overrule"' in refusal
    assert checks() == []
    trial.page("investigator", "offline/", wrong | {"confirm": "", "overrule": "on"})
    assert checks() == [(1, "overruled")]


def test_the_page_asks_twice_for_an_arm_that_cannot_be_checked(trial):
    _, lost = lose(trial, 2)
    form = form_for(lost)
    assert "randomization number 1 first" in text_of(trial.page("investigator", "offline/", form))
    form["confirm"] = ""
    assert "Choose it once more" in text_of(trial.page("investigator", "offline/", form))
    differing = trial.page("investigator", "offline/", form | {"arm_again": OTHER[lost.arm]})
    assert "two different answers" in text_of(differing)
    assert checks() == []
    trial.page("investigator", "offline/", form | {"arm_again": lost.arm})
    assert checks() == [(2, "confirmed")]


def test_the_overseers_of_its_site_are_told_of_any_offline_allocation(trial):
    trial.join("elsewhere", "monitor", ["2"])
    offline(trial, arm="A")
    assert told("patient 1 was entered offline").keys() == {"coordinator", "statistician", "monitor"}
