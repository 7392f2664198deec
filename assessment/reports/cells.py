"""Format the baseline table, in the same way for the page and the PDF."""

from math import floor, log10
from typing import NamedTuple

from assessment.reports.baseline import Baseline, Numbers, Spread

NOTHING = "–"
MOST_DECIMALS = 8


class BaselineRow(NamedTuple):
    """A formatted row of the baseline table, with a cell for each group."""

    label: str
    cells: list[str]
    difference: str


def baseline_rows(table: Baseline) -> list[tuple[str, list[BaselineRow]]]:
    """Return each factor's name and rows, and last a section for any allocations made outside."""
    sections = []
    for factor in table.factors:
        rows = _numeric_rows(factor.numbers) if factor.numbers else []
        for level in factor.levels:
            cells = _shares(level.counts, table.patients)
            rows.append(BaselineRow(level.level, cells, _difference(level.difference)))
        sections.append((factor.name, rows))
    if table.outside[-1]:
        row = BaselineRow("By envelope or offline", _shares(table.outside, table.patients), "")
        sections.append(("Allocation", [row]))
    return sections


def about_differences(table: Baseline) -> str:
    """Explain standardized differences, and for two groups say how large chance makes them."""
    words = "A standardized difference is the largest difference between two groups, in standard deviations."
    if chance := table.chance_difference:
        words += f" At these sizes, simple randomization would exceed {chance:.3f} in about one row in 20."
    return words


def share(count: int, total: int) -> str:
    """Format a count with its percentage of the total."""
    return f"{count:,} ({count / total:.1%})" if total else NOTHING


def _shares(counts: list[int], totals: list[int]) -> list[str]:
    return [share(count, total) for count, total in zip(counts, totals, strict=True)]


def _difference(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.3f}"


def _numeric_rows(numbers: Numbers) -> list[BaselineRow]:
    """Format a numeric factor's row of means and its row of medians."""
    decimals = _decimals(numbers.groups[-1])

    def mean(spread: Spread) -> str:
        text = f"{spread.mean:,.{decimals}f}"
        return text if spread.sd is None else f"{text} ({spread.sd:,.{decimals}f})"

    def median(spread: Spread) -> str:
        low, middle, high = (f"{round(value, decimals + 1):,.12g}" for value in spread.quartiles)
        return f"{middle} ({low} to {high})"

    means = [mean(spread) if spread else NOTHING for spread in numbers.groups]
    medians = [median(spread) if spread else NOTHING for spread in numbers.groups]
    return [
        BaselineRow("Mean (SD)", means, _difference(numbers.difference)),
        BaselineRow("Median (quartiles)", medians, ""),
    ]


def _decimals(pooled: Spread | None) -> int:
    """Choose enough decimals to show three significant figures of all patients' standard deviation."""
    if pooled is None or not pooled.sd:
        return 1
    needed = 2 - floor(log10(pooled.sd))
    return min(max(needed, 0), MOST_DECIMALS)
