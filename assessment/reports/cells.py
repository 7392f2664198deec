"""The baseline table in words and figures, the same on the page and in the PDF."""

from math import floor, log10
from typing import NamedTuple

from assessment.reports.baseline import Baseline, Numbers, Spread

NOTHING = "–"


class BaselineRow(NamedTuple):
    label: str
    cells: list[str]
    difference: str


def baseline_rows(table: Baseline) -> list[tuple[str, list[BaselineRow]]]:
    """Each factor's name and rows."""
    sections = [
        (
            factor.name,
            [
                *(_numbers(factor.numbers) if factor.numbers else ()),
                *(
                    BaselineRow(
                        level.level, _shares(level.counts, table.patients), _difference(level.difference)
                    )
                    for level in factor.levels
                ),
            ],
        )
        for factor in table.factors
    ]
    if table.outside[-1]:
        sections.append(
            (
                "Allocation",
                [BaselineRow("By envelope or offline", _shares(table.outside, table.patients), "")],
            )
        )
    return sections


def about_differences(table: Baseline) -> str:
    words = "A standardized difference is the largest gap between two groups, in standard deviations."
    if chance := table.chance_difference:
        words += f" At these sizes, simple randomization would exceed {chance:.3f} in about one row in 20."
    return words


def share(count: int, total: int) -> str:
    return f"{count:,} ({count / total:.1%})" if total else NOTHING


def _shares(counts: list[int], totals: list[int]) -> list[str]:
    return [share(count, total) for count, total in zip(counts, totals, strict=True)]


def _difference(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.3f}"


def _numbers(numbers: Numbers) -> list[BaselineRow]:
    pooled = numbers.groups[-1]
    # Enough to show three figures of the standard deviation.
    decimals = min(max(2 - floor(log10(pooled.sd)), 0), 8) if pooled and pooled.sd else 1

    def mean(spread: Spread) -> str:
        return f"{spread.mean:,.{decimals}f}" + ("" if spread.sd is None else f" ({spread.sd:,.{decimals}f})")

    def median(spread: Spread) -> str:
        low, middle, high = (f"{round(value, decimals + 1):,.12g}" for value in spread.quartiles)
        return f"{middle} ({low} to {high})"

    return [
        BaselineRow(
            "Mean (SD)", [mean(s) if s else NOTHING for s in numbers.groups], _difference(numbers.difference)
        ),
        BaselineRow("Median (quartiles)", [median(s) if s else NOTHING for s in numbers.groups], ""),
    ]
