import csv
from datetime import date
from decimal import Decimal
from io import BytesIO
from itertools import count, islice

import pytest
from openpyxl import load_workbook

from trialsite.errors import TooLarge
from trialsite.tables import csv_lines, read_table, xlsx_bytes

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", " =1+1", "＝1+1", "'=1+1"]


def written(*row):
    return list(csv.reader(csv_lines(["heading"], [row])))[1]


@pytest.mark.parametrize("text", FORMULAS)
def test_text_that_could_run_as_a_formula_gets_an_apostrophe_in_csv(text):
    assert list(csv.reader(csv_lines([text], [[text]]))) == [["'" + text]] * 2


@pytest.mark.parametrize("before", ["x;", "x\t", "x\n", "x\r"])
def test_a_formula_after_what_a_spreadsheet_may_take_for_a_cells_end_is_guarded(before):
    assert written(before + "=1+1") == [before + "'=1+1"]


def test_a_formula_after_a_leading_tab_is_guarded_on_both_sides_of_it():
    assert written("\t=1+1") == ["'\t'=1+1"]


def test_numbers_dates_and_plain_text_are_written_as_they_are():
    row = (-3, "-2.5", Decimal("0.25"), float("nan"), None, date(2031, 2, 1), "010", 'a, "b"')
    assert written(*row) == ["-3", "-2.5", "0.25", "", "", "2031-02-01", "010", 'a, "b"']


def test_csv_is_written_one_row_at_a_time():
    assert list(islice(csv_lines(["n"], ([n] for n in count())), 3)) == ["n\r\n", "0\r\n", "1\r\n"]


@pytest.mark.parametrize("text", ["=1+1", "'=1+1", "x;=1", "-", "010", "it's", 'a,"b"', "a\n- b", "#N/A"])
def test_what_is_written_reads_back(text):
    header = ["name", "text"]
    rows = [["x", text]]
    for content in ("".join(csv_lines(header, rows)).encode(), xlsx_bytes({"S": (header, rows)})):
        assert read_table(content).rows[0].cells == ("x", text)


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers():
    content = xlsx_bytes({"A/B": (["=h"], [["=1+1", "010", 2.5, 10**16, "a\x00"]]), "More": (["x"], [])})
    book = load_workbook(BytesIO(content))
    assert book.sheetnames == ["A B", "More"]
    assert book["A B"]["A1"].data_type == "s"
    assert [(cell.value, cell.data_type) for cell in book["A B"][2]] == [
        ("=1+1", "s"),
        ("010", "s"),
        (2.5, "n"),
        ("10000000000000000", "s"),
        ("a_x0000_", "s"),
    ]


def test_text_too_long_for_a_sheet_is_refused_rather_than_cut():
    with pytest.raises(TooLarge, match="Row 2"):
        xlsx_bytes({"S": (["a"], [["x" * 32_768]])})
