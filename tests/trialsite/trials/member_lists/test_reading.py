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
        "St Mary's, Leeds,investigator,mailto:ann@example.org\nmonitor,bo@example.org\nann@example.org,PI,03",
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

    statuses = "email,role,sites,status\nann@example.org,clerk,01,deactivated\nbo@example.org,clerk,01,joined"
    gone, joined = read(access, statuses).lines
    assert "the status “deactivated”" in gone.notes[0]
    assert joined.notes == []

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


def test_a_name_or_a_row_number_never_gives_a_role_or_a_site(draft):
    access = draft.access("coordinator")
    for typed, left_out in {
        "1\tann@example.org\tclerk\t03": "1",
        "North, Ann <ann@example.org>, clerk, 03": "North, Ann",
        "Pi, Wei <ann@example.org>, clerk, 03": "Pi, Wei",
        "2\tWei\tPi\tann@example.org\tclerk\t03": "2, Wei, Pi",
        "2., clerk, 03, ann@example.org": "2.",
    }.items():
        reading = read(access, typed)
        assert roles(reading) == [("ann@example.org", "clerk", ["03"])], typed
        assert reading.lines[0].notes == [f"“{left_out}” was left out."]
    for typed, doubtful in {
        "1\tann@example.org\tcoordinator": "1",
        "North, Ann, ann@example.org, coordinator": "North",
        "Pi, Wei <ann@example.org>, 03": "Pi",
        "Pi <ann@example.org>": "Pi",
    }.items():
        [line] = read_list(access, typed.encode(), "clerk").lines
        assert line.faults["role"][0].startswith(f"“{doubtful}” stands before the address"), typed

    headed = read(access, "No.,surname,email,role,employer\n1,North,ann@example.org,monitor,A firm")
    assert roles(headed) == [("ann@example.org", "monitor", None)]
    assert headed.without_sites == 1
    assert read(access, "ann@example.org, monitor").without_sites == 0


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
        "ida@example.org,clerk,Hopital": "no site “Hopital”. Did you mean Hôpital Sud (03)?",
    }
    pasted = "\n".join(["email,role,sites", *faults])
    page = draft.page("coordinator", "members/invite-many/", {"pasted": pasted})
    assert [line.rows for line in page.context["faulty"]] == [[row] for row in range(2, 15) if row != 10]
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
        "ann@example.org\nemail,sites\nbo@example.org,01": "Row 1 has an e-mail address, but stands above",
        "email,role,institution\nann@example.org,coordinator,North": "Row 2 names no sites.*“institution”",
        "email,role,org\nann@example.org,monitor,Nrth\nbo@example.org,PI,2; 3": "head it “sites”",
        "email,role,org\nann@example.org,pharmacist,Nort": "“org” is not read",
        "email,role,,sites\nann@example.org,monitor,3,": "column C is not read and holds “3”",
        "email,position,site\nann@example.org,assessor,3": "“position” .* head it “role”",
        "email,job,site\nann@example.org,Research pharmacist,3": "“job” is not read",
        "ann@example.org,clerk," + "x" * 2001: "more than 2,000 characters",
        "a@example.org,clerk\n" * 1001: "at most 1,000 rows",
        ("a@example.org,clerk" + ",01" * 500 + "\n") * 40: "at most 20,000 times",
        "email\n" + "a@example.org\n" * 1001: "at most 1,000 rows",
    }.items():
        with pytest.raises(Refusal, match=words):
            read_list(access, content.encode(), "investigator")
