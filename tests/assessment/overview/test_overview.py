import re

from randomization.saved_lists import storage
from tests.access.rules.saved_lists import SPEC
from tests.assessment.overview.reading import main_of, words
from tests.support.factories import text_of


def test_each_role_finds_its_own_work_first(make_trial):
    trial = make_trial(blinding="double")
    trial.enrol()
    coordinator = trial.api("coordinator")
    assert coordinator.post("sites/", {"code": "3", "planned_opening": "2199-01-01"}).status_code == 201
    invitation = {"email": "new@example.org", "role": "investigator"}
    assert coordinator.post("members/", invitation).status_code == 201
    pages = {name: main_of(trial.page(name)) for name in trial.users}
    first_links = {name: re.findall(r'href="/trials/T/([\w/]+)', page)[0] for name, page in pages.items()}
    del first_links["coordinator"]
    assert first_links == {
        "investigator": "enrol/",
        "clerk": "enrol/",
        "pharmacist": "dispensing/",
        "statistician": "balance/",
        "monitor": "audit/",
    }
    headings = {name: list(map(words, re.findall(r"<h2.*?</h2>", page))) for name, page in pages.items()}
    assert headings["coordinator"][:4] == ["Needs attention", "Recruitment", "Sites", "Latest patients"]
    assert headings["investigator"][:2] == ["Latest patients", "Recruitment"]
    assert headings["clerk"][:2] == ["Latest patients", "About this trial"]

    counts = re.findall(r'sites/\?status=(\w+)">(\d+)', pages["coordinator"])
    assert counts == [("recruiting", "1"), ("ready", "1"), ("planned", "1")]
    in_sight, _, folded_away = pages["monitor"].partition("<summary>Certificate")
    assert trial.model.commitment in folded_away
    assert trial.model.commitment not in in_sight
    assert "members/requests/" in pages["statistician"]


def test_the_tools_for_design_are_in_the_menus_of_those_who_use_them(trial, users):
    def has_tools(name):
        menu = text_of(users[name].browser.get("/account/")).partition("</nav>")[0]
        assert ('href="/lists/"' in menu) == ('href="/assessments/"' in menu)
        return 'href="/lists/"' in menu

    assert users["outsider"]
    assert {name for name in users if has_tools(name)} == {"coordinator", "statistician", "outsider"}
    for address in ("/lists/", "/assessments/"):
        assert users["investigator"].browser.get(address).status_code == 200
    storage.make_list(users["pharmacist"].actor, SPEC)
    assert has_tools("pharmacist")
