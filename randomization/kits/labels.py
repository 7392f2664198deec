"""Printing sheets of kit labels, which differ only in the code and come in the order of the codes.

Batch and expiry are left off, because they can differ by arm. A `note` goes on every label alike.
"""

from math import ceil
from pathlib import Path
from typing import Annotated

import segno
from pydantic import Field, StringConstraints

from randomization.kits import listing
from trialsite import turns
from trialsite.documents import CLEAN
from trialsite.errors import Invalid
from trialsite.pdf import render_pdf
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

PER_SHEET = 21
PER_FILE = 50 * PER_SHEET
MAX_NOTE = 100
# This is the smallest QR code that holds the longest kit code. With one size, all labels look alike.
QR_VERSION = 3


class Printing(listing.Search):
    """The kits to print labels for, which file of them to make, and a note for every label."""

    part: listing.Number = Field(1, description=f"A file holds {PER_FILE:,} labels; part 2 holds the next.")
    note: Annotated[str, StringConstraints(max_length=MAX_NOTE), CLEAN] = Field(
        "", description="Printed on every label, such as how to store the kit."
    )


def parts(count: int) -> int:
    """Count the files that are needed for `count` labels."""
    return ceil(count / PER_FILE)


def labels_pdf(access: Access, printing: Printing) -> bytes:
    """Make one PDF file of labels, and record the download in the trail."""
    access.require(Permission.KEEP_KITS)
    kits = access.within(Permission.KEEP_KITS, listing.find(access, printing))
    start = (printing.part - 1) * PER_FILE
    codes = list(kits.values_list("code", flat=True)[start : start + PER_FILE])
    if not codes:
        raise Invalid("There are no such kits to label.")
    trial = access.trial
    purpose = "Training only. Not for patients." if trial.is_training else "For clinical trial use only."
    with turns.slow_work():
        labels = [{"code": code, "barcode": _barcode(code)} for code in codes]
    data = {
        "trial": trial.code,
        "purpose": purpose,
        "note": printing.note,
        "labels": labels,
    }
    pdf = render_pdf(Path("kits/labels.typ"), data)
    listing.record_download(access, "kit labels printed", printing)
    return pdf


def _barcode(code: str) -> str:
    """Draw a kit's code as a QR code, in an SVG document that can stand alone."""
    symbol = segno.make_qr(code, error="m", version=QR_VERSION, boost_error=False)
    return str(symbol.svg_inline()).replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
