import numpy as np
import zxingcpp

from randomization.kits import labels
from tests.randomization.kits.factories import LATE, generate
from tests.support.pdfs import pdf_text, poppler

DOTS = 200
PITCH = (66.0, 38.1)
ORIGIN = (7.25, 15.15)


def first_sheet(pdf):
    _, size, _, pixels = poppler(pdf, "pdftoppm", "-gray", "-r", str(DOTS), "-l", "1", "-").split(b"\n", 3)
    return np.frombuffer(pixels, np.uint8).reshape([int(side) for side in reversed(size.split())])


def label_at(sheet, place):
    row, column = divmod(place, 3)
    left, top = (
        round((start + step * at) * DOTS / 25.4)
        for start, step, at in zip(ORIGIN, PITCH, (column, row), strict=True)
    )
    return np.ascontiguousarray(sheet[top : top + 300, left : left + 500])


def test_each_label_of_a_sheet_scans_as_its_code_in_the_order_of_codes(kit_trial):
    codes = [*(f"{number:03}" for number in range(19)), "W" * 32, "w-x_" * 8]
    kits = [
        {"code": code, "arm": "AB"[at % 2], "batch": "7", "expires": LATE} for at, code in enumerate(codes)
    ]
    kit_trial.api("pharmacist").post("kits/", {"kits": kits[::-1]})
    pdf = b"".join(kit_trial.api("pharmacist").get("kits/labels.pdf?note=" + "W " * 50).streaming_content)
    sheet = first_sheet(pdf)
    scanned = [found.text for place in range(21) for found in zxingcpp.read_barcodes(label_at(sheet, place))]
    assert (scanned[:19], sorted(scanned[19:])) == (codes[:19], codes[19:])
    assert pdf_text(pdf).count("\f") == 1


def test_labels_are_identical_but_for_the_code(kit_trial):
    generate(kit_trial, 2)
    note = "#panic() Keep cool."
    pdf = b"".join(kit_trial.page("pharmacist", "kits/runs/1/", {"note": note}).streaming_content)
    text = pdf_text(pdf, "-raw")
    codes = sorted(kit_trial.model.kits.values_list("code", flat=True))
    assert "".join(text.split()) == "".join(
        "".join(f"T For clinical trial use only. {code} {note}" for code in codes).split()
    )


def test_a_large_run_is_printed_in_parts_that_miss_no_kit(kit_trial, monkeypatch):
    monkeypatch.setattr(labels, "PER_FILE", 3)
    monkeypatch.setattr(
        labels, "render_pdf", lambda _, data: " ".join(kit["code"] for kit in data["labels"]).encode()
    )
    generate(kit_trial, 2)
    assert list(kit_trial.page("pharmacist", "kits/runs/1/").context["parts"]) == [1, 2]
    parts = [labels.labels_pdf(kit_trial.access("pharmacist"), labels.Printing(part=part)) for part in (1, 2)]
    assert b" ".join(parts).decode().split() == sorted(kit_trial.model.kits.values_list("code", flat=True))
