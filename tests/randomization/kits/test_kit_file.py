import html
import re
from datetime import date

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from randomization.kits.kit_file import read_kits
from randomization.kits.models import Kit
from tests.support.factories import text_of
from trialsite.errors import Invalid
from trialsite.tables import xlsx_bytes
from trialsite.tables.dates import order_shown, read_date

HEAD = "code,arm,batch,expires,site\n"


@pytest.mark.parametrize(
    "text",
    [
        *["2031-04-30", "2031/4/30", "20310430", "2031-04-30 00:00:00", "2031-04-30T00:00:00Z", "30.04.2031"],
        *[
            "4/30/2031",
            "30 April 2031",
            "30APR2031",
            "Apr 30th, 2031",
            "2031-Apr-30",
            "04/2031",
            "2031-04",
            "APR 2031",
        ],
    ],
)
def test_a_date_reads_the_same_however_it_is_written(text):
    assert read_date(text, order_shown([text])) == date(2031, 4, 30)


@pytest.mark.parametrize("text", ["30/04/31", "2031-02-30", "47968", "2031", "soon", "13/2031", "1 2 3 2031"])
def test_what_is_no_date_is_refused(text):
    with pytest.raises(ValueError, match="not a date"):
        read_date(text, "dmy")


def test_day_and_month_are_never_guessed():
    with pytest.raises(ValueError, match="Choose the order"):
        read_date("01/02/2031", order_shown(["01/02/2031", "03/04/2031"]))
    assert order_shown(["13/02/2031", "02/13/2031"]) is None
    assert read_date("01/02/2031", order_shown(["01/02/2031", "13/02/2031"])) == date(2031, 2, 1)
    assert read_date("01/02/2031", "mdy") == date(2031, 1, 2)


def test_a_workbook_is_previewed_and_then_added(kit_trial):
    rows = [["007", "aspirin", 12, date(2131, 2, 1), "North"], ["008", "B", "x", date(2131, 2, 1), None]]
    book = xlsx_bytes({"Kits": (["Kit number", "Treatment", "Lot no.", "Expiry date", "Centre"], rows)})
    preview = text_of(
        kit_trial.page("pharmacist", "kits/runs/upload/", {"file": SimpleUploadedFile("k.xlsx", book)})
    )
    assert "Aspirin (A)" in preview
    assert not Kit.objects.exists()
    previewed = html.unescape(re.search('name="previewed" value="(.*?)"', preview)[1])
    assert kit_trial.page("pharmacist", "kits/runs/upload/", {"previewed": previewed}).status_code == 302
    assert list(Kit.objects.order_by("code").values_list("code", "arm", "batch", "site__code")) == [
        ("007", "A", "12", "1"),
        ("008", "B", "x", None),
    ]


def test_a_bad_file_is_refused_with_its_row(kit_trial):
    access = kit_trial.access("pharmacist")
    good = "K1,A,7,2131-01-01,1\n"
    for content, said in [
        (HEAD + good + "\nk1,B,7,2131-01-01,1", "Row 4, code: The code k1 is given twice"),
        (HEAD + good + "K2,1,7,2131-01-01,1", "Row 3, arm: “1” is not the code or name"),
        (HEAD + "K2,A,7,,1", "Row 2, expires: This is required"),
        (HEAD + "K2,A,7,2131-01-01,West", "Row 2, site: “West”"),
        (HEAD, "has 0 kits"),
        ("code,arm,expires\nK1,A,2131-01-01", "No column has the heading 'batch'"),
    ]:
        with pytest.raises(Invalid, match=said):
            read_kits(access, content.encode())


def test_the_packing_list_can_be_uploaded_again(kit_trial):
    content = (HEAD + "010,B,=7,2131-01-01,\n9,A,7,2131-01-02,2\n").encode()
    pharmacist = kit_trial.api("pharmacist")
    kits = read_kits(kit_trial.access("pharmacist"), content).kits
    pharmacist.post("kits/", {"kits": [kit.model_dump(mode="json") for kit in kits]})
    exported = text_of(pharmacist.get("kits/kits.csv"))
    assert "'=7" in exported
    pharmacist.post("kits/runs/1/remove/", {"reason": "A test."})
    assert read_kits(kit_trial.access("pharmacist"), exported.encode()).kits == kits
