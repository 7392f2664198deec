"""The manual's lists of members, and its weekly digest."""

from assessment.attention import digest
from tests.manual.pages import examples

SITES = [{"code": "01", "name": "Leeds General"}, {"code": "02", "name": "York"}]


def test_the_typed_list_and_the_list_from_a_program(make_trial):
    [typed] = examples("members", "text")
    [sent] = examples("members", "json")
    draft = make_trial(activate=False, roles=(), sites=SITES)
    lines = draft.page("coordinator", "members/invite-many/", {"pasted": typed}).context["plan"].lines
    assert [(line.role, line.site_codes) for line in lines] == [
        ("investigator", ["01"]),
        ("pharmacist", ["01", "02"]),
    ]
    answer = draft.api("coordinator").post("members/many/", sent.encode()).json()
    assert [member["outcome"] for member in answer["members"]] == ["new", "new"]


def test_the_digest(make_trial, settings):
    [shown] = examples("notices", "text")
    make_trial(code="REHAB", roles=["investigator"])
    stroke = make_trial(code="STROKE", roles=(), sites=[*SITES, {"code": "03"}])
    stroke.api("coordinator").patch("sites/03/", {"status": "paused", "reason": "Flood."})
    settings.PUBLIC_URL = "https://trials.example.org"
    assert digest.write(stroke.users["coordinator"].actor.person).body.startswith(shown)
