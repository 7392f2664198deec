"""Calculate Zhao and Weng's share of deterministic assignments for a design, and draw their two figures."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, Self

from django.utils.safestring import SafeString
from pydantic import Field

from assessment.procedures.assessments import Json
from assessment.procedures.charts import axis, legend, share_axis
from randomization import predictability
from randomization.methods.design import lowest_terms
from randomization.predictability import Point
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.web.charts import ALARM, INK, chart

Whole = Annotated[int, NOT_BOOLEAN]
# The figures show a design's blocks up to this size.
LARGEST_DRAWN = 60
# Only this many of a design's sizes get a line of their own. With many more, none could be followed.
MOST_EXTRA_LINES = 3


class BlockDesign(Document):
    """A ratio and the sizes of its permuted blocks, with a limit for the deterministic share."""

    ratio: tuple[Whole, ...] = Field(description="A whole number for each arm.", examples=[[1, 2, 3]])
    sizes: tuple[Whole, ...] = Field(description="Equally probable block sizes.", examples=[[6, 12]])
    limit: Annotated[float, NOT_BOOLEAN] = Field(
        0.1, description="The proportion of deterministic assignments to stay under, from 0 to 1."
    )


@dataclass(frozen=True)
class Shares:
    """A design's share of deterministic assignments, overall and for each block size.

    `smallest` is the smallest block whose share is under the design's limit.
    """

    overall: Fraction
    by_size: dict[int, Fraction]
    smallest: int
    reaching: int | None
    """The size of a smaller block whose share is exactly the limit, if there is one."""

    @classmethod
    def of(cls, design: BlockDesign) -> Self:
        overall = predictability.deterministic_share(design.ratio, design.sizes)
        smallest = predictability.smallest_block(design.ratio, design.limit)
        reaching = predictability.smallest_block(design.ratio, design.limit, or_equal=True)
        by_size = {size: predictability.deterministic_share(design.ratio, [size]) for size in design.sizes}
        return cls(overall, by_size, smallest, reaching if reaching < smallest else None)


@dataclass(frozen=True)
class Figure:
    """A drawn chart, and the points on its lines."""

    chart: SafeString
    points: list[Point]


@lru_cache(maxsize=16)
def figures_of(design: BlockDesign) -> tuple[Figure, Figure]:
    """Draw the share against the block size and against the ratio, with the design's own blocks marked.

    The first figure marks them only if the ratio is equal, and the second only if there are two arms.
    """
    weights = lowest_terms(design.ratio)
    sizes = sorted({size for size in design.sizes if size <= LARGEST_DRAWN})
    own_blocks = [Point(tuple(size // sum(weights) * weight for weight in weights)) for size in sizes]
    equal_blocks = own_blocks if max(weights) == 1 else []
    two_arm_blocks = own_blocks if len(weights) == 2 else []
    return _figure_by_arms(equal_blocks, design.limit), _figure_by_ratio(two_arm_blocks, design.limit)


def _figure_by_arms(marked: list[Point], limit: float) -> Figure:
    arm_counts = sorted({*predictability.FIGURE_ARMS, *(len(point.counts) for point in marked)})
    most_per_arm = max([predictability.FIGURE_PER_ARM, *(point.counts[0] for point in marked)])
    points = predictability.balanced_figure(arm_counts, most_per_arm)
    spec = _chart_spec(list(map(_point_by_arms, points)), list(map(_point_by_arms, marked)), limit)
    spec["encoding"]["x"] = axis("x", "Patients of each arm in a block", axis={"tickMinStep": 1})
    return Figure(chart(spec, "The proportion is lower with larger blocks and with more arms."), points)


def _figure_by_ratio(marked: list[Point], limit: float) -> Figure:
    sizes = sorted({*predictability.FIGURE_SIZES, *(point.size for point in marked[:MOST_EXTRA_LINES])})
    points = predictability.ratio_figure(sizes)
    spec = _chart_spec(list(map(_point_by_ratio, points)), list(map(_point_by_ratio, marked)), limit)
    spec["encoding"]["x"] = share_axis("x", "The larger arm's share of the patients")
    spec["encoding"]["x"]["scale"] = {"domain": [0.5, 1]}
    return Figure(chart(spec, "The proportion is higher when the ratio of two arms is more unequal."), points)


def _point_by_arms(point: Point) -> Json:
    return {"name": f"{len(point.counts)} arms", "x": point.counts[0], "y": float(point.share)}


def _point_by_ratio(point: Point) -> Json:
    return {"name": f"Block of {point.size}", "x": max(point.counts) / point.size, "y": float(point.share)}


def _chart_spec(points: list[Json], marked: list[Json], limit: float) -> Json:
    """Make a chart of lines, with a rule at the limit and rings on `marked`. The caller adds the x axis."""
    names = list(dict.fromkeys(point["name"] for point in points))
    return {
        "encoding": {"y": share_axis("y", "Deterministic assignments")},
        "layer": [
            {
                "data": {"values": points},
                "mark": {"type": "line", "point": {"size": 20}},
                "encoding": {"color": legend(names, columns=2)},
            },
            {
                "data": {"values": [{"y": limit}]},
                "mark": {"type": "rule", "color": ALARM, "strokeDash": [5, 4]},
                "encoding": {"x": None},
            },
            {"data": {"values": marked}, "mark": {"type": "point", "size": 180, "color": INK, "opacity": 1}},
        ],
    }
