"""Decide whether a site's silence is too long for its own pace. This needs no Django."""

# At a site that keeps its pace, at most this share of the gaps between patients is called quiet.
FALSE_ALARMS = 0.01
# A busy site is not called quiet over a holiday.
SHORTEST_SILENCE_DAYS = 14
# Patients on fewer days than this show no pace.
FEWEST_DAYS = 3
# A site that has shown no pace is called quiet after this long.
SILENCE_WITHOUT_PACE_DAYS = 365


def is_quiet(busy_days: int, span_days: float, silent_days: float) -> bool:
    """Say whether a site has gone quiet. `span_days` runs from its first patient to its last.

    `busy_days` counts the days that had a patient. Patients are not counted, because several in one clinic
    would look like a fast pace.

    If such days come at a constant rate, the gaps between them are exponential. Whatever that rate is, after
    k gaps that add up to T, the next is longer than g with the probability (T / (T + g)) ** k. This allows
    for how little a few days tell of the rate.
    """
    if busy_days < FEWEST_DAYS:
        return silent_days >= SILENCE_WITHOUT_PACE_DAYS
    if silent_days < SHORTEST_SILENCE_DAYS:
        return False
    gaps = busy_days - 1
    chance = (span_days / (span_days + silent_days)) ** gaps
    return chance < FALSE_ALARMS
