"""Lists as people paste, type and save them."""

import csv
import io

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.support.factories import text_of
from trialsite.errors import Refusal
from trialsite.tables import xlsx_bytes
from trialsite.trials.member_lists.reading import read_list

SITES = [
    {"code": "01", "name": "North"},
    {"code": "02", "name": "St Mary’s, Leeds"},
    {"code": "03", "name": "Hôpital Sud"},
    {"code": "04", "name": "General"},
    {"code": "05", "name": "General"},
    {"code": "North", "name": "Northern Clinic"},
    {"code": "ALL", "name": "Allerton"},
]
ROWS = [
    ["E-mail address", "Name", "Role", "Hospital"],
    ["Ann@Example.org", "Ann Lee", "Investigator", "St Mary's, Leeds; hopital sud"],
    ["bo@example.org", "Bo", "monitor", "All sites"],
]
WANTED = [("ann@example.org", "investigator", ["02", "03"]), ("bo@example.org", "monitor", None)]


@pytest.fixture
def draft(make_trial):
    return make_trial(activate=False, roles=(), sites=SITES)


def saved(separator, encoding):
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows([["Staff list"], [], *ROWS])
    return file.getvalue().encode(encoding)


def read(access, content, role=""):
    reading = read_list(access, content.encode() if isinstance(content, str) else content, role)
    assert [line.faults for line in reading.lines if line.faults] == []
    return reading


def roles(reading):
    return [(line.email, line.role, line.site_codes) for line in reading.lines]


def test_one_list_reads_the_same_however_it_was_saved_or_typed(draft):
    access = draft.access("coordinator")
    for content in [saved(",", "utf-8-sig"), saved(";", "cp1252"), saved("\t", "utf-16")]:
        reading = read(access, content)
        assert roles(reading) == WANTED
        assert "The column “Name” was left out." in reading.notes
    assert roles(read(access, xlsx_bytes({"Staff": (ROWS[0], ROWS[1:])}))) == WANTED
    for typed in [
        "ann@example.org, investigator, St Mary's, Leeds, 03\nbo@example.org, monitor",
        "ann@example.org, PI, 2; 3\r\n\r\nbo@example.org;Monitors;all sites",
        "ann@example.org PI Hôpital Sud (03)\nbo@example.org monitor\nANN@example.org investigator 02",
        'Ann Lee\tann@example.org\tinvestigator\t02|03\n"Ek, Bo" <bo@example.org>\tmonitor\t',
        "St Mary's, Leeds,investigator,mailto:ann@example.org,03\nmonitor,bo@example.org",
    ]:
        found = [(email, role, sites and sorted(sites)) for email, role, sites in roles(read(access, typed))]
        assert found == WANTED, typed


def test_what_is_assumed_or_left_out_is_said(draft):
    access = draft.access("coordinator")
    copied = read(access, '"Lee, Ann" <ann@example.org>; Bo Ek <bo@example.org>;', "clerk")
    assert roles(copied) == [("ann@example.org", "clerk", None), ("bo@example.org", "clerk", None)]
    assert copied.without_sites == 2
    assert "“Lee, Ann” was left out." in copied.lines[0].notes

    either = read(access, "email,role,site name,site code\nann@example.org,clerk,Allerton,")
    assert roles(either) == [("ann@example.org", "clerk", ["ALL"])]
    assert either.notes == ["The column “site name” was read only where “site code” is empty."]

    both = read(access, "email,role,sites\nann@example.org,Co-ordinator and PI,1|north")
    assert [(role, sites) for _, role, sites in roles(both)] == [
        ("coordinator", ["01", "North"]),
        ("investigator", ["01", "North"]),
    ]
    assert both.lines[1].notes == [
        "“1” was read as the code of North (01).",
        "“north” was read as the code of Northern Clinic (North).",
        "“PI” was read as investigator.",
    ]


def test_the_page_shows_every_fault_at_once_and_keeps_the_list(draft):
    faults = {
        "ann@example,clerk,01": "“ann@example” is not one e-mail address",
        ",clerk,01": "The e-mail address is missing",
        "bo@example.org,nurse,01": "There is no role “nurse”",
        "cy@example.org,,01": "The row names no role",
        "di@example.org,clerk,<b>West": "The trial has no site “&lt;b&gt;West”",
        "ed@example.org,clerk,General": "could be any of General (04), General (05)",
        "flo@example.org,clerk,All": "could be all sites, or Allerton (ALL)",
        "gus@example.org,clerk,All sites;01": "Give either all sites, or some of them",
        "hal@example.org,clerk,01": None,
        "hal@example.org,statistician,": "Row 10 makes hal@example.org clerk, and nobody can be both",
        "hal@example.org,clerk,": "Row 10 gives this role at North (01)",
        "coordinator@example.org,assessor,01": "is or was coordinator here, and an assessor must never",
    }
    pasted = "\n".join(["email,role,sites", *faults])
    page = draft.page("coordinator", "members/invite-many/", {"pasted": pasted})
    assert [line.rows for line in page.context["faulty"]] == [[row] for row in range(2, 14) if row != 10]
    assert [words for words in faults.values() if words and words not in text_of(page)] == []
    assert page.context["form"]["pasted"].value() == pasted
    assert "previewed" not in text_of(page)

    both = {"pasted": pasted, "file": SimpleUploadedFile("list.csv", b"ann@example.org,clerk")}
    assert "but not both" in text_of(draft.page("coordinator", "members/invite-many/", both))
    assert draft.model.memberships.count() == 1


def test_a_list_that_cannot_be_split_into_people_is_refused_with_the_cause(draft):
    access = draft.access("coordinator")
    for content, words in {
        "email,role\n": "nobody below its headings",
        "Ann Lee, clerk": "no e-mail address",
        "ann@example.org, clerk, bo@example.org, pharmacist": "Row 1 has several addresses",
        "ann@example.org,monitor\nemail,role,sites\nbo@example.org,clerk,01": "stands above the headings",
        "ann@example.org,clerk," + "x" * 2001: "more than 2,000 characters",
        "a@example.org,clerk\n" * 1001: "at most 1,000 rows",
        ("a@example.org,clerk" + ",01" * 500 + "\n") * 40: "at most 20,000 times",
        "email\n" + "a@example.org\n" * 1001: "at most 1,000 rows",
    }.items():
        with pytest.raises(Refusal, match=words):
            read_list(access, content.encode())
