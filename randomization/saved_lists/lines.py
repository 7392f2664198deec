"""Reading and writing arms and strata as lines of text, such as `A: Aspirin` and `sex: F, M`.

A value that contains a colon or a comma is put in quotation marks.
"""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence

from trialsite.errors import Invalid
from trialsite.tables import quoted
from trialsite.trials.definition import Arm

# A line is a quoted or a bare name, and then perhaps a colon and the rest.
_LINE = re.compile(r'(?:"((?:[^"]|"")*+)"\s*|([^:]*))(?::(.*))?', re.DOTALL)


def read_arms(lines: Sequence[str], ratio: str) -> list[dict[str, str]]:
    """Read an arm from each line. A missing name is the arm's code, and a blank ratio means equal arms."""
    ratios = re.split(r"[\s:,;]+", ratio.strip(" :,;")) if ratio else ["1"] * len(lines)
    if len(ratios) != len(lines):
        raise Invalid.at("ratio", f"Give one number for each of the {len(lines)} arms, or leave it blank.")
    arms = []
    for line, arm_ratio in zip(lines, ratios, strict=True):
        code, name = _split_at_colon(line)
        arms.append({"code": code, "name": name or code, "ratio": arm_ratio})
    return arms


def write_arms(arms: Iterable[Arm]) -> list[str]:
    """Write a line for each arm, leaving out a name that is the same as the code."""
    lines = []
    for arm in arms:
        code = _quote_if_needed(arm.code, ":")
        lines.append(code if arm.name == arm.code else f"{code}: {arm.name}")
    return lines


def read_strata(lines: Sequence[str]) -> dict[str, list[str]]:
    """Read a factor and its levels from each line."""
    strata = {}
    for factor, levels in map(_split_at_colon, lines):
        if not factor or not levels:
            raise Invalid.at("strata", "Write each line as a factor, a colon and its levels: sex: F, M")
        if factor in strata:
            raise Invalid.at("strata", f"The factor {quoted(factor)} is given twice.")
        try:
            cells = next(csv.reader([levels], skipinitialspace=True))
        except csv.Error:
            raise Invalid.at("strata", f"Put commas between the levels of {quoted(factor)}.") from None
        strata[factor] = [level for level in cells if level]
    return strata


def write_strata(strata: Mapping[str, Sequence[str]]) -> list[str]:
    """Write a line for each factor, in the form that `read_strata` reads."""
    lines = []
    for factor, levels in strata.items():
        written_factor = _quote_if_needed(factor, ":")
        written_levels = ", ".join(_quote_if_needed(level, ",") for level in levels)
        lines.append(f"{written_factor}: {written_levels}")
    return lines


def _split_at_colon(line: str) -> tuple[str, str]:
    """Split a line into its name, without quotation marks, and what follows the colon."""
    match = _LINE.fullmatch(line)
    assert match, "Every line fits the pattern."
    in_quotes, bare, rest = match.groups("")
    name = in_quotes.replace('""', '"') if in_quotes else bare.strip()
    return name, rest.strip()


def _quote_if_needed(text: str, separator: str) -> str:
    if separator in text or text.startswith('"'):
        escaped = text.replace('"', '""')
        return f'"{escaped}"'
    return text
