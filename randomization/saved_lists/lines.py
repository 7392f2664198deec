"""Arms and strata as typed: `A: Aspirin`, and `sex: F, M`. Quotation marks keep a colon or a comma."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence

from trialsite.errors import Invalid
from trialsite.tables import quoted
from trialsite.trials.definition import Arm

_LINE = re.compile(r'(?:"((?:[^"]|"")*+)"\s*|([^:]*))(?::(.*))?', re.DOTALL)


def read_arms(lines: Sequence[str], ratio: str) -> list[dict[str, str]]:
    ratios = re.split(r"[\s:,;]+", ratio.strip(" :,;")) if ratio else ["1"] * len(lines)
    if len(ratios) != len(lines):
        raise Invalid.at("ratio", f"Give one number for each of the {len(lines)} arms, or leave it blank.")
    return [
        {"code": code, "name": name or code, "ratio": share}
        for (code, name), share in zip(map(_split, lines), ratios, strict=True)
    ]


def write_arms(arms: Iterable[Arm]) -> list[str]:
    return [_kept(arm.code, ":") + ("" if arm.name == arm.code else f": {arm.name}") for arm in arms]


def read_strata(lines: Sequence[str]) -> dict[str, list[str]]:
    strata = {}
    for factor, levels in map(_split, lines):
        if not factor or not levels:
            raise Invalid.at("strata", "Write each line as a factor, a colon and its levels: sex: F, M")
        if factor in strata:
            raise Invalid.at("strata", f"The factor {quoted(factor)} is given twice.")
        try:
            strata[factor] = [level for level in next(csv.reader([levels], skipinitialspace=True)) if level]
        except csv.Error:
            raise Invalid.at("strata", f"Put commas between the levels of {quoted(factor)}.") from None
    return strata


def write_strata(strata: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        f"{_kept(factor, ':')}: {', '.join(_kept(level, ',') for level in levels)}"
        for factor, levels in strata.items()
    ]


def _split(line: str) -> tuple[str, str]:
    match = _LINE.fullmatch(line)
    assert match, "Every line fits the pattern."
    in_quotes, bare, rest = match.groups("")
    return in_quotes.replace('""', '"') or bare.strip(), rest.strip()


def _kept(text: str, separator: str) -> str:
    return '"' + text.replace('"', '""') + '"' if separator in text or text.startswith('"') else text
