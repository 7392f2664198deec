import pytest
from django.db import transaction
from django.utils import timezone

from randomization.kits import dispensing
from randomization.kits.models import Handout
from registry.kits import giving
from tests.randomization.kits.factories import KITS, PAST, WHY, add, ship, usable
from tests.registry.outside.factories import offline
from tests.support.factories import MINIMIZATION, patient, text_of
from trialsite.errors import Conflict, Invalid
from trialsite.notices.models import Notice, Text
from trialsite.trials import status

OTHER = {"A": "B", "B": "A"}


@pytest.fixture
def first(kit_trial):
    add(kit_trial, A=5, B=5)
    return kit_trial.enrol().allocation


def visit(trial, number, who="investigator", **more):
    return trial.api(who).post("patients/1/kits/", {"visit": number, **more})


def replace(trial, code):
    return trial.api("investigator").post("patients/1/kits/replace/", {"replaces": code, "reason": "lost"})


def test_later_and_replacement_kits_keep_the_arm_and_are_safe_to_send_twice(kit_trial, first):
    second = visit(kit_trial, 2)
    again = visit(kit_trial, 2)
    third, third_again = (replace(kit_trial, second.json()["code"].lower()) for _ in range(2))
    assert [each.status_code for each in (second, again, third, third_again)] == [201, 200, 201, 200]
    assert (again.json(), third_again.json()) == (second.json(), third.json())
    given = kit_trial.api("monitor").get("patients/1/kits/").json()["results"]
    assert [(kit["code"][0], kit["visit"]) for kit in given] == [
        (first.arm, 1),
        (first.arm, 2),
        (first.arm, 2),
    ]
    assert usable(kit_trial) == {first.arm: 2, OTHER[first.arm]: 5}
    assert f'<strong class="code">{third.json()["code"]}<' in text_of(
        kit_trial.page("investigator", "patients/1/")
    )


def test_a_form_sent_twice_hands_out_one_kit(kit_trial, first):
    for path, form in [("replace", {"replaces": first.code, "reason": "damaged"}), ("next", {"visit": 2})]:
        for _ in range(2):
            assert kit_trial.page("investigator", f"patients/1/kits/{path}/", form).status_code == 302
    assert Handout.objects.count() == 3


def test_a_skipped_visit_an_old_kit_and_a_strangers_kit_are_refused(kit_trial, first):
    assert "number 2" in visit(kit_trial, 3).json()["detail"]
    assert visit(kit_trial, 2, period=1).status_code == 400
    assert replace(kit_trial, kit_trial.enrol().allocation.code).status_code == 400
    assert visit(kit_trial, 2).status_code == 201
    assert replace(kit_trial, first.code).status_code == 409


def test_a_blinded_doctor_is_refused_whichever_arm_is_short_but_a_pharmacist_is_served(kit_trial, first):
    kit_trial.api("pharmacist").post("kits/quarantine/", {"batch": f"batch {OTHER[first.arm]}", **WHY})
    assert visit(kit_trial, 2).json()["code"] == replace(kit_trial, first.code).json()["code"] == "no_stock"
    assert visit(kit_trial, 2, "pharmacist").json()["code"][0] == first.arm


def test_a_crossovers_kits_follow_the_period(make_trial):
    arms = [{"code": code} for code in "ABC"]
    trial = make_trial(
        {"name": "crossover", "length": 3}, **KITS, arms=arms, roles=("investigator", "pharmacist")
    )
    add(trial, A=4, B=4, C=4)
    one, two, three = trial.enrol().allocation.periods
    assert visit(trial, 2).status_code == visit(trial, 2, period=3).status_code == 400
    assert "Period 2" in text_of(trial.page("investigator", "patients/1/kits/next/"))
    visit(trial, 2, period=1)
    replace(trial, visit(trial, 3, period=2).json()["code"])
    assert visit(trial, 3, period=3).status_code == 409
    assert visit(trial, 4, period=1).status_code == 400
    trial.page("investigator", "patients/1/kits/next/", {"visit": 4, "period": 3})
    assert [given.kit.arm for given in dispensing.handouts(trial.model, 1)] == [one, one, two, two, three]


def test_after_a_correction_of_the_site_kits_come_from_the_new_one(kit_trial, first):
    there = add(kit_trial, site="2", A=1, B=1)
    kit_trial.join("northerner", "investigator", ["1"])
    assert kit_trial.api("coordinator").post("patients/1/correct/", {"site": "2", **WHY}).status_code == 200
    assert visit(kit_trial, 2, "northerner").status_code == 404
    assert visit(kit_trial, 2).json()["code"] in there


def test_kits_go_on_after_closure_but_not_after_withdrawal(kit_trial, first):
    kit_trial.api("coordinator").post("close/", WHY)
    assert visit(kit_trial, 2).status_code == 201
    assert kit_trial.api("investigator").post("patients/1/withdraw/", WHY).status_code == 200
    assert (visit(kit_trial, 2).status_code, visit(kit_trial, 3).status_code) == (200, 409)
    assert Handout.objects.count() == 2


def test_a_patient_is_found_by_the_code_of_any_of_their_kits(kit_trial, first):
    kit_trial.enrol()
    found = kit_trial.page("investigator", f"emergency/?text={visit(kit_trial, 2).json()['code']}").context[
        "page"
    ]
    assert [each.number for each in found] == [1]


def test_a_kit_taken_by_hand_must_be_unused_and_at_the_site(kit_trial, first):
    [elsewhere] = add(kit_trial, site="2", A=1)
    sent = add(kit_trial, site=None, A=1, B=1)
    ship(kit_trial, codes=sent)
    for code, refusal in [(elsewhere, Invalid), (sent[0], Invalid), ("\0", Invalid), (first.code, Conflict)]:
        with pytest.raises(refusal), transaction.atomic():
            dispensing.take_by_hand(kit_trial.model, first.site, code)


