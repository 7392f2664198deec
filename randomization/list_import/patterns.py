"""Looks for signs that a list is not random, or is not in the trial's ratio.

Each sign can also arise by chance, so they give warnings and never a refusal.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import NormalDist

from randomization.list_import.entries import ImportedEntry
from randomization.list_import.wording import first_few, stratum_name

# This takes each stratum's levels to its arms, in the order of the file.
Strata = dict[tuple[str, ...], list[str]]

# A repeating pattern counts as a cycle once it predicts this many entries.
_MIN_PREDICTED = 6
# A list counts as sorted only if a random order would be sorted less often than this.
_SORTED_CHANCE = 0.01
# An arm's count is far from the ratio if chance would put it so far off less often than _SHARE_CHANCE,
# and it is also off by more than the fraction _SHARE_GAP.
_SHARE_CHANCE = 0.05
_SHARE_GAP = 0.1
# Two orders of arms count as copies if this many entries in a row are the same.
_COPY_LENGTH = 40


def pattern_warnings(
    entries: Sequence[ImportedEntry],
    ratios: dict[str, int] | None = None,
    earlier: Sequence[ImportedEntry] = (),
) -> list[str]:
    """Warn of a list that cycles, is sorted, has codes that give arms away, or repeats an order of arms.

    With `ratios`, which takes each arm's code to its ratio, also warn of counts that are far from it.
    `earlier` holds the entries that the trial already has.
    """
    all_arms = [entry.arm for entry in entries]
    strata = _by_stratum(entries)
    warnings = []

    list_cycles = _predicted_by_cycle(all_arms) >= _MIN_PREDICTED or _all_strata_cycle(strata)
    if where := _name_of_part(list_cycles, _cycling_strata(strata)):
        warnings.append(f"{where} repeats one pattern of arms, so the next arm can be predicted.")

    sorted_strata = [levels for levels, arms in strata.items() if _is_sorted(arms, len(strata))]
    if where := _name_of_part(_is_sorted(all_arms), sorted_strata):
        warnings.append(f"{where} is sorted by arm. Entries are used in the order of the file.")
    elif all(entry.code for entry in entries) and _is_sorted(_arms_by_code(entries)):
        warnings.append("Each arm has its own range of codes, so a code reveals its arm.")

    if ratios:
        warnings += _share_warnings(all_arms, strata, ratios)
    warnings += _copy_warnings(strata, _by_stratum(earlier))
    return warnings


def _by_stratum(entries: Sequence[ImportedEntry]) -> Strata:
    strata = defaultdict(list)
    for entry in entries:
        strata[entry.levels].append(entry.arm)
    return strata


def _name_of_part(whole_list: bool, strata: Sequence[tuple[str, ...]]) -> str:
    """Name what a warning is about: the whole list, or else these strata. With neither, return ""."""
    if whole_list:
        return "The list"
    if not strata:
        return ""
    names = first_few(map(stratum_name, strata), len(strata))
    return f"The list for {names}"


def _predicted_by_cycle(arms: Sequence[str]) -> int:
    """If the arms are one pattern over and over, return how many entries follow its first appearance.

    The pattern must hold several arms and come at least twice. Otherwise the result is 0.
    """
    # This is the prefix function of Knuth, Morris and Pratt. For the entries up to each index, it gives the
    # length of the longest start that is also their end.
    borders = [0] * len(arms)
    for index in range(1, len(arms)):
        length = borders[index - 1]
        while length and arms[index] != arms[length]:
            length = borders[length - 1]
        if arms[index] == arms[length]:
            length += 1
        borders[index] = length
    if len(set(arms)) > 1 and 2 * borders[-1] >= len(arms):
        return borders[-1]
    return 0


def _all_strata_cycle(strata: Strata) -> bool:
    """Say whether every stratum cycles, and together they predict enough entries to count."""
    predicted = [_predicted_by_cycle(arms) for arms in strata.values()]
    return all(predicted) and sum(predicted) >= _MIN_PREDICTED


def _cycling_strata(strata: Strata) -> list[tuple[str, ...]]:
    # Among many strata, a few short ones repeat by chance, so a longer cycle is needed.
    enough = _MIN_PREDICTED + 3 * math.log2(len(strata) or 1)
    return [levels for levels, arms in strata.items() if _predicted_by_cycle(arms) >= enough]


def _is_sorted(arms: Sequence[str], tries: int = 1) -> bool:
    """Say whether each arm forms one unbroken run, and few orders of these entries would be like that.

    `tries` is the number of lists that are tested, among which the chance of a false alarm is shared.
    """
    counts = Counter(arms)
    if len(counts) < 2:
        return False
    runs = sum(1 for _ in groupby(arms))
    if runs > len(counts):
        return False
    # lgamma(n + 1) is the logarithm of n factorial.
    log_sorted_orders = math.lgamma(len(counts) + 1) + sum(math.lgamma(n + 1) for n in counts.values())
    log_all_orders = math.lgamma(len(arms) + 1)
    return log_sorted_orders - log_all_orders < math.log(_SORTED_CHANCE / tries)


def _arms_by_code(entries: Sequence[ImportedEntry]) -> list[str]:
    """Return the arms in the order of their codes, which are padded so that 9 comes before 10."""
    width = max(len(entry.code) for entry in entries)
    return [entry.arm for entry in sorted(entries, key=lambda entry: entry.code.rjust(width))]


def _share_warnings(all_arms: list[str], strata: Strata, ratios: dict[str, int]) -> Iterator[str]:
    """Warn if the whole list, or else any stratum, is far from the trial's ratio."""
    far_strata = [levels for levels, arms in strata.items() if _is_far_from_ratio(arms, ratios, len(strata))]
    list_is_far = _is_far_from_ratio(all_arms, ratios, 1)
    if where := _name_of_part(list_is_far, far_strata):
        counts = Counter(all_arms if list_is_far else strata[far_strata[0]])
        found = ", ".join(f"{counts[arm]:,} of {arm}" for arm in ratios)
        subject = "it" if list_is_far or len(far_strata) == 1 else "the first"
        ratio = ":".join(map(str, ratios.values()))
        yield f"{where} is far from the trial's ratio of {ratio}: {subject} has {found}."


