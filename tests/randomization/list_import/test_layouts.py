import csv
import io

import pytest

from randomization.list_import import Columns, guess_columns, layout_of, read_entries, read_list_table
from trialsite.errors import Invalid
from trialsite.tables import xlsx_bytes

# The tool, its rows, and the arm, code and levels of each entry.
LISTS = {
    "blockrand": (
        [
            ["", "id", "stratum", "block.id", "block.size", "treatment"],
            ["1", "10", "Coast", "1", "2", "Splint"],
            ["2", "2", "Coast", "1", "2", "Cast"],
            ["3", "2", "Forêt", "1", "2", "Cast"],
        ],
        [("Splint", "10", ("Coast",)), ("Cast", "2", ("Coast",)), ("Cast", "2", ("Forêt",))],
    ),
    "REDCap": (
        [
            [
                "redcap_randomization_number",
                "redcap_randomization_group",
                "smoker",
                "redcap_data_access_group",
            ],
            ["090", "0", "1", "73", "", "", "Read this, please"],
            ["", "", "", "", "", "", "and this"],
            ["008", "1", " 1", "73"],
        ],
        [("0", "090", ("1", "73")), ("1", "008", ("1", "73"))],
    ),
    "clinicedc": (
        [
            ["site_name", "sid", "assignment", "blister"],
            [" quay ", "52", "early", "red"],
            ["quay", "51", "late ", "blue"],
        ],
        [("early", "52", ("quay",)), ("late", "51", ("quay",))],
    ),
    "Sealed Envelope": (
        [
            [
                "block identifier",
                "block size",
                "sequence within block",
                "treatment",
                "Ward",
                "BMI",
                "code",
                "By",
            ],
            ["1", "2", "1", "Treatment", "East", "<30", "HH3", "pharmacy"],
            ["1", "2", "2", "Control", "East", "<30", "BW8", "pharmacy"],
        ],
        [("Treatment", "HH3", ("East", "<30")), ("Control", "BW8", ("East", "<30"))],
    ),
    "randomizeR": (
        [
            *[['Words, and a 5" gap']] * 300,
            ["groups:", "E, C"],
            ["Allocation", "Treatment"],
            ["1", "E"],
            ["2", "C"],
        ],
        [("E", "", ()), ("C", "", ())],
    ),
    "Stata ralloc": (
        [
            ["StratID", "b", "size", "SeqInBlk", "Rx"],
            ["3", "1", "2", "1", "Low"],
            ["3", "1", "2", "2", "High"],
        ],
        [("Low", "", ("3",)), ("High", "", ("3",))],
    ),
}


def as_text(rows, **dialect):
    file = io.StringIO()
    csv.writer(file, **dialect).writerows(rows)
    return file.getvalue()


def with_numbers(rows):
    return [[float(cell) if cell.isdecimal() and cell[0] != "0" else cell for cell in row] for row in rows]


WAYS_TO_SAVE = {
    "commas": lambda rows: as_text(rows).encode(),
    "semicolons": lambda rows: as_text(rows, delimiter=";", quoting=csv.QUOTE_ALL).encode("cp1252"),
    "tabs": lambda rows: as_text(rows, delimiter="\t").encode("utf-16"),
    "capitals": lambda rows: as_text([[cell.upper() for cell in rows[0]], *rows[1:]]).encode("utf-8-sig"),
    "title": lambda rows: as_text([["Treatment"], ["Version", "2"], [], *rows]).encode(),
    "empty rows": lambda rows: as_text(rows, lineterminator="\n,,,\n\n").encode(),
    "xlsx": lambda rows: xlsx_bytes({"Cover": (["Our list"], []), "List": (rows[0], with_numbers(rows[1:]))}),
}


def read(text, **named):
    table = read_list_table(text.encode())
    return [entry[:3] for entry in read_entries(table, guess_columns(table, **named))]


def columns(text, **named):
    return guess_columns(read_list_table(text.encode()), **named)


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.parametrize("tool", LISTS)
def test_each_tools_list_reads_the_same_however_it_is_saved(tool, way):
    rows, expected = LISTS[tool]
    table = read_list_table(WAYS_TO_SAVE[way](rows))
    assert layout_of(table) == tool
    assert [entry[:3] for entry in read_entries(table, guess_columns(table))] == expected


