"""Caps: who is refused, who is counted, and who is told."""

import random

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from registry import caps, integrity
from registry.conduct import corrections
from tests.assessment.reports.factories import FEW, act, give
from tests.randomization.kits import factories as kits
from tests.registry.reading import notices, trail
from tests.support.factories import patient, text_of
from trialsite.documents import parse
from trialsite.trials import set_up
from trialsite.trials.entry_form import cap_counts
from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.models import Trial

ONE_MAN = {"levels": {"sex": "M"}, "cap": 1}


def send(trial, *arguments, **changes):
    return trial.api("investigator").post("patients/", patient(*arguments, **changes))


def set_caps(trial, *new):
    answer = trial.api("coordinator").put("caps/", {"caps": new, "reason": "Protocol 2."})
    assert answer.status_code == 200, answer.content


def taken(trial):
    return list(caps.places_taken(trial.model).values())


def told(name):
    return [text.subject for text in notices(f"{name}@example.org", "a cap is")]


def test_a_full_cap_refuses_after_the_other_checks_and_takes_no_kit(make_trial):
    trial = make_trial(**kits.KITS, roles=("investigator", "pharmacist", "monitor"), caps=[ONE_MAN])
    kits.add(trial, A=3, B=3)
    assert send(trial, 1, sex="M").status_code == 201
    stock = kits.usable(trial)

    assert send(trial, 2, sex="M", age="old").status_code == 400
    assert send(trial, 2, sex="M", consent=False).status_code == 422
    refused = send(trial, 2, sex="M")
    assert (refused.status_code, refused.json()["code"]) == (409, "cap_reached")
    assert refused.json()["fields"] == {"factors.sex": ["The cap on “Sex: M” is full."]}
    assert kits.usable(trial) == stock
    assert trail(trial)[-1]["action"] == "patient refused for a cap"

    assert send(trial, 1, sex="M").status_code == 200
    assert send(trial, 3).json()["number"] == 2
    set_caps(trial, ONE_MAN | {"cap": 2})
    assert send(trial, 2, sex="M").json()["number"] == 3


def test_a_refusal_uses_no_issued_id(make_trial):
    trial = make_trial(roles=FEW, caps=[ONE_MAN], identifiers={"pattern": "S-###", "issued": True})
    api = trial.api("investigator")
    answers = []
    for key, sex in enumerate("MMF"):
        api.client.defaults["HTTP_IDEMPOTENCY_KEY"] = f"request {key}"
        answers.append(api.post("patients/", patient(sex=sex, patient_id=None)).json())
    assert [answer.get("patient_id") for answer in answers] == ["S-001", None, "S-002"]


def test_the_trials_own_cap_keeps_its_answer_and_logs_nothing(make_trial):
    trial = make_trial(roles=FEW, cap=1, caps=[ONE_MAN])
    trial.enrol(sex="M")
    assert send(trial, 2, sex="M").json()["code"] == "wrong_state"
    assert not trial.model.screenings.exists()


def test_an_outside_allocation_exceeds_a_cap_and_the_overseers_there_are_told(make_trial):
    trial = make_trial(roles=FEW, caps=[{"levels": {"sex": "M", "site": "1"}, "cap": 2}])
    trial.join("south", "monitor", ["2"])
    trial.enrol(sex="M")
    trial.enrol(sex="M", site="2")
    assert told("monitor") == []
    trial.enrol(sex="M")
    trial.enrol()
    give(trial, "A", sex="M")
    assert taken(trial) == [3]
    for overseer in ("coordinator", "monitor", "statistician"):
        assert told(overseer) == ["T: a cap is full", "T: a cap is exceeded"]
    assert "“Site: 1, Sex: M” has 3 of 2 places taken" in notices("monitor@example.org")[-1].body
    assert told("south") == told("investigator") == []


def test_a_correction_moves_a_place_and_a_mark_frees_none(make_trial):
    trial = make_trial(roles=FEW, caps=[ONE_MAN])
    trial.enrol(sex="M")
    trial.enrol()
    act(trial, 1, "withdraw")
    act(trial, 1, "mark-error")
    assert send(trial, 3, sex="M").status_code == 409
    act(trial, 2, "correct", factors={"sex": "M"})
    act(trial, 2, "correct", factors={"age": 90})
    assert taken(trial) == [2]
    assert told("monitor") == ["T: a cap is full", "T: a cap is exceeded"]
    for number in (1, 2):
        act(trial, number, "correct", factors={"sex": "F"})
    assert send(trial, 3, sex="M").status_code == 201


def test_a_share_follows_the_target_and_a_new_cap_starts_from_those_enrolled(make_trial):
    trial = make_trial(roles=FEW, target=10)
    trial.enrol(age=85)
    trial.enrol(age=85)
    set_caps(trial, {"levels": {"age": "80 or over"}, "share": 0.3})
    assert told("monitor") == []
    # 30% of 9 is 2.7.
    assert trial.api("coordinator").patch("", {"target": 9}).status_code == 200
    assert told("monitor") == ["T: a cap is full"]
    assert send(trial, 3, age=85).status_code == 409
    assert trial.api("coordinator").patch("", {"target": 10}).status_code == 200
    assert send(trial, 3, age=85).status_code == 201
    set_caps(trial, {"levels": {"sex": "F"}, "cap": 2})
    assert told("monitor")[-1] == "T: a cap is exceeded"


