"""Who gets which item, and when none is due. Each kind's remedy is in tests/browser/test_attention.py."""

import re

from django.db import connection
from django.test.utils import CaptureQueriesContext

from assessment.attention import finding
from tests.assessment.attention.cases import WHY, add_site, day, days_ago, done, every_kind, invite
from tests.manual.pages import PAGES
from tests.support.factories import ROLES, Api, text_of
from trialsite.accounts.models import Person
from trialsite.trials.access import Access
from trialsite.trials.models import Trial


def items(trial, who="coordinator"):
    return [(item.kind.code, item.site and item.site.code) for item in finding.find(trial.access(who))]


def texts(trial, who="coordinator"):
    return [item.text for item in finding.find(trial.access(who))]


def test_the_manual_lists_every_kind():
    listed = re.findall(r"^\| `(\w+)` \| (?:Urgent|Soon|Note) ", PAGES["attention"].read_text(), re.MULTILINE)
    assert set(listed) == every_kind()


def test_a_trial_in_order_has_no_item_for_anyone(trial):
    trial.enrol()
    assert {who: items(trial, who) for who in ROLES} == {who: [] for who in ROLES}
    assert "Nothing needs your attention" in text_of(trial.page("monitor", "attention/?kind=gone"))


def test_a_site_needs_someone_who_has_joined_and_can_sign_in_once_it_is_expected_to_enrol(make_trial):
    trial = make_trial(roles=["monitor"])
    add_site(trial, "3", planned_opening=str(day(13)))
    add_site(trial, "4", planned_opening=str(day(16)))
    trial.join("north", "clerk", ["1"])
    trial.join("south", "investigator", ["2"])
    assert items(trial) == [("no_investigator", "3")]

    Person.objects.filter(email=trial.users["south"].email).update(is_active=False)
    invite(trial, role="investigator", sites=["3"])
    assert items(trial) == [
        ("no_investigator", "2"),
        ("no_investigator", "3"),
        ("open_invitation", "3"),
    ]
    assert texts(trial, "monitor") == [
        "South (2) has nobody who can enrol a patient.",
        "Hospital 3 (3) has nobody who can enrol a patient. An investigator was invited, and has not joined.",
    ]
    assert items(trial, "north") == []


def test_a_blinded_trial_needs_someone_who_can_unblind_also_after_it_has_closed(make_trial):
    trial = make_trial(roles=["clerk", "pharmacist"], blinding="double")
    trial.enrol(by="clerk")
    assert items(trial) == [("no_investigator", "1"), ("no_investigator", "2")]
    done(trial.api("coordinator").post("close/", WHY))
    assert texts(trial) == ["North (1) has nobody who can unblind a patient."]
    done(trial.api("coordinator").post("unblind/", WHY))
    assert items(trial) == []


def test_a_patient_who_is_moved_to_a_site_that_has_not_opened_needs_someone_who_can_unblind(make_trial):
    trial = make_trial(roles=["pharmacist"], blinding="double")
    trial.join("investigator", "investigator", ["1", "2"])
    add_site(trial, "3", planned_opening=str(day(40)))
    trial.enrol()
    assert items(trial) == []
    done(trial.api("coordinator").post("patients/1/correct/", {"site": "3", **WHY}))
    assert texts(trial) == ["Hospital 3 (3) has nobody who can unblind a patient."]


def test_activation_warns_in_the_review_and_in_the_answer_but_goes_ahead(make_trial):
    draft = make_trial(activate=False, roles=[])
    draft.join("north", "investigator", ["1"])
    warning = "South (2) has nobody who can enrol a patient."
    assert warning in text_of(draft.page("coordinator", "activate/"))
    activated = done(draft.api("coordinator").post("activate/", {}))
    assert activated["status"] == "active"
    assert activated["warnings"] == [warning]

    other = make_trial(code="OTHER", activate=False, roles=[])
    unable_to_read = Api(other.users["coordinator"].new_token(scopes=["manage", "sign"]))
    assert done(unable_to_read.post("trials/OTHER/activate/", {}))["warnings"] == []


def test_a_pause_does_not_make_a_site_quiet(trial):
    for site in "12":
        for days in (50, 49, 48, 40):
            with days_ago(days):
                trial.enrol(site=site)
    coordinator = trial.api("coordinator")
    done(coordinator.patch("sites/1/", {"name": "Far North"}))
    done(coordinator.patch("sites/2/", {"status": "paused", **WHY}))
    assert items(trial) == [("site_quiet", "1"), ("site_paused", "2")]
    assert items(trial, "investigator") == [("site_paused", "2")]
    done(coordinator.patch("sites/2/", {"status": "open"}))
    assert texts(trial) == [
        "Far North (1) has randomized nobody for 40 days. Before that it had 4 patients in 10 days."
    ]
    done(coordinator.post("pause/", WHY))
    assert items(trial) == [("trial_paused", None)]
    done(coordinator.post("resume/", WHY))
    assert items(trial) == []


def test_one_busy_clinic_is_no_pace(trial):
    with days_ago(60):
        for _ in range(5):
            trial.enrol()
    assert items(trial) == []