def test_an_expired_kit_taken_by_hand_is_recorded_and_the_pharmacist_is_told(kit_trial):
    [code] = add(kit_trial, expires=PAST, B=1)
    outage = {"code": code.lower(), "randomized_at": timezone.now().isoformat(), **WHY}
    entered = kit_trial.api("investigator").post("patients/offline/", patient() | outage)
    assert (entered.status_code, entered.json()["code"], kit_trial.arms()) == (201, code, ["B"])
    assert Handout.objects.get().kit.status == "given"
    [notice] = [notice for notice in Notice.objects.all() if "given offline" in Text.of(notice).subject]
    assert notice.email == "pharmacist@example.org"


def test_a_refusal_does_not_tell_that_a_kit_taken_by_hand_is_of_a_closed_arm(make_trial):
    trial = make_trial(MINIMIZATION, **KITS, arms=[{"code": code} for code in "ABC"])
    taken = add(trial, A=1, C=1)
    add(trial, A=2, B=2)
    trial.api("coordinator").post("amendments/", WHY | {"ratios": {"3": 0}})
    for number, code in enumerate(taken, 1):
        assert offline(trial, number, code=code).status_code == 201
    answers = [trial.api("investigator").post(f"patients/{number}/kits/", {"visit": 2}) for number in (1, 2)]
    assert [answer.status_code for answer in answers] == [409, 409]


def test_a_restored_trial_hands_out_no_kit_until_its_lost_patients_are_entered(kit_trial, first):
    doctor = kit_trial.api("investigator")
    second = {"visit": 2}
    given = doctor.post("patients/1/kits/", second).json()
    status.hold_restored_trials()
    assert doctor.post("patients/1/kits/", second).json() == given
    assert doctor.post("patients/1/kits/", {"visit": 3}).status_code == 409
    kit_trial.api("coordinator").post("reconcile/", WHY)
    assert doctor.post("patients/1/kits/", {"visit": 3}).status_code == 201


def last_entry(trial, who="monitor"):
    return trial.api(who).get("audit/").json()["results"][-1]


def test_a_withdrawn_patient_is_refused_for_that_whatever_the_stock(kit_trial, first):
    kit_trial.api("investigator").post("patients/1/withdraw/", WHY)
    kit_trial.api("pharmacist").post("kits/quarantine/", {"batch": "batch A", **WHY})
    for answer in (visit(kit_trial, 2), replace(kit_trial, first.code)):
        assert "has withdrawn" in answer.json()["detail"]
    assert kit_trial.page("investigator", "patients/1/kits/next/").status_code == 409


@pytest.mark.django_db(transaction=True)
def test_a_refusal_for_stock_is_committed_and_names_the_arm_only_to_the_unblinded(kit_trial, first):
    kit_trial.join("statistician", "statistician")
    kit_trial.api("pharmacist").post("kits/quarantine/", {"batch": f"batch {first.arm}", **WHY})
    for ask, needed_for, secret in [
        (lambda: kit_trial.api("investigator").post("patients/", patient(2)), "an enrolment", {}),
        (lambda: visit(kit_trial, 2, "pharmacist"), "a later kit", {"patient": 1}),
    ]:
        assert ask().json()["code"] == "no_stock"
        entry = last_entry(kit_trial)
        assert (entry["action"], entry["site"], entry["subject"]) == ("kit refused", "1", "")
        assert entry["details"] == {"cause": "no stock", "needed for": needed_for}
        assert last_entry(kit_trial, "statistician")["details"]["kits"] == {"arms": [first.arm], **secret}
    assert (kit_trial.model.enrolled, Handout.objects.count()) == (1, 1)


@pytest.fixture
def in_error(kit_trial, first):
    assert kit_trial.api("investigator").post("patients/1/mark-error/", WHY).status_code == 200
    Notice.objects.all().delete()


def test_the_pages_need_a_reason_for_a_patient_who_was_randomized_in_error(kit_trial, first, in_error):
    for path, form in [("replace", {"replaces": first.code, "reason": "lost"}), ("next", {"visit": 2})]:
        address = f"patients/1/kits/{path}/"
        assert "Enter why this patient" in text_of(kit_trial.page("investigator", address, form))
        answer = kit_trial.page("investigator", address, form | {"in_error_reason": "P-1 must taper."})
        assert answer.status_code == 302
        assert last_entry(kit_trial)["details"][giving.IN_ERROR] == "[identifier] must taper."
    assert (Handout.objects.count(), Notice.objects.count()) == (3, 0)


def test_the_api_takes_no_reason_but_records_that_and_tells_the_staff_once(kit_trial, in_error):
    assert [visit(kit_trial, 2).status_code for _ in range(2)] == [201, 200]
    assert last_entry(kit_trial)["details"][giving.IN_ERROR] == "none was given"
    told = sorted(notice.email.split("@")[0] for notice in Notice.objects.all())
    assert told == ["coordinator", "investigator", "monitor", "pharmacist"]


def test_a_pharmacists_reason_is_hidden_from_blinded_readers(kit_trial, in_error):
    kit_trial.join("statistician", "statistician")
    assert visit(kit_trial, 2, "pharmacist", in_error_reason="Only the dummy.").status_code == 201
    assert "dummy" not in text_of(kit_trial.api("monitor").get("audit/"))
    assert last_entry(kit_trial, "statistician")["details"]["kits"] == {giving.IN_ERROR: "Only the dummy."}
