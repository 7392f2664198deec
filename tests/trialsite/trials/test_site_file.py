import io
import re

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
        ("code,name,cap\n3,East,many", "Row 2, column “cap”"),
        ("code,name\n3,East\n1,North", "already has a site with the code 1"),
        ("code,name,cap\n3,East,5\nTotal,,5", "Row 3 looks like a total"),
        ("code,name\n3,East\n```", "Row 3, column “code”"),
        ("town,name\nLeeds,East", "No column is headed"),
    ],
)
def test_a_bad_file_is_refused_whole_with_row_and_cause(trial, content, words):
    assert words in text_of(upload(trial, content.encode()))
    assert trial.model.sites.count() == 2


def test_a_file_needs_a_chosen_time_zone_unless_every_row_has_its_own(trial):
    def upload_without_choice(content):
        return trial.page("coordinator", "sites/upload/", {"file": SimpleUploadedFile("s", content)})

    assert not trial.page("coordinator", "sites/upload/").context["form"]["timezone"].value()
    whole = b"code,timezone\n3,Asia/Tokyo\n"
    assert [site.timezone for site in upload_without_choice(whole).context["sites"]] == ["Asia/Tokyo"]
    assert "Row 3 has no time zone" in text_of(upload_without_choice(whole + b"4,\n"))


def test_the_time_zone_of_a_single_site_is_chosen_too_but_the_api_keeps_its_default(trial):
    page = text_of(trial.page("coordinator", "sites/add/"))
    assert re.findall(r'<option value="([^"]*)" selected', page) == [""]
    refused = trial.page("coordinator", "sites/add/", {"code": "3", "name": "East"})
    assert refused.context["form"].errors == {"timezone": ["Choose the site's time zone."]}
    assert trial.api("coordinator").post("sites/", {"code": "3"}).json()["timezone"] == "UTC"
