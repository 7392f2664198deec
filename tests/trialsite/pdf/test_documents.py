"""Each kind of PDF for a trial that is written in Chinese, with and without a font for it."""

import pytest

from tests.randomization.kits.factories import generate
from tests.randomization.lists import factories as lists
from tests.support.factories import BLOCKS, patient
from tests.support.pdfs import pdf_text, pixels_of

ARMS = [{"code": "ASA", "name": "阿司匹林"}, {"code": "PBO", "name": "安慰剂"}]
CHINESE = {
    "title": "试验",
    "arms": ARMS,
    "sites": [{"code": "BJ", "name": "北京"}],
    "factors": [{"code": "sex", "name": "性别", "levels": ["女", "男"]}],
    "eligibility": [{"code": "onset", "question": "发病"}],
}
# Each text, and what stands for it without a font.
STAND_INS = {
    "试验": "no font for the title",
    "北京": "BJ",
    "性别": "sex",
    "女": "[U+5973]",
    "阿司匹林": "ASA",
    "安慰剂": "PBO",
    "发病": "onset",
    "冷藏": "[U+51B7 85CF]",
}


@pytest.fixture(params=["with a font", "without"])
def shown(request, install_font):
    """Gives a function that says how a text should be printed."""
    if request.param == "without":
        return STAND_INS.get
    install_font("".join(STAND_INS) + "男")
    return str


def test_confirmations_envelopes_and_reports_are_made(make_trial, shown):
    trial = make_trial(BLOCKS | {"strata": ["sex"]}, roles=["investigator", "statistician"], **CHINESE)
    for _ in range(4):
        trial.enrol(site="BJ", factors={"sex": "女"})
    excluded = patient(5, site="BJ", factors={"sex": "女"}, eligibility={"onset": False})
    trial.api("investigator").post("patients/", excluded)
    api = trial.api("statistician")
    api.post("envelopes/", {"site": "BJ", "count": 4, "levels": {"sex": "女"}})
    name_of = {arm["code"]: arm["name"] for arm in ARMS}
    common = ["试验", "北京", "性别", "女"]
    expected = {
        "patients/1/confirmation.pdf": [*common, name_of[trial.arms()[0]]],
        "envelopes/batches/1.pdf": [*common, *name_of.values()],
        "reports/open.pdf": common,
        "reports/closed.pdf": common,
        "reports/closed.pdf?arms=named": [*common, *name_of.values()],
    }
    for path, texts in expected.items():
        printed = pdf_text(api.get(path), "-raw")
        assert [text for text in [*common, *name_of.values()] if shown(text) in printed] == texts, path
    for report in ("open", "closed"):
        assert f"{shown('发病')}: No" in pdf_text(api.get(f"reports/{report}.pdf"), "-raw")
    assert trial.model.arms[0]["name"] == "阿司匹林"


def test_a_list_is_made(shown):
    listing = lists.make(arms=ARMS, strata={"sex": ["女", "男"]}, n=6)
    printed = pdf_text(lists.content(listing, format="pdf"))
    assert f"sex: {shown('女')}" in printed
    # Each is in the protocol once, and three times in each of the two blocks.
    assert [printed.count(shown(arm["name"])) for arm in ARMS] == [7, 7]


def test_every_label_has_the_same_note(kit_trial, shown):
    generate(kit_trial, 2)
    printed = pdf_text(kit_trial.api("pharmacist").get("kits/labels.pdf?note=冷藏"), "-raw")
    assert printed.count(shown("冷藏")) == 4


def test_covers_differ_only_in_their_number_and_each_envelope_has_one_page(make_trial, no_fonts):
    """Without a font, the levels and one of the arms take five times the room."""
    arms = [{"code": "药" * 64}, {"code": "B"}]
    factors = [{"code": f"f{at}", "levels": ["女" * 64, "男" * 64]} for at in range(8)]
    levels = {factor["code"]: "女" * 64 for factor in factors}
    trial = make_trial(BLOCKS | {"strata": list(levels)}, roles=["statistician"], arms=arms, factors=factors)
    api = trial.api("statistician")
    api.post("envelopes/", {"site": "1", "count": 4, "levels": levels})
    pdf = api.get("envelopes/batches/1.pdf").getvalue()
    assert pdf_text(pdf).count("\f") == 4
    covers = set()
    for page in range(1, 5):
        sheet = pixels_of(pdf, page).copy()
        height, width = sheet.shape
        sheet[: height // 8, -width // 5 :] = 255  # The envelope's number.
        covers.add(sheet[: height // 2].tobytes())
    assert len(covers) == 1


def test_very_long_names_of_arms_are_given_once_and_then_by_code(make_trial):
    arms = [{"code": f"Q{at}", "name": f"Drug{at} {'word ' * 38}"} for at in range(4)]
    trial = make_trial(roles=["investigator", "statistician"], arms=arms)
    trial.enrol()
    report = pdf_text(trial.api("statistician").get("reports/closed.pdf?arms=named"), "-raw")
    assert "Q2 Drug2 word" in report
    assert "Patients Q0 Q1 Q2 Q3 All patients" in report
    listing = lists.make(arms=arms, strata={}, n=4, procedure={"name": "crossover", "length": 4})
    printed = pdf_text(lists.content(listing, format="pdf"), "-raw")
    assert printed.count("Drug2") == 1
    assert printed.count("Q2") == 5
