import re

import pytest

from tests.randomization.kits.factories import KITS, WHY, add
from tests.randomization.kits.test_alerts import warnings
from tests.support.factories import PASSWORD, patient, text_of
from trialsite.trials.disclosure import HIDDEN_REASON

ARMS = [{"code": code, "name": f"ZZSECRET {code}"} for code in "ABC"]
CLOSE_B = {"ratios": {"2": 0}, "method": {"name": "stratified", "procedure": {"name": "complete"}}}
STOP_B = {"patients_go_on": {"2": False}}


def blocks(size):
    return {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [size]}}


@pytest.fixture
def three(make_trial):
    """A trial with one patient in each of three arms, all at the first site."""
    trial = make_trial(blocks(3), arms=ARMS, **KITS)
    add(trial, A=6, B=6, C=6)
    add(trial, site="2", A=6, B=6, C=6)
    trial.patient_in = {trial.enrol().allocation.arm: number for number in (1, 2, 3)}
    return trial


def amend(trial, changes):
    return trial.api("coordinator").post("amendments/", WHY | changes)


def quarantine(trial, arm):
    assert (
        trial.api("pharmacist").post("kits/quarantine/", {"batch": f"batch {arm}", **WHY}).json()["changed"]
    )


def second_kits(trial, who="investigator"):
    """Asks for each arm's patient. Gives the first letter of the kit's code, or the refusal's code."""
    answers = {}
    for arm, number in trial.patient_in.items():
        answer = trial.api(who).post(f"patients/{number}/kits/", {"visit": 2})
        answers[arm] = answer.json()["code"][0] if answer.status_code < 300 else answer.json()["code"]
    return answers


def test_a_closed_arms_patients_go_on_unless_the_amendment_says_otherwise(three):
    amend(three, CLOSE_B)
    assert warnings() == {}
    assert second_kits(three) == {"A": "A", "B": "B", "C": "C"}


def test_the_pharmacist_is_warned_where_a_closed_arms_patients_lack_kits(three):
    amend(three, CLOSE_B)
    quarantine(three, "B")
    assert warnings() == {"pharmacist": "North (1) is short of kits for patients who are already randomized."}
    assert "No usable kit of ZZSECRET B, so patients who" in text_of(three.page("pharmacist", "kits/"))
    assert set(second_kits(three).values()) == {"no_stock"}
    assert "Restock first" in text_of(three.page("pharmacist", "patients/1/kits/next/"))
    assert three.api("investigator").post("patients/", patient(4)).status_code == 201


@pytest.mark.parametrize("who", ["investigator", "pharmacist"])
def test_a_stopped_arm_is_not_handed_out_and_blocks_nobody(three, who):
    add(three, A=6, C=6)
    amend(three, CLOSE_B | STOP_B)
    assert second_kits(three, who)["B"] == "treatment_stopped"
    quarantine(three, "B")
    for arm in "AC":
        asked = three.api(who).post(f"patients/{three.patient_in[arm]}/kits/", {"visit": 3})
        assert asked.json()["code"][0] == arm
    assert warnings() == {}
    assert three.api("pharmacist").get("kits/stock/").json()["stopped_arms"] == ["B"]


def test_nothing_but_a_recorded_request_tells_a_blinded_member_who_is_stopped(three):
    def pages(who):
        paths = [f"patients/{n}/{path}" for n in (1, 2, 3) for path in ("", "kits/next/", "kits/replace/")]
        texts = [text_of(three.page(who, path)) for path in paths]
        return [re.sub(r'csrfmiddlewaretoken" value="\w+', "", text) for text in texts]

    def without_notices(text):
        without_warning = re.sub(r'<p class="notice warning">An amendment.*|<p>Give the patient.*', "", text)
        return re.sub(r"<header.*</header>|\s", "", without_warning, flags=re.DOTALL)

    before = pages("investigator")
    amend(three, CLOSE_B | STOP_B)
    after = pages("investigator")
    assert list(map(without_notices, after)) == list(map(without_notices, before))
    assert ["stopped the treatment of an arm" in text for text in after] == [True, False, False] * 3
    assert not any("Give the patient the kit" in text for text in after[::3])
    stopped = three.patient_in["B"]
    assert "They get no more kits" in text_of(three.page("pharmacist", f"patients/{stopped}/kits/next/"))

    quarantine(three, "A")
    assert set(second_kits(three).values()) == {"no_stock"}
    add(three, A=2)
    three.api("investigator").post(f"patients/{stopped}/kits/", {"visit": 2})
    blinded = three.api("monitor").get("audit/").json()["results"][-1]
    assert (blinded["action"], blinded["subject"]) == ("kit refused", "")
    assert blinded["details"] == {"needed for": "a later kit"}
    unblinded = three.api("statistician").get("audit/").json()["results"][-1]
    assert unblinded["details"]["kits"] == {"arms": ["B"], "patient": stopped, "cause": "treatment stopped"}


@pytest.mark.parametrize("resuming", [{"patients_go_on": {"2": True}}, {"ratios": {"2": 1}}])
def test_treatment_can_be_stopped_later_and_resumed(three, resuming):
    amend(three, CLOSE_B)
    assert amend(three, STOP_B).status_code == 201
    assert "changes nothing" in amend(three, STOP_B).json()["detail"]
    assert "the supply of treatment" in text_of(three.page("statistician", "reports/methods-text/"))
    amend(three, {"ratios": {"1": 2}})
    assert second_kits(three)["B"] == "treatment_stopped"
    assert amend(three, resuming).status_code == 201
    assert second_kits(three)["B"] == "B"


