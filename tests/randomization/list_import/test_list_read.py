import io
import os
import subprocess
import sys

import pytest
from django.core.management import call_command

from trialsite.errors import Invalid

OLD_REDCAP = "drug;redcap_data_access_group;âge\n2;73;jeune\n1;73;=1+1\n"


@pytest.fixture
def read(tmp_path):
    def run(text, *options):
        (file := tmp_path / "list.csv").write_text(text, encoding="utf-8")
        out = io.StringIO()
        err = io.StringIO()
        call_command("list", "read", str(file), *options, stdout=out, stderr=err)
        return out.getvalue().splitlines(), err.getvalue()

    return run


def test_the_list_goes_to_the_output_and_how_it_was_read_to_standard_error(read):
    lines, notes = read("site_name,sid,assignment,pack\nquay,010,late,red\nquay,002,early,blue\n")
    assert lines == ["arm,code,site_name", "late,010,quay", "early,002,quay"]
    assert "layout of clinicedc" in notes
    assert "Columns left out: “pack”" in notes


def test_a_list_in_the_commands_own_layout_is_printed_unchanged(read):
    lines, _ = read("arm,code,sex\nA,,F\nB,,F\nB,,M\n")
    assert lines == ["arm,code,sex", "A,,F", "B,,F", "B,,M"]


def test_options_name_the_columns(read):
    text = "x,y,z,id\nA,K1,N,1\nB,K2,N,2\n"
    assert read(text, "--arm", "X", "--code", "y", "--stratum", "z")[0] == ["arm,code,z", "A,K1,N", "B,K2,N"]
    assert read(text, "--arm", "x", "--no-code", "--no-strata")[0] == ["arm,code", "A,", "B,"]


def test_an_unknown_arm_column_is_asked_for_by_its_option(read):
    with pytest.raises(Invalid, match=r"--arm\. The headings are “drug”"):
        read(OLD_REDCAP)


def test_cycles_and_mixed_spellings_are_warned_of(read):
    assert "Warning: The list repeats one pattern" in read("arm\n" + "A\nB\n" * 5)[1]
    assert "has both “Cast” and “cast”" in read("arm\ncast\nsplint\nCast\n")[1]


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(Invalid, match=r"Cannot read .*absent\.csv"):
        call_command("list", "read", str(tmp_path / "absent.csv"))


def test_the_program_needs_no_database_key_or_data_folder_and_prints_utf_8(tmp_path):
    (file := tmp_path / "list.csv").write_text(OLD_REDCAP, encoding="cp1252")
    environment = {name: value for name, value in os.environ.items() if name != "TRIALSITE_KEY"}
    done = subprocess.run(
        [sys.executable, "manage.py", "list", "read", file, "--arm", "drug"],
        env=environment | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert done.stdout.decode().splitlines() == [
        "arm,code,redcap_data_access_group,âge",
        "2,,73,jeune",
        "1,,73,'=1+1",
    ]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("arm\nDrug\nDrug.\nPlacebo\n", "has both “Drug” and “Drug.”"),
        ("arm\nA\nＡ\nB\n", "has both “A” and “Ａ”"),
        ("arm,code\nA,1001.0\nB,1002.0\n", "“1001.0” are kept as text"),
    ],
)
def test_values_that_were_probably_meant_otherwise_get_a_warning(read, text, warning):
    assert warning in read(text)[1]
