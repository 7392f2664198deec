import random
from collections import Counter
from itertools import pairwise, permutations
from statistics import mean, pvariance
from types import SimpleNamespace

import pytest

from randomization.kits import patterns
from randomization.kits.models import Kit
from tests.randomization.kits.factories import KITS, LATE, PAST, WHY, add, generate, usable
from tests.support.factories import text_of

KIT = {"code": "K1", "arm": "A", "site": "1", "batch": "7", "expires": LATE}


def post(trial, *kits, who="pharmacist"):
    return trial.api(who).post("kits/", {"kits": list(kits)})


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"arm": "C"}, "arm"),
        ({"site": "9"}, "site"),
        ({"code": "k1"}, "code"),
        ({"code": "=1+1"}, "code"),
        ({"batch": ""}, "batch"),
        ({"expires": "01/02/2031"}, "expires"),
        ({"expires": 1924992000}, "expires"),
        ({"expires": "9999-12-31"}, "expires"),
    ],
)
def test_one_bad_kit_refuses_them_all_and_is_named(kit_trial, change, place):
    answer = post(kit_trial, KIT, KIT | {"code": "K2"} | change)
    assert (answer.status_code, list(answer.json()["fields"])) == (400, [f"kits.1.{place}"])
    assert not Kit.objects.exists()


def test_a_code_is_used_once_in_a_trial_in_any_case(kit_trial, make_trial):
    assert post(kit_trial, KIT | {"site": None}).json() == {"run": 1, "added": 1, "warnings": []}
    assert post(kit_trial, KIT | {"code": "k1"}).status_code == 409
    assert post(make_trial(**KITS, code="U", roles=["pharmacist"]), KIT).status_code == 201


def test_a_trial_without_kits_takes_none(trial):
    assert post(trial, KIT).json()["code"] == "wrong_state"


def test_a_sites_pharmacist_holds_only_that_sites_kits(kit_trial):
    kit_trial.join("local", "pharmacist", ["1"])
    [theirs] = add(kit_trial, site="2", A=1)
    local = kit_trial.api("local")
    add(kit_trial, site=None, A=1)
    assert [post(kit_trial, KIT | {"site": site}, who="local").status_code for site in ("2", None, "1")] == [
        403,
        403,
        201,
    ]
    assert [kit["code"] for kit in local.get("kits/").json()["results"]] == ["K1"]
    assert [place["site"] for place in local.get("kits/stock/").json()["places"]] == ["1"]
    assert local.post("kits/quarantine/", {"codes": [theirs], **WHY}).status_code == 400
    assert local.post("kits/runs/1/remove/", WHY).status_code == 404
    assert local.get("kits/labels.pdf?run=1").status_code == 400


def test_generated_codes_and_ids_say_nothing_of_the_arm(kit_trial, monkeypatch):
    monkeypatch.setattr("secrets.token_bytes", random.Random(1).randbytes)
    generate(kit_trial, 200)
    kits = list(Kit.objects.order_by("pk").values_list("code", "arm"))
    assert Counter(arm for _, arm in kits) == {"A": 200, "B": 200}
    assert kits == sorted(kits)
    # Shuffled, 200 and 200 change arm 200 times on average, with a standard deviation of 10.
    assert 170 < sum(one[1] != other[1] for one, other in pairwise(kits)) < 230


def test_generating_skips_codes_that_are_taken(kit_trial, monkeypatch):
    seeds = iter([bytes(32), bytes(32), bytes(range(32))])
    monkeypatch.setattr("randomization.kits.runs.secrets", SimpleNamespace(token_bytes=lambda _: next(seeds)))
    generate(kit_trial, 5)
    generate(kit_trial, 5)
    assert Kit.objects.values("code").distinct().count() == 20


def test_the_runs_score_agrees_with_an_enumeration():
    def runs(arms):
        return 1 + sum(arms[at] != arms[at + 1] for at in range(len(arms) - 1))

    every = [runs(order) for order in set(permutations("AAABBCC"))]
    assert patterns.runs_score("AAABBCC") == pytest.approx((3 - mean(every)) / pvariance(every) ** 0.5)


@pytest.mark.parametrize(
    ("code", "betrays"),
    [
        (lambda number, arm, place: f"{arm}{number}", True),
        (lambda number, arm, place: f"{place:03}{arm}", True),
        (lambda number, arm, place: str(number), True),
        (lambda number, arm, place: str(number % 20 * 2 + (arm == "B")), True),
        (lambda number, arm, place: str(place), False),
    ],
)
def test_codes_with_a_prefix_a_suffix_a_range_or_a_rhythm_by_arm_are_noticed(code, betrays):
    places = random.Random(1).sample(range(40), 40)
    kits = [(code(number, arm, places[number]), arm) for number, arm in enumerate("A" * 20 + "B" * 20)]
    assert patterns.betray_arms(kits) == betrays


def test_one_arm_for_a_site_a_pattern_across_two_runs_and_expired_kits_are_warned_of(kit_trial):
    [one_arm] = post(kit_trial, *(KIT | {"code": str(100 + at)} for at in range(10))).json()["warnings"]
    assert "North (1) are all of one arm" in one_arm
    later = (KIT | {"code": str(200 + at), "arm": "B", "expires": PAST} for at in range(10))
    pattern, _, expired = post(kit_trial, *later).json()["warnings"]
    assert "pattern" in pattern
    assert "10 of these" in expired


def test_a_wrong_run_can_be_removed_until_a_kit_of_it_is_given(kit_trial):
    post(kit_trial, KIT | {"arm": "B"})
    assert kit_trial.api("pharmacist").post("kits/runs/1/remove/", WHY).status_code == 204
    assert post(kit_trial, KIT, KIT | {"code": "K2", "arm": "B"}).json()["run"] == 2
    kit_trial.enrol()
    assert kit_trial.api("pharmacist").post("kits/runs/2/remove/", WHY).status_code == 409


@pytest.fixture
def stocked_draft(make_trial):
    draft = make_trial(**KITS, activate=False, roles=("pharmacist", "investigator"))
    add(draft, A=1, B=1)
    return draft


def test_a_draft_whose_arms_were_swapped_under_its_kits_cannot_be_activated(stocked_draft):
    coordinator = stocked_draft.api("coordinator")
    for names, status in [(("Control", "Aspirin"), 409), (("Aspirin", "Control"), 200)]:
        arms = [{"code": code, "name": name} for code, name in zip("AB", names, strict=True)]
        assert coordinator.put("arms/", {"arms": arms}).status_code == 200
        assert coordinator.post("activate/", WHY).status_code == status
    assert usable(stocked_draft) == {"A": 1, "B": 1}


def test_a_drafts_site_with_kits_stays(stocked_draft):
    assert "Kits were sent" in text_of(stocked_draft.page("coordinator", "sites/1/change/", {"remove": ""}))


def test_whoever_saw_a_drafts_kits_cannot_become_a_recruiter(stocked_draft):
    member = stocked_draft.join("visitor", "pharmacist")
    coordinator = stocked_draft.api("coordinator")
    assert len(stocked_draft.api("visitor").get("kits/").json()["results"]) == 2
    coordinator.send("DELETE", f"members/{member.pk}/")
    again = coordinator.post("members/", {"email": "visitor@example.org", "role": "investigator"})
    assert again.status_code == 409
    assert not any("kits" in entry["details"] for entry in coordinator.get("audit/").json()["results"])
