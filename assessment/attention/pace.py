"""Decide whether a site's silence is too long for its own pace. This needs no Django."""

# At a site that keeps its pace, at most this share of the gaps between patients is called quiet.
FALSE_ALARMS = 0.01
# A busy site is not called quiet over a holiday.
SHORTEST_SILENCE_DAYS = 14
# Fewer patients than this show no pace.
FEWEST_PATIENTS = 3
# A site that has shown no pace is called quiet after this long.
SILENCE_WITHOUT_PACE_DAYS = 365


def is_quiet(patients: int, span_days: float, silent_days: float) -> bool:
    """Say whether a site has gone quiet. `span_days` runs from its first patient to its last.

    If patients arrive at a constant rate, the gaps between them are exponential. Whatever that rate is, after
    k gaps that add up to T, the next is longer than g with the probability (T / (T + g)) ** k. This allows
    for how little a few patients tell of the rate.
    """
    if patients < FEWEST_PATIENTS:
        return silent_days >= SILENCE_WITHOUT_PACE_DAYS
    if silent_days < SHORTEST_SILENCE_DAYS:
        return False
    gaps = patients - 1
    chance = (span_days / (span_days + silent_days)) ** gaps
    return chance < FALSE_ALARMS
