import io

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.support.factories import text_of

ROWS = [["Site code", "Hospital", "Time zone"], ["007", "Hôpital Nord", "europe/paris"], ["8", "=1+1", ""]]


def workbook():
    book = openpyxl.Workbook()
    content = io.BytesIO()
    for row in ROWS:
        book.active.append(row)
    book.active["B3"].data_type = "s"
    book.save(content)
    return content.getvalue()


def text(separator, encoding):
    return "\r\n".join(map(separator.join, ROWS)).encode(encoding)


def upload(trial, content):
    return trial.page(
        "coordinator", "sites/upload/", {"file": SimpleUploadedFile("s", content), "timezone": "UTC"}
    )


@pytest.mark.parametrize(
    "content", [text(",", "utf-8-sig"), text(";", "cp1252"), text("\t", "utf-16"), workbook()], ids=range(4)
)
def test_a_file_adds_its_sites_after_a_preview_however_it_was_saved(trial, content):
    preview = upload(trial, content)
    assert trial.model.sites.count() == 2
    trial.page("coordinator", "sites/upload/", {"previewed": preview.context["previewed"]})
    added = list(trial.model.sites.values_list("code", "name", "timezone"))[2:]
    assert added == [("007", "Hôpital Nord", "Europe/Paris"), ("8", "=1+1", "UTC")]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("code,name\n3,East\n3,West", "Row 3: The code 3 is in row 2 too"),
        ("code,name,cap\n3,East,many", "Row 2, cap"),
        ("code,name\n3,East\n1,North", "already has a site with the code 1"),
        ("code,name,cap\n3,East,5\nTotal,,5", "Row 3 looks like a total"),
        ("code,name\n3,East\n```", "Row 3, code"),
        ("town,name\nLeeds,East", "No column is headed"),
    ],
)
def test_a_bad_file_is_refused_whole_with_row_and_cause(trial, content, words):
    assert words in text_of(upload(trial, content.encode()))
    assert trial.model.sites.count() == 2
