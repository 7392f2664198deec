import json
from datetime import date

from randomization import copies
from tests.assessment.overview.reading import clock, main_of, words
from tests.assessment.reports.factories import report
from trialsite.audit.models import Entry
from trialsite.trials.as_activated import as_activated


def test_the_planned_end_belongs_to_the_trial(make_trial, monkeypatch):
    move = clock(monkeypatch)
    trial = make_trial(roles=["investigator", "monitor"], activate=False, planned_end="2024-03-01")
    api = trial.api("coordinator")
    form = {"title": "A trial", "blinding": "open", "supply": "none", "consent_design": "before"}
    unchanged = form | {f"initial-{name}": value for name, value in form.items()}
    assert trial.page("coordinator", "details/", unchanged | {"planned_end": "2024-04-10"}).status_code == 302
    assert "Planned last day of recruitment 10 April 2024" in words(
        main_of(trial.page("coordinator", "activate/"))
    )
    trial.start(None)
    move(days=10)
    trial.enrol()

    assert api.patch("", {"planned_end": "2024-02-10"}).json()["planned_end"] == "2024-02-10"
    entry = Entry.objects.filter(chain=trial.model.pk, action="trial changed").latest("sequence")
    assert json.loads(entry.details) == {
        "old": {"planned_end": "2024-04-10"},
        "new": {"planned_end": "2024-02-10"},
    }
    assert as_activated(trial.model).trial.planned_end == date(2024, 4, 10)
    assert copies.export_definition(trial.access("coordinator")).trial.planned_end == date(2024, 2, 10)
    assert copies.copy_for_training(trial.access("coordinator")).trial.planned_end is None

    # Of 200 patients, 10 days of 40 are 50, and 10 days of 100 are 20.
    assert report(trial, "reports/recruitment/", "monitor")["months"][0]["planned"] == 50
    assert (
        report(trial, "reports/recruitment/?planned_end=2024-04-10", "monitor")["months"][0]["planned"] == 20
    )
    for path in ("reports/recruitment/", "reports/committee/"):
        assert 'value="2024-02-10"' in main_of(trial.page("monitor", path))

    for wrong in (20240210, "10/02/2024", "2024-02-30", "0024-02-10", True):
        assert list(api.patch("", {"planned_end": wrong}).json()["fields"]) == ["planned_end"]
    assert api.patch("", {"planned_end": "2024-01-01"}).status_code == 200
    assert "planned_end" not in report(trial, "reports/recruitment/", "monitor")
    vars(trial.users["coordinator"]).pop("browser")
    assert "is not after the trial's activation" in words(main_of(trial.page("coordinator")))
    assert api.patch("", {"planned_end": None}).status_code == 200
    assert "planned_end" not in copies.export_definition(trial.access("coordinator")).model_dump_json()
