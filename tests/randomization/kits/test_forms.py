from tests.randomization.kits.factories import LATE, WHY, add, usable
from tests.support.factories import text_of


def errors(trial, path, form):
    return list(trial.page("pharmacist", f"kits/{path}", form).context["form"].errors)


def test_a_refusal_lands_on_the_field_of_its_arm(kit_trial):
    order = {"count_0": 2, "batch_0": "7", "expires_0": LATE, "count_1": 1, "expires_1": LATE}
    assert errors(kit_trial, "runs/generate/", order) == ["batch_1"]
    assert errors(kit_trial, "runs/generate/", {}) == ["count_0"]
    assert kit_trial.page("pharmacist", "kits/runs/generate/", order | {"batch_1": "8"}).status_code == 302
    assert errors(kit_trial, "shipments/send/", {"site": "1", "count_0": 2, "count_1": 2}) == ["count_1"]
    assert errors(kit_trial, "shipments/send/", {"site": "1", "count_0": 2}) == ["pharmacy_only"]


def test_scanned_codes_are_quarantined_and_released(kit_trial):
    codes = add(kit_trial, A=2, B=1)
    assert errors(kit_trial, "quarantine/", {"codes": "NONE", **WHY}) == ["codes"]
    kit_trial.page("pharmacist", "kits/quarantine/", {"codes": "\r\n".join(codes[1:]), **WHY})
    assert usable(kit_trial) == {"A": 1}
    kit_trial.page("pharmacist", "kits/quarantine/", {"codes": codes[2], "release": "", **WHY})
    assert usable(kit_trial) == {"A": 1, "B": 1}


def test_the_limits_are_saved_and_bounded(kit_trial):
    limits = {"low_stock": 0, "expiry_days": 7, "days_of_use": 0}
    assert errors(kit_trial, "limits/", limits | {"days_of_use": -1}) == ["days_of_use"]
    kit_trial.page("pharmacist", "kits/limits/", limits)
    assert kit_trial.api("pharmacist").get("kits/stock/").json()["limits"] == limits


def test_a_search_that_makes_no_sense_is_refused_in_words(kit_trial):
    for query in ("run=x", "text=%00", "shipment=99999999999"):
        assert kit_trial.page("pharmacist", f"kits/all/?{query}").status_code == 400
    assert "no such packing run" in text_of(kit_trial.page("pharmacist", f"kits/runs/{10**30}/"))
