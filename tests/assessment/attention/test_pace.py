import random

import pytest

from assessment.attention.pace import is_quiet


@pytest.mark.parametrize("patients", [3, 10, 40])
def test_one_gap_in_a_hundred_is_called_quiet_at_a_site_that_keeps_its_pace(patients):
    chance = random.Random(patients)
    tries = 20_000
    alarms = sum(
        is_quiet(patients, chance.gammavariate(patients - 1, 30), chance.expovariate(1 / 30))
        for _ in range(tries)
    )
    # 200 are expected, with a standard deviation of 14.
    assert 150 < alarms < 250


def test_a_busy_site_is_given_two_weeks_and_one_without_a_pace_a_year():
    assert [is_quiet(300, 300, days) for days in (13.9, 14)] == [False, True]
    assert [is_quiet(2, 0, days) for days in (364, 365)] == [False, True]
    # (90 / (90 + g)) ** 2 is 0.01 when g is 810.
    assert [is_quiet(3, 90, days) for days in (809, 811)] == [False, True]
