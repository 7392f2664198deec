"""A site's planned and real opening."""

import json
from datetime import date

from django.core.files.uploadedfile import SimpleUploadedFile

from tests.registry.reading import notices
from trialsite.audit.models import Entry
from trialsite.trials.as_activated import as_activated


def test_the_dates_go_through_the_api_the_form_the_trail_and_a_copy(make_trial):
    first = {"code": "1", "planned_opening": "2100-03-01"}
    trial = make_trial(sites=[first], roles=["pharmacist", "investigator"])
    api = trial.api("coordinator")
    assert trial.enrol().number == 1
    assert api.post("sites/", {"code": "2", "opened_on": "2020-01-31"}).json()["opened_on"] == "2020-01-31"
    for wrong in ({"opened_on": "2100-01-01"}, {"opened_on": 5}, {"planned_opening": "0001-01-01"}):
        for answer in (api.patch("sites/1/", wrong), api.post("sites/", {"code": "3", **wrong})):
            assert (answer.status_code, list(answer.json()["fields"])) == (400, list(wrong))

    assert 'value="2100-03-01"' in trial.page("coordinator", "sites/1/change/").text
    shown = {"name": "1", "timezone": "UTC", "status": "open", "planned_opening": "2100-03-01"}
    sent = shown | {f"initial-{name}": value for name, value in shown.items()}
    trial.page("coordinator", "sites/1/change/", sent | {"planned_opening": "2100-04-02"})
    entry = Entry.objects.get(action="site changed")
    assert json.loads(entry.details) == {
        "old": {"planned_opening": "2100-03-01"},
        "new": {"planned_opening": "2100-04-02"},
    }
    assert "planned the opening of 1 for 2 April 2100" in str(notices("pharmacist@example.org"))
    assert as_activated(trial.model).sites[0].planned_opening == date(2100, 3, 1)

    copy = api.post("training-copy/").json()["code"]
    for site in api.get(f"/api/v1/trials/{copy}/sites/").json()["results"]:
        assert site.keys().isdisjoint({"planned_opening", "opened_on"})
    copied = api.get("exports/definition.json").json()["trial"]["sites"]
    dates = [(site.get("planned_opening"), site.get("opened_on")) for site in copied]
    assert dates == [("2100-04-02", None), (None, "2020-01-31")]
    assert "planned_opening" not in api.patch("sites/1/", {"planned_opening": None}).json()


def test_the_members_page_does_not_warn_of_a_site_that_opens_much_later(make_trial):
    sites = [{"code": "1", "name": "Soon"}, {"code": "2", "name": "Later", "planned_opening": "2100-03-01"}]
    trial = make_trial(blinding="double", sites=sites, roles=())
    assert "in an emergency at Soon (1). Each site" in trial.page("coordinator", "members/").text


def test_a_file_gives_the_dates_and_its_preview_names_the_columns_left_out(draft):
    def upload(rows):
        file = SimpleUploadedFile("s", f"code,name,Planned opening,Opened,Town,Empty\n{rows}".encode())
        return draft.page("coordinator", "sites/upload/", {"file": file, "timezone": "UTC"})

    refused = upload("3,East,01/02/2031,,,")
    assert (
        "Row 2, column “Planned opening”: “01/02/2031” could have the day or the month first." in refused.text
    )
    assert "Row 2, column “Opened”: 1 January 2100 is in the future" in upload("3,East,,2100-01-01,,").text
    preview = upload("3,East,01/02/2031,6 May 2020,Leeds,\n4,West,27/03/2031,,,")
    assert preview.context["left_out"] == ["“Town”"]
    draft.page("coordinator", "sites/upload/", {"previewed": preview.context["previewed"]})
    added = draft.model.sites.get(code="3")
    assert (added.planned_opening, added.opened_on) == (date(2031, 2, 1), date(2020, 5, 6))
