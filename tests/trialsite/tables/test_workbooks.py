from datetime import date, datetime
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl import Workbook

from trialsite.errors import Invalid, TooLarge
from trialsite.tables import read_table, workbook

SHEET = "xl/worksheets/sheet1.xml"


def book_of(*rows):
    book = Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book):
    file = BytesIO()
    book.save(file)
    return file.getvalue()


def edited(content, name, change):
    file = BytesIO()
    with ZipFile(BytesIO(content)) as old, ZipFile(file, "w", ZIP_DEFLATED, compresslevel=1) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part == name else old.read(part))
    return file.getvalue()


def with_cell(xml):
    content = saved(book_of(["name", "value"], ["x", 5]))
    return edited(content, SHEET, lambda old: old.replace(b'<c r="B2" t="n"><v>5</v></c>', xml))


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        ("010", "@", "010"),
        (10, "000", "010"),
        (7, '"S"000', "S007"),
        (1234, "00-000", "01-234"),
        (1234, "#,##0.00", "1234"),
        (0.1 + 0.2, "General", "0.3"),
        (True, "General", "TRUE"),
        (date(2031, 2, 1), "dd/mm/yy", "2031-02-01"),
        (datetime.fromisoformat("2031-02-01T08:30"), "dd/mm/yy hh:mm", "2031-02-01T08:30:00"),
    ],
)
def test_numbers_and_dates_become_text(value, number_format, text):
    book = book_of(["name", "value"], ["x", value])
    book.active["B2"].number_format = number_format
    assert read_table(saved(book)).rows[0].cells == ("x", text)


@pytest.mark.parametrize(
    ("xml", "text"),
    [
        (b'<c r="B2"><v>1.0</v></c>', "1"),
        (b'<c r="B2"><f>2+2</f><v>4</v></c>', "4"),
        (b'<c r="B2" t="str"><f>""</f><v></v></c>', ""),
    ],
)
def test_a_cell_gives_its_saved_result(xml, text):
    assert read_table(with_cell(xml)).rows[0].cells == ("x", text)


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (b'<c r="B2"><f>2+2</f></c>', "Cell B2 is a formula with no saved result"),
        (b'<c r="B2" t="e"><v>#REF!</v></c>', "Cell B2 holds the error “#REF!”"),
        (b'<c r="B2"><v>1234567890123450000</v></c>', "Cell B2 holds a number of more than 15 digits"),
        (b'<c r="B2" t="inlineStr"><is><t>a&#133;&#127;</t></is></c>', "Cell B2 holds a control character"),
        (b'<c r="B2"><v>five</v></c>', "damaged"),
    ],
)
def test_a_cell_without_a_usable_value_is_refused(xml, cause):
    with pytest.raises(Invalid, match=cause):
        read_table(with_cell(xml))


def test_a_merged_title_and_empty_margins_are_left_out():
    book = book_of(["Sites"], [], [None, "code", "name"], [], [None, 1, "North"])
    book.active.merge_cells("A1:C2")
    table = read_table(saved(book))
    assert (table.columns, table.rows) == (("code", "name"), ((5, ("1", "North")),))


def test_hidden_rows_and_cells_merged_downwards_are_refused():
    hidden, merged = (book_of(["site", "arm"], ["N", "A"], ["N", "B"]) for _ in range(2))
    hidden.active.row_dimensions[3].hidden = True
    merged.active.merge_cells("A2:A3")
    with pytest.raises(Invalid, match="Row 3: It is hidden"):
        read_table(saved(hidden))
    with pytest.raises(Invalid, match="Row 3: The cells A2:A3 are merged"):
        read_table(saved(merged))


def test_the_sheet_with_the_headings_is_chosen_and_two_such_sheets_are_refused():
    book = book_of(["Read me first"])
    for name in ("North", "South"):
        sheet = book.create_sheet(name)
        sheet.append(["arm", "code"])
        sheet.append(["A", name])
    with pytest.raises(Invalid, match="“North” and “South” could each be the table"):
        read_table(saved(book), headings=["arm", "code"])
    book["South"].sheet_state = "hidden"
    table = read_table(saved(book), headings=["arm", "code"])
    assert table.rows[0].cells == ("A", "North")
    assert table.notes == ("The sheet “Sheet” was left out.", "The hidden sheet “South” was left out.")


def test_a_wrong_stated_size_loses_no_rows():
    content = edited(saved(book_of(["a"], ["x"], ["y"])), SHEET, lambda old: old.replace(b"A1:A3", b"A1:A1"))
    assert [row.cells for row in read_table(content).rows] == [("x",), ("y",)]


@pytest.mark.parametrize(
    ("part", "filling", "count", "cause"),
    [
        (SHEET, b"<row><c></c></row>", 260_000, "more than 250,000 rows"),
        (SHEET, b"<row>" + b"<c></c>" * 100 + b"</row>", 30_100, "more than 3,000,000 cells"),
        (SHEET, b"<x/>", 1_100_000, "too much formatting"),
        ("xl/styles.xml", b" ", 10_000_001, "too much formatting"),
    ],
    ids=["rows", "cells", "elements", "styles"],
)
def test_a_small_file_that_unzips_beyond_a_limit_is_refused_unparsed(
    part, filling, count, cause, monkeypatch
):
    content = edited(saved(book_of(["a"])), part, lambda old: filling * count)
    monkeypatch.delattr(workbook, "load_workbook")
    with pytest.raises(TooLarge, match=cause):
        read_table(content)


def test_a_workbook_is_refused_by_the_size_that_it_says_it_unzips_to():
    file = BytesIO(saved(book_of(["a"])))
    with ZipFile(file, "a") as archive:
        archive.writestr("xl/more.xml", "")
        archive.getinfo("xl/more.xml").file_size = 150_000_001
    with pytest.raises(TooLarge, match="unzips to more than 150 MB"):
        read_table(file.getvalue())


def test_xml_entities_are_not_expanded():
    content = with_cell(b'<c r="B2" t="inlineStr"><is><t>&word;</t></is></c>')
    with pytest.raises(Invalid, match="damaged"):
        read_table(edited(content, SHEET, lambda old: b'<!DOCTYPE worksheet [<!ENTITY word "text">]>' + old))


@pytest.mark.parametrize(("name", "cause"), [("mimetype", "OpenDocument"), ("list.csv", "zip archive")])
def test_another_kind_of_archive_is_named(name, cause):
    file = BytesIO()
    with ZipFile(file, "w") as archive:
        archive.writestr(name, "a,b")
    with pytest.raises(Invalid, match=cause):
        read_table(file.getvalue())


def test_a_workbook_cut_short_is_refused():
    with pytest.raises(Invalid, match="damaged or incomplete"):
        read_table(saved(book_of(["a"], ["x"]))[:-200])
