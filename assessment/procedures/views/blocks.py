from fractions import Fraction

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from assessment.procedures.assessments import Json
from assessment.procedures.blocks import LARGEST_DRAWN, BlockDesign, Shares, figures_of
from assessment.procedures.forms import BlockForm

EXAMPLE = {"ratio": "1:1", "sizes": "4 6", "limit": "10"}
LONGEST_FRACTION = 24


def predictability(request: HttpRequest) -> HttpResponse:
    form = BlockForm(EXAMPLE | request.GET.dict())
    context = {}
    if form.is_valid():
        with form.catching():
            context = _answer(form.design())
    return render(request, "procedures/predictability.html", {"form": form, **context})


def _answer(design: BlockDesign) -> Json:
    shares = Shares.of(design)
    return {
        "shares": shares,
        "limit": f"{design.limit * 100:.8g}",
        "overall": _worded(shares.overall),
        "by_size": [
            (size, size * design.sizes.count(size) / sum(design.sizes), *_worded(share))
            for size, share in shares.by_size.items()
        ],
        "figures": [
            (figure.chart, [(point, *_worded(point.share)) for point in figure.points])
            for figure in figures_of(design)
        ],
        "largest_drawn": LARGEST_DRAWN,
    }


def _worded(share: Fraction) -> tuple[str, str]:
    """In per cent, and as a fraction if that can be read."""
    return f"{float(share):.2%}", str(share) if len(str(share)) <= LONGEST_FRACTION else ""