def test_a_site_without_dates_has_not_started_ninety_days_after_it_could_have(make_trial):
    with days_ago(91):
        trial = make_trial(roles=["investigator"])
    with days_ago(89):
        add_site(trial, "3")
    trial.enrol(site="2")
    assert texts(trial) == ["North (1) has been open for over 90 days, and has randomized nobody."]


def test_an_overseer_of_some_sites_is_not_told_the_count_of_the_whole_trial(make_trial):
    trial = make_trial(roles=["investigator"], cap=10)
    trial.join("local", "monitor", ["2"])
    Trial.objects.update(enrolled=9)
    assert items(trial) == [("cap_nearly_full", None)]
    assert items(trial, "local") == []


def test_a_cap_tells_its_count_and_that_it_is_nearly_full_only_to_those_who_read_all_its_patients(make_trial):
    trial = make_trial(caps=[{"levels": {"sex": "F"}, "cap": 10}, {"levels": {"sex": "M"}, "cap": 0}])
    trial.join("local", "coordinator", ["2"])
    trial.join("local", "investigator", ["2"])
    for _ in range(8):
        trial.enrol()
    assert items(trial) == []
    trial.enrol()
    assert texts(trial, "monitor") == ["The cap on “Sex: F” has 9 of 10 places taken."]
    assert items(trial, "local") == items(trial, "clerk") == []
    trial.enrol()
    assert "with 10 of 10 places taken" in texts(trial)[0]
    without_count = ["The cap on “Sex: F” is full. Further such patients are refused."]
    assert texts(trial, "local") == texts(trial, "clerk") == without_count


def test_a_review_covers_only_the_unblindings_that_were_read_and_is_recorded_once(make_trial):
    trial = make_trial(blinding="double")
    trial.join("local", "coordinator", ["2"])
    trial.enrol()
    trial.enrol()
    review = "patients/1/review-unblinding/"
    coordinator = trial.api("coordinator")
    assert coordinator.post(review).status_code == 409
    with days_ago(31):
        done(trial.api("investigator").post("patients/2/unblind/", WHY))
    for reason in ("A bleed.", "Is it Aspirin?"):
        done(trial.api("investigator").post("patients/1/unblind/", {"reason": reason}))
    assert items(trial) == items(trial, "monitor") == [("unblinding", "1")]
    assert texts(trial)[0].startswith("Patient P-1, at North (1), was unblinded on ")
    assert trial.api("local").post(review).status_code == 404

    stale = text_of(trial.page("coordinator", review, {"unblindings": 1}))
    assert "Check them again" in stale
    assert 'name="unblindings" value="2"' in stale
    assert "A bleed." in stale
    assert "Aspirin" not in stale
    first = done(coordinator.post(review, {"unblindings": 2}))
    assert done(coordinator.post(review)) == first
    assert items(trial, "monitor") == []
    entries = done(trial.api("monitor").get("audit/"))["results"]
    reviews = [entry for entry in entries if entry["action"] == "unblinding reviewed"]
    assert [(entry["subject"], entry["details"]) for entry in reviews] == [("patient 1", {"unblindings": 2})]

    done(trial.api("investigator").post("patients/1/unblind/", WHY))
    assert items(trial) == [("unblinding", "1")]


def test_many_items_are_cut_short_on_pages_and_paged_in_the_api(make_trial):
    sites = [{"code": f"S{number}", "name": f"<b>{number}"} for number in range(12)]
    trial = make_trial(roles=[], sites=sites)
    invite(trial)
    overview = text_of(trial.page("coordinator"))
    assert overview.index("12 sites have no investigator") < overview.index(
        "1 invitation is not yet accepted"
    )
    assert "and 9 more" in overview
    assert "<b>" not in overview
    assert "and 2 more" in text_of(trial.page("coordinator", "attention/"))
    assert text_of(trial.page("coordinator", "attention/?kind=no_investigator")).count("has nobody who") == 12
    assert text_of(trial.page("coordinator", "sites/S7/")).count("has nobody who") == 1

    api = trial.api("coordinator")
    first = done(api.get("attention/?kind=no_investigator&limit=11"))
    last = done(api.get(first["next"].removeprefix("http://testserver")))
    assert [item["site"] for item in first["results"] + last["results"]] == [site["code"] for site in sites]
    assert last["next"] is None
    assert done(api.get("attention/?after=12"))["results"][0].keys() == {"kind", "level", "text", "url"}
    assert api.get("attention/?limit=0").status_code == 400


def test_more_trials_take_no_more_queries_and_one_that_needs_a_second_factor_shows_nothing(make_trial, users):
    def add_trial(code):
        trial = make_trial(
            code=code,
            roles=["clerk", "pharmacist"],
            blinding="double",
            caps=[{"levels": {"sex": "F"}, "cap": 1}],
        )
        with days_ago(400):
            trial.enrol(by="clerk")

    def survey():
        accesses = Access.everywhere(users["coordinator"].actor)
        with CaptureQueriesContext(connection) as queries:
            found = finding.find_in_each(accesses)
        return len(queries), [len(found[access.trial.pk]) for access in accesses]

    add_trial("ONE")
    queries, counts = survey()
    assert counts == [4]
    add_trial("TWO")
    assert survey() == (queries, [4, 4])
    Trial.objects.filter(code="TWO").update(second_factor=True)
    assert survey()[1] == [4, 0]