def test_only_a_closed_arm_of_a_trial_with_kits_can_be_stopped(three, make_trial):
    without_kits = make_trial(blocks(3), arms=ARMS, blinding="double", code="U")
    for trial, changes, words in [
        (three, STOP_B, "patients_go_on.2: This arm is open"),
        (three, CLOSE_B | {"patients_go_on": {"B": False}}, "patients_go_on.B: There is no such arm"),
        (without_kits, CLOSE_B | STOP_B, "does not use coded kits"),
    ]:
        assert words in amend(trial, changes).json()["detail"]


def test_the_page_asks_whether_the_patients_go_on_and_says_what_stopping_reveals(three):
    form = {"amends": 1, "share_0": 1, "share_1": 0, "share_2": 1, "blocks": "4", **WHY}
    signed = {"confirm": "", "password": PASSWORD}
    asking = text_of(three.page("coordinator", "amend/", form | signed))
    assert "Choose whether its patients go on" in asking
    going_on = text_of(three.page("coordinator", "amend/", form | {"go_on_1": "True"}))
    stopping = text_of(three.page("coordinator", "amend/", form | {"go_on_1": "False"}))
    assert ("unblinds its patients" in going_on, "unblinds its patients" in stopping) == (False, True)
    assert "unblinded too" not in stopping
    assert "ZZSECRET" not in asking + going_on + stopping
    assert three.page("coordinator", "amend/", form | {"go_on_1": "False"} | signed).status_code == 302
    assert three.page("coordinator", "amend/").context["form"]["go_on_1"].value() == "False"

    replacing_c = {
        "amends": 2,
        "share_2": 0,
        "go_on_1": "False",
        "go_on_2": "False",
        "new_arms": "D",
        "code": "D",
    }
    assert "unblinded too" in text_of(three.page("coordinator", "amend/", form | replacing_c))


def test_a_refusal_does_not_tell_that_the_added_arm_is_the_one_that_ran_out(three):
    amend(three, {"new_arms": [{"code": "D"}], "method": blocks(4)})
    assert three.api("investigator").post("patients/1/kits/", {"visit": 2}).status_code == 201
    add(three, D=1)
    while three.enrol().allocation.arm != "D":
        pass
    enrolment = three.api("investigator").post("patients/", patient(99))
    earlier_patient = three.api("investigator").post("patients/1/kits/", {"visit": 3})
    assert enrolment.json() == earlier_patient.json()
    assert enrolment.json()["code"] == "no_stock"


def test_a_closed_trial_is_warned_of_stock_once_its_first_later_kit_is_refused(three):
    three.api("coordinator").post("close/", WHY)
    quarantine(three, "A")
    assert warnings() == {}
    assert three.api("investigator").post("patients/1/kits/", {"visit": 2}).status_code == 409
    assert warnings() == {"pharmacist": "North (1) is short of kits for patients who are already randomized."}


def test_a_closed_trial_is_warned_of_stock_while_its_patients_come_for_kits(three):
    three.api("coordinator").post("close/", WHY)
    second_kits(three)
    quarantine(three, "A")
    assert warnings() == {"pharmacist": "North (1) is short of kits for patients who are already randomized."}


def test_a_kit_that_is_handed_out_after_the_stop_is_to_be_given(three):
    amend(three, CLOSE_B | STOP_B)
    second_kits(three)
    page = text_of(three.page("investigator", f"patients/{three.patient_in['A']}/"))
    assert ("Give the patient the kit" in page, "has stopped the treatment" in page) == (True, False)


def test_once_an_arm_is_stopped_every_earlier_patients_reasons_are_hidden_for_good(three):
    def withdraw(arm):
        path = f"patients/{three.patient_in[arm]}"
        three.api("investigator").post(f"{path}/withdraw/", {"reason": "Her treatment was stopped"})
        return f"{path}/history/"

    before = withdraw("A")
    amend(three, CLOSE_B | STOP_B)
    after = [withdraw("B"), withdraw("C")]
    amend(three, {"patients_go_on": {"2": True}})
    shown = [three.api("coordinator").get(path).json()["results"][0]["reason"] for path in (before, *after)]
    assert shown == ["Her treatment was stopped", HIDDEN_REASON, HIDDEN_REASON]


def test_a_closed_arms_kits_are_needed_where_its_patient_is_now(three):
    amend(three, CLOSE_B)
    three.api("pharmacist").post("kits/quarantine/", {"batch": "batch B", "site": "2", **WHY})
    assert warnings() == {}
    doctor = three.api("investigator")
    assert doctor.post("patients/1/correct/", {"site": "2", **WHY}).status_code == 200
    assert warnings() == {"pharmacist": "South (2) is short of kits for patients who are already randomized."}
    assert doctor.post("patients/1/withdraw/", WHY).status_code == 200
    places = three.api("pharmacist").get("kits/stock/").json()["places"]
    assert [place["warnings"] for place in places] == [[], [], []]
