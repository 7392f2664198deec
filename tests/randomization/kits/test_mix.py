from collections import Counter

import pytest

from randomization.kits import mix
from randomization.kits.models import Kit
from tests.randomization.kits.factories import KITS, LATE, generate, ship
from tests.support.factories import MINIMIZATION, text_of
from trialsite.trials.models import Site, Trial


def trial_with(ratios, blinding="double"):
    arms = [{"code": code, "name": code, "ratio": ratio} for code, ratio in zip("ABC", ratios, strict=False)]
    return Trial(arms=arms, blinding=blinding)


def kits(arms, codes=None):
    return [Kit(arm=arm, code=code) for arm, code in zip(arms, codes or arms, strict=True)]


@pytest.mark.parametrize(
    ("ratios", "arms", "words"),
    [
        ((1, 1), "AAB", None),
        ((1, 1), "AAAB", "3 of 4 are of A"),
        ((3, 1), "AAAB", None),
        ((3, 1), "ABB", "2 of 3 are of B"),
        ((1, 1, 1), "AAABC", None),
        ((1, 1, 1), "AAAABC", "4 of 6 are of A"),
        ((1, 1, 1), "AABB", "None of these kits is of C"),
    ],
)
def test_a_shipment_is_judged_by_the_trials_ratio(ratios, arms, words):
    shipment = (Site(), Counter(arms), dict(zip("ABC", ratios, strict=False)))
    found = mix.shipment_warnings(trial_with(ratios), *shipment, pharmacy_only=False)
    assert [words in warning for warning in found] == ([True] if words else [])
    assert mix.shipment_warnings(trial_with(ratios, "open"), *shipment, pharmacy_only=False) == []


@pytest.mark.parametrize(
    ("arms", "codes", "is_warned_of"),
    [
        ("AAAA", ["901", "902", "903", "904"], True),
        ("AAAA", ["401", "402", "403", "404"], True),
        ("AAAA", ["2K7M4P", "9XQ3TR", "H4W8ZC", "M2B6YD"], True),
        ("AAAA", ["150", "350", "550", "750"], False),
        ("ABBA", ["901", "902", "903", "904"], False),
        ("A", ["450"], False),
    ],
)
def test_a_run_of_one_arm_must_not_stand_out_by_its_codes(arms, codes, is_warned_of):
    earlier = [str(number) for number in range(100, 900, 100)]
    assert bool(mix.run_warnings(trial_with((1, 1)), kits(arms, codes), earlier)) == is_warned_of


def test_the_api_warns_of_a_lopsided_shipment_and_the_page_asks_first(make_trial):
    trial = make_trial(MINIMIZATION, **KITS, roles=["pharmacist"])
    generate(trial, 20)
    assert ship(trial, arms={"A": 3}, pharmacy_only=True).json()["warnings"] == []
    assert ship(trial, arms={"A": 2, "B": 2}).json()["warnings"] == []
    [warning] = ship(trial, arms={"A": 3, "B": 1}).json()["warnings"]
    assert "3 of 4 are of Aspirin" in warning

    form = {"site": "1", "count_0": 3, "count_1": 1}
    assert "I have read the warning" in text_of(trial.page("pharmacist", "kits/shipments/send/", form))
    accepted = form | {"accepted": warning}
    assert trial.page("pharmacist", "kits/shipments/send/", accepted | {"count_0": 9}).status_code == 200
    assert trial.model.shipments.count() == 3
    assert trial.page("pharmacist", "kits/shipments/send/", accepted).status_code == 302


def test_generating_one_arms_kits_after_uploaded_ones_is_warned_of(kit_trial):
    uploaded = [
        {"code": str(number), "arm": arm, "batch": "X", "expires": LATE}
        for number, arm in enumerate("ABBA", 100)
    ]
    assert kit_trial.api("pharmacist").post("kits/", {"kits": uploaded}).status_code == 201
    order = {"arms": {"A": {"count": 4, "batch": "X", "expires": LATE}}}
    [warning] = kit_trial.api("pharmacist").post("kits/generate/", order).json()["warnings"]
    assert "can be told from those of the earlier kits" in warning
