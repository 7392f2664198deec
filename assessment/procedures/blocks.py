"""Zhao and Weng's share for one design, and their two figures with that design marked."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Self

from django.utils.safestring import SafeString
from pydantic import Field

from assessment.procedures.assessments import Json
from assessment.procedures.charts import axis, legend
from randomization import predictability
from randomization.methods.design import lowest_terms
from randomization.predictability import Point
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.web.charts import ALARM, INK, chart

Whole = Annotated[int, NOT_BOOLEAN]
# The figures show a design's blocks up to this size.
LARGEST_DRAWN = 60


class BlockDesign(Document):
    ratio: tuple[Whole, ...] = Field(description="A whole number for each arm.", examples=[[1, 2, 3]])
    sizes: tuple[Whole, ...] = Field(description="Block sizes, each as likely.", examples=[[6, 12]])
    limit: Annotated[float, NOT_BOOLEAN] = Field(
        0.1, description="The share to stay under, as a fraction of 1."
    )


@dataclass(frozen=True)
class Shares:
    overall: Fraction
    by_size: dict[int, Fraction]
    smallest: int
    reaching: int | None
    """A block whose share is exactly the limit."""

    @classmethod
    def of(cls, design: BlockDesign) -> Self:
        overall = predictability.deterministic_share(design.ratio, design.sizes)
        smallest = predictability.smallest_block(design.ratio, design.limit)
        reaching = predictability.smallest_block(design.ratio, design.limit, or_equal=True)
        by_size = {size: predictability.deterministic_share(design.ratio, [size]) for size in design.sizes}
        return cls(overall, by_size, smallest, reaching if reaching < smallest else None)


@dataclass(frozen=True)
class Figure:
    chart: SafeString
    points: list[Point]


@lru_cache(maxsize=16)
def figures_of(design: BlockDesign) -> tuple[Figure, Figure]:
    weights = lowest_terms(design.ratio)
    sizes = sorted({size for size in design.sizes if size <= LARGEST_DRAWN})
    own = [Point(tuple(size // sum(weights) * weight for weight in weights)) for size in sizes]
    equal = own if max(weights) == 1 else []
    pairs = own if len(weights) == 2 else []
    balanced = predictability.balanced_figure(
        sorted({*predictability.FIGURE_ARMS, *(len(point.counts) for point in equal)}),
        max([predictability.FIGURE_PER_ARM, *(point.counts[0] for point in equal)]),
    )
    # Some of the design's sizes: with many more lines, none could be followed.
    uneven = predictability.ratio_figure(sorted({*predictability.FIGURE_SIZES, *(p.size for p in pairs[:3])}))
    first = _figure(list(map(_by_arms, balanced)), list(map(_by_arms, equal)), design.limit)
    first["encoding"]["x"] = axis("x", "Patients of each arm in a block", axis={"tickMinStep": 1})
    second = _figure(list(map(_by_ratio, uneven)), list(map(_by_ratio, pairs)), design.limit)
    second["encoding"]["x"] = axis("x", "The larger arm's share of the patients", axis={"format": ".0%"})
    second["encoding"]["x"]["scale"] = {"domain": [0.5, 1]}
    return (
        Figure(chart(first, "The share falls as blocks grow, and as arms are added."), balanced),
        Figure(chart(second, "The share rises as the ratio of two arms grows uneven."), uneven),
    )


def _by_arms(point: Point) -> Json:
    return {"name": f"{len(point.counts)} arms", "x": point.counts[0], "y": float(point.share)}


def _by_ratio(point: Point) -> Json:
    return {"name": f"Block of {point.size}", "x": max(point.counts) / point.size, "y": float(point.share)}


def _figure(points: list[Json], marked: list[Json], limit: float) -> Json:
    names = list(dict.fromkeys(point["name"] for point in points))
    return {
        "encoding": {"y": axis("y", "Deterministic assignments", axis={"format": ".0%"})},
        "layer": [
            {
                "data": {"values": points},
                "mark": {"type": "line", "point": {"size": 20}},
                "encoding": {"color": legend(names, columns=3)},
            },
            {
                "data": {"values": [{"y": limit}]},
                "mark": {"type": "rule", "color": ALARM, "strokeDash": [5, 4]},
                "encoding": {"x": None},
            },
            {"data": {"values": marked}, "mark": {"type": "point", "size": 180, "color": INK, "opacity": 1}},
        ],
    }
