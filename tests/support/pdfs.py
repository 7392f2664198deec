"""Reading PDFs with Poppler. A test that needs it is skipped without it, except in CI."""

import os
import shutil
import subprocess

import pytest


def poppler(pdf, program, *arguments):
    if not (shutil.which(program) or os.environ.get("CI")):
        pytest.skip(f"needs {program}")
    return subprocess.run([program, *arguments], input=pdf, capture_output=True, check=True).stdout


def pdf_text(pdf, order="-layout"):
    """Of a file's bytes or a response. `order` is pdftotext's option, or None for the order of reading."""
    content = pdf if isinstance(pdf, bytes) else pdf.getvalue()
    return poppler(content, "pdftotext", *filter(None, [order]), "-", "-").decode()
