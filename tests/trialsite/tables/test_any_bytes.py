import csv
import io
import random

from trialsite.errors import Refusal
from trialsite.tables import read_table, xlsx_bytes

PIECES = [
    *(bytes([byte]) for byte in b',,,;\t|\n\n\n\r""\' =:#10\x00\x1a\x0c\xe9\x81'),
    *(
        b"arm",
        b"code",
        b"x",
        b"sep=",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"\xc2\xa0",
        b"\xe2\x80\x8b",
        b"PK\x03\x04",
    ),
]


def is_table(content, headings):
    try:
        table = read_table(content, headings=headings)
    except Refusal as refusal:
        assert refusal.detail.endswith(".")
        return False
    numbers = [row.number for row in table.rows]
    assert numbers == sorted(set(numbers))
    assert all(len(row.cells) == len(table.columns) and any(row.cells) for row in table.rows)
    return True


def test_any_bytes_give_a_table_or_a_refusal():
    source = random.Random(1)
    files = [b"".join(source.choices(PIECES, k=source.randrange(25))) for _ in range(3000)]
    files += [source.randbytes(source.randrange(40)) for _ in range(500)]
    assert {is_table(file, source.choice([(), ("arm", "code")])) for file in files} == {True, False}


def test_a_damaged_workbook_gives_a_table_or_a_refusal():
    source = random.Random(2)
    content = xlsx_bytes({"List": (["arm", "code"], [["A", 1], ["B", 2]])})
    places = source.sample(range(len(content)), 100)
    files = [content[:at] + source.randbytes(1) + content[at + 1 :] for at in places]
    assert {is_table(file, ("arm",)) for file in files} == {True, False}


def test_whatever_the_csv_module_writes_is_read_back_or_refused():
    source = random.Random(3)
    read = 0
    for _ in range(500):
        rows = [
            tuple("x" + "".join(source.choices('ab,;\t" é\n', k=source.randrange(4))) + "y" for _ in range(3))
            for _ in range(source.randrange(1, 6))
        ]
        file = io.StringIO()
        csv.writer(file, delimiter=source.choice(",;\t")).writerows([("arm", "code", "site"), *rows])
        if is_table(content := file.getvalue().encode(), ("arm", "code")):
            assert [row.cells for row in read_table(content, headings=("arm", "code")).rows] == rows
            read += 1
    assert read > 490
