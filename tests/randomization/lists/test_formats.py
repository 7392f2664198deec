import io
import re

import pytest
from openpyxl import load_workbook

from randomization import list_import
from randomization.lists import printing
from tests.randomization.lists.factories import content, make, rows
from tests.support.pdfs import pdf_text
from trialsite.errors import Invalid, TooLarge

LISTING = make()
ROWS = rows(LISTING)
NAMES = {"QQA": "ZZ aspirin", "QQB": "ZZ placebo"}
PRINTED = ["text", "html", "pdf"]


def words(listing, **output):
    """All that a reader of the file can see."""
    made = content(listing, **output)
    if output["format"] == "pdf":
        made = pdf_text(made, "-raw").encode()
    if output["format"] == "xlsx":
        return " ".join(
            str(cell) for sheet in load_workbook(io.BytesIO(made)) for row in sheet.values for cell in row
        )
    return " ".join(re.sub(r"<style>.*</style>|<[^>]+>", " ", made.decode(), flags=re.DOTALL).split())


@pytest.mark.parametrize("kind", PRINTED)
@pytest.mark.parametrize("borders", [True, False])
def test_a_printed_copy_has_every_entry_in_order_and_the_protocol(kind, borders):
    text = words(LISTING, format=kind, columns=4, borders=borders)
    printed = re.findall(r"(\d+) (\w{5}) (ZZ \w+)", text)
    assert printed == [(row["sequence"], row["code"], NAMES[row["arm"]]) for row in ROWS]
    assert len(re.findall(r"Block \d", text)) == (8 if borders else 0)
    assert all(part in text for part in ("sex: M; age: old", LISTING.protocol.seed, "longer than asked"))


@pytest.mark.parametrize("columns", range(1, 11))
def test_html_has_as_many_columns_as_asked(columns):
    page = content(LISTING, format="html", columns=columns, borders=False).decode()
    assert {row.count("<td>") for row in re.findall("<tr>.*</tr>", page)} == {columns}


@pytest.mark.parametrize("kind", [*PRINTED, "csv", "tsv", "xlsx"])
def test_a_blinded_copy_is_the_same_whatever_the_arms_and_blocks(kind):
    other = make(arms=[{"code": "X"}, {"code": "Y"}], procedure={"name": "permuted_blocks", "blocks": [4]})
    text = words(LISTING, format=kind, blinded=True, columns=5)
    assert text == words(other, format=kind, blinded=True, columns=5)
    assert all(row["code"] in text for row in ROWS) and LISTING.protocol.seed not in text


@pytest.mark.parametrize("kind", ["redcap", "protocol", "runs"])
def test_what_cannot_be_blinded_is_refused(kind):
    with pytest.raises(Invalid, match="no blinded copy"):
        content(LISTING, format=kind, blinded=True)


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx", "redcap"])
def test_every_table_reads_back_as_an_uploaded_list(kind):
    table = list_import.read_list_table(content(LISTING, format=kind))
    read = list_import.read_entries(table, list_import.guess_columns(table))
    assert [entry[:3] for entry in read] == [
        (row["arm"], row["code"], (row["sex"], row["age"])) for row in ROWS
    ]
    assert (list_import.layout_of(table) == "REDCap") == (kind == "redcap")


def test_users_text_stays_text():
    odd = make(
        title="<b>#panic()",
        arms=[{"code": "=1+1"}, {"code": "<i>", "ratio": 2}],
        strata={"@x": ["<u>"]},
        codes={"alphabet": "digits", "order": "sequential"},
    )
    assert not re.search("<[biu]>", content(odd, format="html").decode())
    assert {row["arm"] for row in rows(odd)} == {"'=1+1", "<i>"}
    assert "\t=" not in content(odd, format="tsv").decode()
    sheet = load_workbook(io.BytesIO(content(odd, format="xlsx")))["List"]
    assert sheet["E2"].value == "000001" and {cell.data_type for cell in sheet["F"]} == {"s"}
    assert content(odd, format="pdf").startswith(b"%PDF")


def test_too_long_a_pdf_is_refused_with_the_way_out(monkeypatch):
    monkeypatch.setattr(printing, "MAX_PDF_ENTRIES", 47)
    with pytest.raises(TooLarge, match="Print the HTML"):
        content(LISTING, format="pdf")
