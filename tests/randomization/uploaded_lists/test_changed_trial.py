"""An uploaded list, when the trial changes around it."""

import pytest

from randomization.verification import replay_trial
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, preview, start, upload
from tests.support.factories import BLOCKS, DEFINITION, MINIMIZATION
from trialsite.trials import status

WHY = {"reason": "As agreed."}
ASPIRIN, CONTROL = DEFINITION["arms"]
SEX, AGE = DEFINITION["factors"]


@pytest.mark.parametrize("method", [BLOCKS, MINIMIZATION])
def test_a_draft_that_gives_up_its_list_replays_without_it(make_trial, method):
    trial = make_trial({"name": "uploaded"}, activate=False)
    upload(trial, b"code,arm\nK1,B\nK2,A\n")
    trial.api("coordinator").put("method/", method)
    start(trial).enrol()
    assert replay_trial(trial.model) is None
    assert not trial.model.list_parts.exists()


@pytest.mark.parametrize(
    ("part", "changed"),
    [
        ("arms", [ASPIRIN | {"name": "Control"}, CONTROL | {"name": "Aspirin"}]),
        ("arms", [ASPIRIN | {"ratio": 2}, CONTROL]),
        ("factors", [SEX | {"levels": ["Female", "Male"]}, AGE]),
    ],
)
def test_a_draft_that_changed_under_its_list_cannot_be_activated(make_trial, part, changed):
    trial = make_trial(BY_SEX, activate=False)
    coordinator = trial.api("coordinator")
    upload(trial, b"arm,sex\nAspirin,F\nControl,M\n")
    assert coordinator.put(f"{part}/", {part: changed}).status_code == 200
    assert "after the list was uploaded" in coordinator.post("activate/", WHY).json().get("detail", "")
    coordinator.put(f"{part}/", {part: DEFINITION[part]})
    assert coordinator.post("activate/", WHY).status_code == 200


def test_a_restored_trial_does_not_start_on_the_same_list_again(make_trial):
    trial = make_trial({"name": "uploaded"}, activate=False)
    used = "ABBABAABBABAABABBAABBBAA"
    upload(trial, "\n".join(["arm", *used]).encode())
    start(trial).enrol()
    status.hold_restored_trials()
    assert "until it is reconciled" in preview(trial, b"arm\nA\nB\n").get("detail", "")
    trial.api("coordinator").post("reconcile/", WHY)
    assert "given out twice" in preview(trial, "\n".join(["arm", *used, *"AB"]).encode()).get("fault", "")
    upload(trial, "\n".join(["arm", *used[12:], *used[:12]]).encode())
    assert trial.enrol().allocation.arm == used[12]
    assert replay_trial(trial.model) is None