def test_a_new_cap_takes_in_what_happens_between_its_count_and_the_lock(make_trial, monkeypatch):
    trial = make_trial(roles=FEW)
    for sex in "MMMF":
        trial.enrol(sex=sex)
    take_census = cap_counts.take_census

    def with_acts_after(access, items):
        census = take_census(access, items)
        trial.enrol(sex="M")
        trial.enrol(sex="F")
        for number, sex in [(1, "F"), (2, "F"), (2, "M"), (4, "M"), (6, "M")]:
            act(trial, number, "correct", factors={"sex": sex})
        act(trial, 3, "correct", site="2")
        return census

    monkeypatch.setattr(cap_counts, "take_census", with_acts_after)
    set_caps(trial, ONE_MAN, {"levels": {"sex": "M", "site": "1"}, "cap": 9})
    # The men are now patients 2 to 6, and patient 3 is at the other site.
    assert taken(trial) == [5, 4]


@pytest.mark.parametrize("seed", [1, 2])
def test_the_counts_and_refusals_agree_with_a_recount_after_any_acts(make_trial, seed):
    chance = random.Random(seed)
    trial = make_trial(roles=FEW)
    investigator = trial.access("investigator")
    age_in = {"under 65": 40, "65 to under 80": 65, "80 or over": 80}
    options = {"site": ["1", "2"], "sex": ["F", "M"], "age": list(age_in)}
    people = []
    limits = []
    refusals = 0

    def recount(cap):
        return sum(all(person[code] == cap.levels[code] for code in cap.levels) for person in people)

    for step in range(60):
        person = {code: chance.choice(levels) for code, levels in options.items()}
        answers = {"site": person["site"], "sex": person["sex"], "age": age_in[person["age"]]}
        [kind] = chance.choices(["enrol", "offline", "correct", "caps"], [5, 1, 3, 2])
        if kind == "caps":
            levels = {code: person[code] for code in chance.sample(list(options), chance.randint(1, 2))}
            limits = [cap for cap in limits if cap.levels != levels][-3:]
            limits.append(Cap(levels=levels, cap=chance.randint(0, 9)))
            set_up.replace_part(trial.access("coordinator"), set_up.CAPS, limits, reason="Advice.")
        elif kind == "correct" and people:
            position = chance.randrange(len(people))
            if people[position] != person:
                correction = {"site": answers.pop("site"), "factors": answers, "reason": "Misread."}
                corrections.correct(investigator, position + 1, parse(corrections.Correction, correction))
                people[position] = person
        elif kind == "offline":
            give(trial, "A", **answers)
            people.append(person)
        else:
            covering = [cap for cap in limits if all(person[code] == cap.levels[code] for code in cap.levels)]
            has_place = all(recount(cap) < cap.cap for cap in covering)
            assert send(trial, f"step {step}", **answers).status_code == (201 if has_place else 409)
            people.extend([person] * has_place)
            refusals += not has_place
        assert taken(trial) == [recount(cap) for cap in limits]
    assert refusals
    assert caps.first_difference(trial.model) is None


def test_verification_finds_a_count_that_was_changed(make_trial):
    trial = make_trial(roles=FEW, caps=[ONE_MAN])
    trial.enrol(sex="M")
    assert integrity.first_difference(trial.model) is None
    Trial.objects.update(cap_counts={})
    assert (
        integrity.first_difference(trial.model) == "the cap on “Sex: M” counts 0, and its patients number 1."
    )


def test_caps_add_no_query_to_an_enrolment(make_trial):
    counts = []
    for code, limits in [("PLAIN", []), ("CAPPED", [{"levels": {"sex": "F"}, "cap": 9}, ONE_MAN])]:
        trial = make_trial(roles=FEW, code=code, caps=limits)
        trial.enrol()
        with CaptureQueriesContext(connection) as made:
            trial.enrol()
        counts.append(len(made))
    assert counts[0] == counts[1]


def test_the_overview_shows_the_caps_of_a_members_sites_to_those_who_enrol_or_oversee(make_trial):
    trial = make_trial(roles=FEW, caps=[ONE_MAN, {"levels": {"site": "2", "sex": "F"}, "share": 0.3}])
    trial.join("north", "clerk", ["1"])
    trial.join("assessor", "assessor")
    trial.enrol(sex="M")
    shown = {}
    trial.join("south", "investigator", ["2"])
    for name in ("coordinator", "north", "south", "assessor"):
        page = text_of(trial.page(name))
        shown[name] = [places for places in ("1 of 1<", "0 of 60<", ">Full<") if places in page]
    assert shown == {
        "coordinator": ["1 of 1<", "0 of 60<", ">Full<"],
        "north": [">Full<"],
        "south": ["0 of 60<", ">Full<"],
        "assessor": [],
    }
