"""Signs that a list is not random, or not in the trial's ratio. Chance can give each, so they only warn."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import NormalDist

from randomization.list_import.entries import ImportedEntry
from randomization.list_import.wording import some, stratum_name

Strata = dict[tuple[str, ...], list[str]]

_FORETOLD = 6  # Entries that a repeat must foretell before it counts as a cycle.
_SORTED_CHANCE = 0.01
_SHARE_CHANCE = 0.05
_SHARE_GAP = 0.1
_COPY_LENGTH = 40


def pattern_warnings(
    entries: Sequence[ImportedEntry],
    ratios: dict[str, int] | None = None,
    earlier: Sequence[ImportedEntry] = (),
) -> list[str]:
    whole = [entry.arm for entry in entries]
    strata = _by_stratum(entries)
    warnings = []
    if where := _place(_foretold(whole) >= _FORETOLD or _all_cycle(strata), _cycling(strata)):
        warnings.append(f"{where} merely cycles: one pattern of arms repeats, so the next can be foreseen.")
    if where := _place(
        _is_sorted(whole), [at for at, arms in strata.items() if _is_sorted(arms, len(strata))]
    ):
        warnings.append(f"{where} is sorted by arm. Entries are used in the order of the file.")
    elif all(entry.code for entry in entries) and _is_sorted(_arms_by_code(entries)):
        warnings.append("Each arm has its own range of codes, so a code gives its arm away.")
    if ratios:
        warnings += _share_warnings(whole, strata, ratios)
    warnings += _copy_warnings(strata, _by_stratum(earlier))
    return warnings


def _by_stratum(entries: Sequence[ImportedEntry]) -> Strata:
    strata = defaultdict(list)
    for entry in entries:
        strata[entry.levels].append(entry.arm)
    return strata


def _place(whole: bool, strata: Sequence[tuple[str, ...]]) -> str:
    if whole:
        return "The list"
    return f"The list for {some(map(stratum_name, strata), len(strata))}" if strata else ""


def _foretold(arms: Sequence[str]) -> int:
    """How many entries follow the first period, if that has several arms and comes at least twice."""
    # The prefix function of Knuth, Morris and Pratt: the longest start that is also the end.
    borders = [0] * len(arms)
    for at in range(1, len(arms)):
        length = borders[at - 1]
        while length and arms[at] != arms[length]:
            length = borders[length - 1]
        borders[at] = length + (arms[at] == arms[length])
    return borders[-1] if len(set(arms)) > 1 and 2 * borders[-1] >= len(arms) else 0


def _all_cycle(strata: Strata) -> bool:
    lengths = list(map(_foretold, strata.values()))
    return all(lengths) and sum(lengths) >= _FORETOLD


def _cycling(strata: Strata) -> list[tuple[str, ...]]:
    # Among many strata, a few short ones repeat by chance.
    enough = _FORETOLD + 3 * math.log2(len(strata) or 1)
    return [levels for levels, arms in strata.items() if _foretold(arms) >= enough]


def _is_sorted(arms: Sequence[str], tries: int = 1) -> bool:
    """Each arm is one run, and few of the orders of these entries are like that."""
    counts = Counter(arms)
    if len(counts) < 2 or sum(1 for _ in groupby(arms)) > len(counts):
        return False
    log_sorted_orders = math.lgamma(len(counts) + 1) + sum(math.lgamma(n + 1) for n in counts.values())
    return log_sorted_orders - math.lgamma(len(arms) + 1) < math.log(_SORTED_CHANCE / tries)


def _arms_by_code(entries: Sequence[ImportedEntry]) -> list[str]:
    width = max(len(entry.code) for entry in entries)
    return [entry.arm for entry in sorted(entries, key=lambda entry: entry.code.rjust(width))]


def _share_warnings(whole: list[str], strata: Strata, ratios: dict[str, int]) -> Iterator[str]:
    far = [levels for levels, arms in strata.items() if _is_far(arms, ratios, len(strata))]
    whole_is_far = _is_far(whole, ratios, 1)
    if where := _place(whole_is_far, far):
        counts = Counter(whole if whole_is_far else strata[far[0]])
        found = ", ".join(f"{counts[arm]:,} of {arm}" for arm in ratios)
        subject = "it" if whole_is_far or len(far) == 1 else "the first"
        ratio = ":".join(map(str, ratios.values()))
        yield f"{where} is far from the trial's ratio of {ratio}: {subject} has {found}."


def _is_far(arms: Sequence[str], ratios: dict[str, int], tries: int) -> bool:
    """An arm's count is a tenth off, and further off than tossing a coin for each entry would explain."""
    limit = -NormalDist().inv_cdf(_SHARE_CHANCE / 2 / tries / max(len(ratios) - 1, 1))
    counts = Counter(arms)
    total = sum(ratios.values())
    for arm, ratio in ratios.items():
        expected = len(arms) * ratio / total
        spread = math.sqrt(expected * (1 - ratio / total))
        if abs(counts[arm] - expected) > max(limit * spread, _SHARE_GAP * expected):
            return True
    return False


def _copy_warnings(strata: Strata, earlier: Strata) -> Iterator[str]:
    """The same seed, used again."""
    starts = {at: tuple(arms[:_COPY_LENGTH]) for at, arms in strata.items() if len(arms) >= _COPY_LENGTH}
    uses = Counter(starts.values())
    if where := _place(False, [levels for levels, start in starts.items() if uses[start] > 1]):
        yield f"{where} has the same order of arms as for another stratum, so one foretells the other."
    if any(_joined(start) in _joined(earlier.get(levels, ())) for levels, start in starts.items()):
        yield "The list repeats an order of arms that the trial already has. Was it uploaded before?"


def _joined(arms: Sequence[str]) -> str:
    return "\n" + "\n".join(arms) + "\n"