def _is_far_from_ratio(arms: Sequence[str], ratios: dict[str, int], tries: int) -> bool:
    """Say whether an arm's count is over a tenth off its share, and further off than chance explains.

    `tries` is the number of lists that are tested, among which the chance of a false alarm is shared.
    """
    tail_chance = _SHARE_CHANCE / 2 / tries / max(len(ratios) - 1, 1)
    z_limit = -NormalDist().inv_cdf(tail_chance)
    counts = Counter(arms)
    total = sum(ratios.values())
    for arm, ratio in ratios.items():
        expected = len(arms) * ratio / total
        spread = math.sqrt(expected * (1 - ratio / total))
        if abs(counts[arm] - expected) > max(z_limit * spread, _SHARE_GAP * expected):
            return True
    return False


def _copy_warnings(strata: Strata, earlier: Strata) -> Iterator[str]:
    """Warn of a stratum that starts like another, or whose start is among its `earlier` entries.

    Both happen when the same seed is used again.
    """
    starts = {
        levels: tuple(arms[:_COPY_LENGTH]) for levels, arms in strata.items() if len(arms) >= _COPY_LENGTH
    }
    uses = Counter(starts.values())
    copies = [levels for levels, start in starts.items() if uses[start] > 1]
    if where := _name_of_part(whole_list=False, strata=copies):
        yield f"{where} has the same order of arms as another stratum, so one predicts the other."
    if any(_joined(start) in _joined(earlier.get(levels, ())) for levels, start in starts.items()):
        yield "The list repeats an order of arms that the trial already has. Was it uploaded before?"


def _joined(arms: Sequence[str]) -> str:
    """Join arms into one text, in which a search for other joined arms can match only whole arms."""
    return "\n" + "\n".join(arms) + "\n"