@pytest.mark.parametrize(
    "text",
    [
        "rand_arm,redcap_data_access_group\n1,73\n",
        "group,redcap_data_access_group\n1,73\n",
        "rand_arm,smoker\n1,0\n",
        "StratID,SeqInBlk,drug\n1,1,Low\n",
        "group,treatment\nyoung,A\n",
    ],
)
def test_the_arm_column_is_asked_for_when_nothing_fixes_it(text):
    assert columns(text).arm is None
    with pytest.raises(Invalid, match=r"Say which column holds the arm\. The headings are"):
        read(text)


def test_once_the_arm_is_named_an_older_redcap_tables_other_columns_are_strata():
    assert read("rand_arm,smoker\n1,0\n2,0\n", arm="RAND ARM") == [("1", "", ("0",)), ("2", "", ("0",))]


def test_an_unknown_layout_keeps_neither_bookkeeping_nor_a_column_that_tells_the_arm():
    text = "sex,sequence,block,block_size,code,arm,colour\nF,1,1,2,K7,A,red\nF,2,1,2,K3,B,blue\n"
    assert columns(text) == Columns("arm", "code", ("sex",))


@pytest.mark.parametrize("blank", ["", "NA"])
def test_a_code_column_with_nothing_in_it_means_no_codes(blank):
    assert read(f"code,arm\n{blank},A\n{blank},B\n") == [("A", "", ()), ("B", "", ())]


def test_redcap_may_leave_some_numbers_blank():
    text = "redcap_randomization_number,redcap_randomization_group\n,1\n4,2\n"
    assert read(text) == [("1", "", ()), ("2", "4", ())]


def test_a_number_is_one_level_however_written_but_codes_are_text():
    entries = read('arm,code,site\nA,010,1\nB,10,"1"\nA,10.0," 1"\nB,0010,1.0\nA,1,1.10\n')
    assert [code for _, code, _ in entries] == ["010", "10", "10.0", "0010", "1"]
    assert [levels for _, _, levels in entries] == [("1",)] * 4 + [("1.10",)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",K2,N", "Row 3: The arm, in column “arm”, is blank"),
        ("NA,K2,N", "Row 3: The arm, in column “arm”, is missing"),
        ("B,,N", "Row 3: The code, in column “code”, is blank"),
        ("B,K2", "Row 3: The stratum, in column “site”, is blank"),
        ("B,K2,#N/A", "Row 3: The stratum, in column “site”, is missing"),
        ("B,k1,N", "Row 3: The code “k1” is already in row 2, in the same stratum"),
        ("B,1.23E+15,N", "Row 3: .* rounded number"),
        (f"B,{'K' * 65},N", "Row 3: A code is one line of at most 64"),
    ],
)
def test_one_bad_row_refuses_the_whole_list(row, cause):
    with pytest.raises(Invalid, match=cause):
        read(f"arm,code,site\nA,K1,N\n{row}\nB,K3,N\n")


def test_the_first_five_faults_are_named_together():
    with pytest.raises(Invalid, match=r"Row 2: .*Row 6: [^:]* There are more faults\.$"):
        read("arm,site\n" + ",N\n" * 9)


@pytest.mark.parametrize(
    ("text", "named", "cause"),
    [
        ("arm,code\n", {}, "no entries"),
        ("code,arm\n7,1\n8,2\nTotal,3\n", {}, "Row 4: This is a row of totals"),
        ("site,arm\nN,1\nN,2\nTotal,3\n", {}, "Row 4: This is a row of totals"),
        ("arm,code\nA,1\n", {"arm": "drug"}, "No column is headed “drug”"),
        ("arm,code\nA,1\n", {"arm": "arm", "code": "ARM"}, "only one of arm, code and stratum"),
        ("arm,code\nA,1\n", {"arm": "arm", "strata": ["arm"]}, "only one of arm, code and stratum"),
    ],
)
def test_columns_that_cannot_give_a_list_are_refused(text, named, cause):
    with pytest.raises(Invalid, match=cause):
        read(text, **named)
