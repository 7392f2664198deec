"""The preview says what would happen to a patient, and neither changes nor reveals anything."""

from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.randomization.kits.factories import KITS
from tests.registry.filling import EMERGENCY, SIMPLE, Tab, injured


def test_a_draft_is_tried_with_the_real_form(make_trial):
    trial = make_trial(activate=False, roles=["investigator"], **EMERGENCY)
    tab = Tab(trial, "coordinator", "preview/")
    assert tab.markup.field_names() == Tab(trial).markup.field_names()
    assert tab.check(injured(**{"fields.weight": "710"})).errors == {
        "fields.weight": ["Give a number from 1 to 300 kg."]
    }
    tab.check({"fields.weight": "39"})
    assert "would not be randomized" in tab.text and "Under 40 kg Yes (39 kg)" in tab.text
    tab.check({"fields.weight": "40"})
    assert "would be randomized" in tab.text
    assert "like 1-001 Sex F Age under 65 Hours since injury under 3" in tab.text


def test_a_draft_without_sites_can_be_tried(make_trial):
    trial = make_trial(None, activate=False, roles=[], sites=[], identifiers={"pattern": "{site}-###"})
    tab = Tab(trial, "coordinator", "preview/").check(SIMPLE | {"site": "01", "patient_id": "John Smith"})
    assert "Write it like 01-001" in tab.errors["patient_id"][0]
    assert "would be randomized" in tab.check({"patient_id": "01-123"}).text


def test_a_running_trial_names_a_full_cap_and_reads_no_patient_kit_or_list(make_trial):
    caps = [{"levels": {"sex": "M"}, "cap": 0}]
    trial = make_trial(roles=["monitor"], caps=caps, **KITS)
    tab = Tab(trial, "monitor", "preview/")
    with CaptureQueriesContext(connection) as queries:
        assert "would be randomized" in tab.check(SIMPLE | {"patient_id": "P-1"}).text
        sql = [query["sql"] for query in queries]
    assert "The cap on “Sex: M” is full." in tab.check({"factors.sex": "M"}).text
    assert any("trials_site" in query for query in sql)
    secret_tables = ("registry_", "kits_", "randomization_", "audit_")
    assert [query for query in sql if any(table in query for table in secret_tables)] == []
    # The sign-in notes when its user was last seen.
    assert {query.split()[0] for query in sql if "django_session" not in query} <= {
        "SELECT",
        "SAVEPOINT",
        "RELEASE",
    }
