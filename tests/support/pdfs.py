"""Reading PDFs with Poppler. A test that needs it is skipped without it, except in CI."""

import os
import shutil
import subprocess

import numpy as np
import pytest


def poppler(pdf, program, *arguments):
    if not (shutil.which(program) or os.environ.get("CI")):
        pytest.skip(f"needs {program}")
    return subprocess.run([program, *arguments], input=pdf, capture_output=True, check=True).stdout


def pixels_of(pdf, page, dots_an_inch=72):
    """Draw a page, as rows of grey levels."""
    options = ["-gray", "-r", str(dots_an_inch), "-f", str(page), "-l", str(page)]
    _, size, _, pixels = poppler(pdf, "pdftoppm", *options, "-").split(b"\n", 3)
    width, height = map(int, size.split())
    return np.frombuffer(pixels, np.uint8).reshape(height, width)


def pdf_text(pdf, order="-layout"):
    """Of a file's bytes or a response. `order` is pdftotext's option, or None for the order of reading."""
    content = pdf if isinstance(pdf, bytes) else pdf.getvalue()
    return poppler(content, "pdftotext", *filter(None, [order]), "-", "-").decode()
