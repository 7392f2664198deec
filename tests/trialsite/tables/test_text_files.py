import codecs

import pytest

from trialsite.errors import Invalid, TooLarge
from trialsite.tables import MAX_BYTES, read_table

SITES = "code,name,town\n007,St Brigid’s,Dún Laoghaire\n12,Spital Nord,Zürich\n"
COLUMNS = ("code", "name", "town")
CELLS = [("007", "St Brigid’s", "Dún Laoghaire"), ("12", "Spital Nord", "Zürich")]


def cells(text, **options):
    return [row.cells for row in read_table(text.encode(), **options).rows]


@pytest.mark.parametrize(
    "content",
    [
        *(SITES.encode(name) for name in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32")),
        *(SITES.encode(name) for name in ("utf-16-le", "utf-16-be")),
        codecs.BOM_UTF16_BE + SITES.encode("utf-16-be"),
        codecs.BOM_UTF8 * 2 + SITES.encode(),
        SITES.replace("ü", "u\u0308").encode(),
        SITES.encode() + b"\x1a",
    ],
)
def test_every_usual_encoding_reads_the_same(content):
    table = read_table(content)
    assert (table.columns, [row.cells for row in table.rows]) == (COLUMNS, CELLS)


@pytest.mark.parametrize("headings", [(), ("CODE", "Name")])
@pytest.mark.parametrize(
    "text",
    [
        *(SITES.replace(",", separator) for separator in (";", "\t", "|", " , ", "\u00a0;")),
        *(SITES.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n", "\n,,\n")),
        SITES.rstrip(),
        "sep=:\n" + SITES.replace(",", ":"),
        "Sites of the trial\n\n" + SITES,
        "Sites of the trial,,\n,,\n" + SITES,
        'Made on: Monday, by hand, with a 5" margin\n' + SITES,
        "".join(f",{line}\n" for line in SITES.splitlines()),
        "".join('"' + line.replace(",", '" , "') + '"\n' for line in SITES.splitlines()),
        SITES.replace("007", '="007"'),
    ],
)
def test_separators_line_endings_titles_and_empty_rows_change_nothing(text, headings):
    table = read_table(text.encode(), headings=headings)
    assert (table.columns, [row.cells for row in table.rows]) == (COLUMNS, CELLS)


def test_the_description_names_separator_and_encoding():
    assert read_table(SITES.replace(",", ";").encode("cp1252")).description == "CSV, semicolons, Windows-1252"


def test_rows_keep_their_numbers_in_the_file():
    table = read_table(b'Title\n\na,b\n"two\nlines",x\n\nlast,y\n')
    assert [row.number for row in table.rows] == [4, 7]
    assert "row 3" in table.notes[0]


def test_a_column_is_found_in_any_spelling_and_by_the_first_alias():
    table = read_table(b"Time Zone,site.code\nUTC,x\n")
    assert table.column("SITE_CODE", "timezone") == 1
    assert table.column("time-zone") == 0
    assert table.column("zone", "") is None


def test_commas_within_cells_do_not_outvote_the_separator():
    assert cells("name;doses\nx;1,5, 2,5\ny;3,5, 4,5\n") == [("x", "1,5, 2,5"), ("y", "3,5, 4,5")]


def test_quoted_cells_hold_separators_and_quotation_marks():
    assert cells('a,b\n"x, y","say ""no"""\n') == [("x, y", 'say "no"')]


def test_short_rows_are_filled_and_notes_beside_the_table_are_left_out():
    assert cells("a,b\nx\ny,z,,a note\n,,,only a note\n") == [("x", ""), ("y", "z")]


def test_a_value_that_is_also_an_expected_heading_does_not_hide_the_rows_above_it():
    assert cells("drug,sex\nControl,F\nTreatment,M\nTreatment,F\n", headings=["treatment"]) == [
        ("Control", "F"),
        ("Treatment", "M"),
        ("Treatment", "F"),
    ]


def test_a_value_that_is_an_expected_heading_and_occurs_once_hides_no_rows_either():
    assert cells("drug,sex\nControl,F\nTreatment,M\nControl,M\n", headings=["treatment"]) == [
        ("Control", "F"),
        ("Treatment", "M"),
        ("Control", "M"),
    ]


@pytest.mark.parametrize("top", ["arm,kit", "A,k0"])
def test_data_above_the_headings_is_not_taken_for_a_title(top):
    text = top + "\nA,k1\nB,k2\narm,code\nB,k3\nA,k4\n"
    with pytest.raises(Invalid, match=r"Row 4: .* headings"):
        read_table(text.encode(), headings=["arm", "code"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b" \n,,\n", "is empty"),
        (b"a,b\nx,y\nx,y,z\n", "Row 3: Column C holds data but has no heading"),
        (b'a,b\nx,y\n"x,y\nx,y\n', "Row 3: A quotation mark in column A has no partner"),
        (b'a,b\nx,"y\nx,y"\n', "Row 2: Quotation marks join this row to the next"),
        (b"Site,b,site\nx,y,z\n", "Row 1: Columns A and C are both headed"),
        (b"a,b\nx,y\nA,B\nx,z\n", "Row 3: The headings are repeated"),
        (b"1,x\n2,y\n", "Row 1 should hold the headings"),
        (b"a,b\nx,y\nx,\x07\n", "Row 3 cannot be read"),
        ("a,b\nx,Больница\n".encode("cp1251"), "Row 2 cannot be read"),
        ("a,b\nx,é\n".encode() + "y,é\n".encode("cp1252"), "encoding is unknown or mixed"),
        ("a,b\nx,テスト\n".encode("cp932"), "Row 2 cannot be read"),
        ("a,b\nx,Orléans\n".encode("mac-roman"), "Row 2 cannot be read"),
        (b"%PDF-1.7", "a PDF"),
        (b"\xd0\xcf\x11\xe0", "old Excel file"),
        (b"<html><table>", "web page"),
    ],
)
def test_a_bad_file_is_refused_with_row_and_cause(content, cause):
    with pytest.raises(Invalid, match=cause):
        read_table(content)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"x" * (MAX_BYTES + 1), "larger than 20 MB"),
        (lambda: b"a\n" + b"x\n" * 250_000, "more than 250,000 rows"),
        (lambda: b"\n" * 2_000_000, "more than 250,000 rows"),
        (lambda: (b"x," * 150 + b"\n") * 21_000, "more than 3,000,000 cells"),
        (lambda: b",".join(b"c%d" % at for at in range(201)), "Row 1 has more than 200 columns"),
        (lambda: b"a,b\n" + b"," * 30_000, "Row 2 has more than 20,000 cells"),
        (lambda: b"a,b\nx," + b"y" * 2_001, "Row 2: A cell has more than 2,000 characters"),
    ],
)
def test_a_file_beyond_a_limit_is_refused_naming_the_limit(make, cause):
    with pytest.raises(TooLarge, match=cause):
        read_table(make())
