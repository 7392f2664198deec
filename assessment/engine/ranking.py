"""Ranks procedures, by whether another beats them and by Derringer and Suich's desirability."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Annotated, Any

from pydantic import Field

from trialsite.documents import NOT_BOOLEAN, Document, parse
from trialsite.errors import Invalid

# Two calculations of one figure can differ by rounding, so a smaller difference than this is a tie.
TIE = 1e-9

Limit = Annotated[float, Field(ge=-1e6, le=1e6), NOT_BOOLEAN]


class Goal(Document):
    """How one criterion's mean is scored, and how much it counts in the ranking."""

    weight: Annotated[float, Field(ge=0, le=1000), NOT_BOOLEAN] = Field(
        1, title="Weight", description="Its relative importance. 0 leaves it out.", examples=[1]
    )
    best: Limit | None = Field(
        None, title="Ideal", description="This mean, or a better one, scores 1.", examples=[0.05]
    )
    worst: Limit | None = Field(
        None, title="Unacceptable", description="This mean, or a worse one, scores 0.", examples=[0.1]
    )
    shape: Annotated[float, Field(ge=0.01, le=100), NOT_BOOLEAN] = Field(
        1, title="Strictness", description="1 gives a linear score. Higher values are stricter.", examples=[1]
    )


def unbeaten(points: Sequence[Sequence[float]]) -> list[bool]:
    """Return, for each point, whether no other is as low in every coordinate and lower in one."""

    def beats(one: Sequence[float], other: Sequence[float]) -> bool:
        gaps = [theirs - ours for ours, theirs in zip(one, other, strict=True)]
        return min(gaps) >= -TIE and max(gaps) > TIE

    return [not any(beats(other, point) for other in points) for point in points]


def desirability(result: Mapping[str, Any], goals: object = None) -> list[dict[str, Any]]:
    """Score and rank the procedures of an assessment's result.

    Each procedure gets `scores` by criterion, their weighted geometric mean `score`, and a `rank`.
    `goals` has a `Goal`, its JSON or just its weight for each criterion. Without it, all weigh the same.
    """
    wanted = _parse_goals(goals, len(result["results"][0]["criteria"]))
    total_weight = sum(goal.weight for goal in wanted)
    rows: list[dict[str, Any]] = []
    for procedure in result["results"]:
        summaries = procedure["criteria"]
        scores = [_score(summary, wanted[index], index) for index, summary in enumerate(summaries)]
        weighted = (score ** (goal.weight / total_weight) for score, goal in zip(scores, wanted, strict=True))
        rows.append({"label": procedure["label"], "scores": scores, "score": prod(weighted)})
    for row in rows:
        better = sum(other["score"] > row["score"] + TIE for other in rows)
        row["rank"] = 1 + better
    return rows


class _Goals(Document):
    """Wraps the goals, so that a refusal names a place such as `goals.0.weight`."""

    goals: list[Goal]


def _parse_goals(goals: object, count: int) -> list[Goal]:
    if goals is None:
        return [Goal()] * count
    if not isinstance(goals, list | tuple) or len(goals) != count:
        raise Invalid.at("goals", f"Give one weight for each of the {count} criteria.")
    documents = [goal if isinstance(goal, dict | Goal) else {"weight": goal} for goal in goals]
    wanted = parse(_Goals, {"goals": documents}).goals
    if not any(goal.weight for goal in wanted):
        raise Invalid.at("goals", "Give at least one criterion a weight above 0.")
    return wanted


def _score(summary: Mapping[str, Any], goal: Goal, index: int) -> float:
    """Score a criterion's mean from 0 (unacceptable) to 1 (ideal)."""
    best = summary["best"] if goal.best is None else goal.best
    worst = summary["worst"] if goal.worst is None else goal.worst
    if best == worst:
        raise Invalid.at(f"goals.{index}.worst", "The ideal and the unacceptable value must differ.")
    # A signed imbalance is as bad on either side.
    mean = abs(summary["mean"])
    closeness = (worst - mean) / (worst - best)
    clipped = min(max(closeness, 0), 1)
    return float(clipped**goal.shape)
