"""The page that calculates how predictable permuted blocks are."""

from fractions import Fraction

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from assessment.procedures.assessments import Json
from assessment.procedures.blocks import LARGEST_DRAWN, BlockDesign, Shares, figures_of
from assessment.procedures.forms import BlockForm

EXAMPLE = {"ratio": "1:1", "sizes": "4 6", "limit": "10"}
LONGEST_FRACTION = 24


def predictability(request: HttpRequest) -> HttpResponse:
    """Show the share of deterministic assignments for the blocks in the query, or for an example."""
    form = BlockForm(EXAMPLE | request.GET.dict())
    context = {}
    if form.is_valid():
        with form.catching():
            context = _results(form.design())
    return render(request, "procedures/predictability.html", {"form": form, **context})


def _results(design: BlockDesign) -> Json:
    """Calculate the figures and charts that the page shows for a design."""
    shares = Shares.of(design)
    by_size = []
    for size, share in shares.by_size.items():
        share_of_patients = size * design.sizes.count(size) / sum(design.sizes)
        by_size.append((size, share_of_patients, *_percent_and_fraction(share)))
    figures = []
    for figure in figures_of(design):
        rows = [(point, *_percent_and_fraction(point.share)) for point in figure.points]
        figures.append((figure.chart, rows))
    return {
        "shares": shares,
        "limit": f"{design.limit * 100:.8g}",
        "overall": _percent_and_fraction(shares.overall),
        "by_size": by_size,
        "figures": figures,
        "largest_drawn": LARGEST_DRAWN,
    }


def _percent_and_fraction(share: Fraction) -> tuple[str, str]:
    """Format a share as a percentage and as a fraction. The fraction is blank if it is too long to read."""
    fraction = str(share)
    if len(fraction) > LONGEST_FRACTION:
        fraction = ""
    return f"{float(share):.2%}", fraction
