"""The uploader is warned if blinded members could read the arms from a list's codes."""

import pytest

from randomization.uploaded_lists.review import PATTERN_WARNING

ARMS = "ABBABAABBBAAABAB" * 5
CODES = {
    "suffix": (lambda number, arm: f"{number:03}{arm}", True),
    "odd and even": (lambda number, arm: str(100 + 2 * number + (arm == "B")), True),
    "consecutive": (lambda number, arm: f"R{number:03}", False),
}


@pytest.mark.parametrize("scheme", CODES)
@pytest.mark.parametrize("blinding", ["double", "open"])
def test_codes_that_tell_the_arm_are_warned_of_in_a_double_blind_trial(make_trial, blinding, scheme):
    code_of, tells = CODES[scheme]
    trial = make_trial({"name": "uploaded"}, blinding=blinding, activate=False, roles=["statistician"])
    rows = "".join(f"{code_of(number, arm)},{arm}\n" for number, arm in enumerate(ARMS))
    answer = trial.api("statistician").put("list/upload/", f"code,arm\n{rows}".encode()).json()
    assert (PATTERN_WARNING in answer["warnings"]) == (tells and blinding == "double")
