"""Characters that cannot be seen, or that look like others, in patient IDs, sites, levels and names."""

import html
import json
import re
import unicodedata

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from registry.identity import identifier_key, matches_of
from registry.models import Patient
from tests.support.factories import DEFINITION, Api, patient, text_of
from trialsite.audit.models import Entry
from trialsite.documents.text import tidy
from trialsite.trials.models import Site, Trial

NO_BREAK = "\xa0"
OVERRIDE = "\u202e"
EN_DASH = "\u2013"
PERSIAN = "\u0645\u06cc\u200c\u0631\u0648\u062f"
FORM = {
    "site": "1",
    "eligibility.onset": "True",
    "consent": "True",
    "factors.sex": "F",
    "factors.age": "71",
}


def send(trial, **changes):
    return trial.api("investigator").post("patients/", patient(**changes))


def look_alike_of(trial, key):
    return matches_of(trial, key).look_alike


def notices(trial, name):
    return [notice["subject"] for notice in trial.api(name).get("/api/v1/notices/").json()["results"]]


@pytest.mark.parametrize(
    ("typed", "kept"),
    [
        (f"{OVERRIDE}21-P\u202c", "21-P"),
        ("\ufeffP\u200b-\xad1\u200e", "P-1"),
        (f"P{NO_BREAK}1\u2028a", "P 1 a"),
        ("P\u200d\u200c-1", "P-1"),
        ("e\u200b\u0301", "\xe9"),
        (PERSIAN, PERSIAN),
        ("\u0915\u094d\u200d\u0937", "\u0915\u094d\u200d\u0937"),
        ("\u0d28\u0d4d\u200d", "\u0d28\u0d4d\u200d"),
    ],
    ids=["override", "invisible", "spaces", "idle joiners", "accent", "Persian", "Hindi", "Malayalam"],
)
def test_what_cleaning_keeps(typed, kept):
    assert tidy(typed) == kept


def test_cleaning_never_changes_the_key_that_was_stored():
    def released_key(text):
        visible = "".join(letter for letter in text if unicodedata.category(letter) != "Cf")
        return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())

    letters = [*map(chr, range(0x20, 0x3100)), *map(chr, range(0xFE00, 0x10000)), "\U000e0001", "\U000e0041"]
    for letter in letters:
        for text in (f"A{letter}1", f"\u0645{letter}\u0653"):
            assert identifier_key(tidy(text)) == released_key(text), ascii(text)


def test_an_id_is_cleaned_and_its_repeat_gets_the_first_answer(trial):
    first = send(trial, patient_id=f"{OVERRIDE}21-P")
    assert (first.status_code, first.json()["patient_id"]) == (201, "21-P")
    for again in (f"{OVERRIDE}21-P", "21-p"):
        answer = send(trial, patient_id=again)
        assert (answer.status_code, answer.json()) == (200, first.json())


def test_a_patient_stored_with_an_override_is_still_repeated_and_is_shown_as_typed(trial):
    trial.enrol(patient_id="21-P", caller="Dr Who")
    trial.enrol(patient_id="P-12")
    stored = {"identifier": f"{OVERRIDE}21-P", "caller": "Dr\u200b Who"}
    Patient.objects.filter(number=1).update(**stored)

    again = send(trial, patient_id=stored["identifier"], caller=stored["caller"])
    assert (again.status_code, again.json()["patient_id"]) == (200, stored["identifier"])
    for path in ("patients/", "patients/1/"):
        page = text_of(trial.page("investigator", path))
        assert "21-P" in page
        assert OVERRIDE not in page


def test_a_site_stored_with_a_no_break_space_enrols_however_it_is_typed(trial):
    stored = f"St{NO_BREAK}Mary"
    Site.objects.filter(code="2").update(code=stored)
    assert send(trial, number=1, site=stored).json()["site"] == stored
    assert send(trial, number=2, site="st mary").json()["site"] == stored
    assert trial.page("investigator", "enrol/", FORM | {"site": stored, "patient_id": "3", "confirm": ""}).url
    assert len(trial.api("monitor").get("patients/?site=St+Mary").json()["results"]) == 3
    assert trial.join("nurse", "investigator", ["St Mary"]).sites == [Site.objects.get(code=stored).pk]
    assert trial.api("coordinator").patch("sites/St%C2%A0Mary/", {"cap": 9}).json()["cap"] == 9
    assert trial.api("coordinator").post("sites/", {"code": "St Mary"}).status_code == 409


def test_two_stored_sites_that_look_the_same_are_each_reached_by_their_own_code(trial):
    Site.objects.filter(code="1").update(code=f"A{NO_BREAK}B")
    Site.objects.filter(code="2").update(code="A B")
    assert trial.enrol(site="A B").site.name == "South"
    assert trial.enrol(site=f"A{NO_BREAK}B").site.name == "North"


def test_a_definition_is_cleaned_and_the_program_that_sent_it_can_use_its_own_spelling(make_trial):
    level = f"not{NO_BREAK}known"
    trial = make_trial(
        title=f"A {OVERRIDE}trial",
        arms=[{"code": "A", "name": f"{OVERRIDE}Aspirin"}, {"code": "B", "name": PERSIAN}],
        sites=[{"code": f"\ufeffSt{NO_BREAK}Mary", "name": f"North{OVERRIDE}"}],
        factors=[{"code": "sex", "levels": ["F", level]}],
    )
    described = trial.api("coordinator").get().json()
    assert (described["title"], [arm["name"] for arm in described["arms"]]) == (
        "A trial",
        ["Aspirin", PERSIAN],
    )
    assert list(trial.model.sites.values_list("code", "name")) == [("St Mary", "North")]
    for typed in (level, "Not known"):
        assert trial.enrol(site=f"\ufeffSt{NO_BREAK}Mary", factors={"sex": typed}).levels == {"sex": level}


@pytest.mark.parametrize(
    "changes",
    [
        {"arms": [{"code": "A"}, {"code": "A\u200b"}]},
        {"factors": [{"code": "sex", "levels": ["a b", f"a{NO_BREAK}b"]}]},
        {"sites": [{"code": "a b"}, {"code": f"a{NO_BREAK}b"}]},
    ],
    ids=["arms", "levels", "sites"],
)
def test_two_that_cannot_be_told_apart_are_refused(users, changes):
    answer = Api(users["coordinator"].token).post("trials/", DEFINITION | changes)
    assert re.search("is used twice|already has a site", answer.json()["detail"])
    assert not Trial.objects.exists()


def test_which_ids_look_alike(make_trial):
    trial = make_trial(roles=["investigator"])
    make_trial(code="OTHER", roles=["investigator"]).enrol(patient_id="11-2")
    plain = trial.enrol(patient_id="PA-007")
    odd = trial.enrol(patient_id=f"1{EN_DASH}12")
    alike = [
        f"pa{EN_DASH}007",
        "pa\u2212007",
        "pa 007",
        "pa-o07",
        "\u0440\u0430-007",
        "pa-\u06f0\u06f0\u06f7",
    ]
    assert [look_alike_of(trial.model, key) for key in [*alike, "pa-007\ufe0f"]] == [plain] * 7
    assert look_alike_of(trial.model, "1-12") == odd
    assert [look_alike_of(trial.model, key) for key in ("pa-007", "pa-008", "112", "11_2")] == [None] * 4


def test_a_look_alike_is_found_by_its_index(trial):
    with CaptureQueriesContext(connection) as queries:
        look_alike_of(Trial(pk=1), "p-1")
    with connection.cursor() as cursor:
        # The table may be so small that reading all of it is quicker.
        cursor.execute("SET LOCAL enable_seqscan = off")
        cursor.execute(f"EXPLAIN {queries[0]['sql']}")
        assert "patient_look" in str(cursor.fetchall())


def test_the_check_page_warns_of_a_look_alike_and_needs_a_tick(trial):
    trial.enrol(patient_id="01-007")
    form = FORM | {"patient_id": f"01{EN_DASH}007"}
    warning = "has a patient ID that looks the same"
    assert warning in html.unescape(text_of(trial.page("investigator", "enrol/", form)))
    assert "Nothing was allocated" in text_of(trial.page("investigator", "enrol/", form | {"confirm": ""}))
    assert trial.model.enrolled == 1

    trial.page("investigator", "enrol/", form | {"confirm": "", "different_patient": "on"})
    assert trial.model.enrolled == 2
    assert '"confirmed different from":"patient 1"' in Entry.objects.latest("pk").details
    assert notices(trial, "coordinator").count("T: patient 2 may have been randomized before") == 0


def test_the_api_enrols_a_look_alike_as_before_and_says_so_once(trial):
    trial.enrol(patient_id="01-007")
    first = send(trial, patient_id=f"01{EN_DASH}007")
    assert first.status_code == 201
    assert '"patient ID looks like that of":"patient 1"' in Entry.objects.latest("pk").details
    again = send(trial, patient_id=f"01{EN_DASH}007", refuse_look_alike=True)
    assert (again.status_code, again.json()) == (200, first.json())
    for name in ("investigator", "coordinator"):
        assert notices(trial, name).count("T: patient 2 may have been randomized before") == 1


def test_a_program_can_ask_for_a_look_alike_to_be_refused(trial):
    trial.enrol(patient_id="01-007")
    refused = send(trial, patient_id="O1-007", refuse_look_alike=True)
    assert (refused.status_code, refused.json()["code"]) == (409, "possible_duplicate")
    assert "Patient 1, at North (1), has a patient ID that looks the same." in refused.json()["detail"]
    assert send(trial, patient_id="O1-007", refuse_look_alike=True, different_patient=True).status_code == 201


def test_a_correction_that_makes_a_look_alike_is_told_of(trial):
    trial.enrol(patient_id="01-007")
    trial.enrol(patient_id="01-070")
    correction = {"patient_id": f"{OVERRIDE}01{EN_DASH}007", "reason": "Mistyped."}
    assert (
        trial.api("investigator").post("patients/2/correct/", correction).json()["patient_id"]
        == f"01{EN_DASH}007"
    )
    assert notices(trial, "coordinator").count("T: patient 2 may have been randomized before") == 1


def test_a_stored_id_with_an_invisible_character_is_still_masked_in_the_trail(trial):
    trial.enrol(patient_id="ZQ-1")
    Patient.objects.update(identifier="ZQ\u200b-1")
    trial.api("investigator").post("patients/1/withdraw/", {"reason": "ZQ\u200b-1 has moved away."})
    assert "[identifier] has moved away." in Entry.objects.latest("pk").details


@pytest.mark.parametrize(
    "addition",
    [{"new_levels": {"sex": ["F\u200b"]}}, {"new_arms": [{"code": "C", "name": "Con\u200btrol"}]}],
)
def test_an_amendment_adds_nothing_that_looks_like_what_is_there(trial, addition):
    answer = trial.api("coordinator").post("amendments/", {"reason": "More", **addition})
    assert answer.status_code == 400
    assert trial.model.schemes.count() == 1


def test_an_added_arms_name_loses_its_direction_override(trial):
    arm = {"code": "C", "name": "Dose \u202e01"}
    method = {"name": "stratified", "procedure": {"name": "complete"}}
    trial.api("coordinator").post("amendments/", {"reason": "More", "new_arms": [arm], "method": method})
    assert trial.model.arm_with_code("C").name == "Dose 01"


def test_a_stored_trial_with_twin_sites_and_levels_can_still_be_copied_and_imported(trial):
    stored = trial.model
    for code in ("N 1", "N\xa01"):
        stored.sites.create(code=code, name="\u200b", timezone="UTC")
    stored.factors[0]["levels"].append("F\u200b")
    stored.save()
    api = trial.api("coordinator")
    assert api.post("training-copy/").status_code == 201
    definition = json.loads(text_of(api.get("exports/definition.json")))
    definition["trial"]["code"] = "AGAIN"
    assert api.post("/api/v1/definitions/", definition).status_code == 201
    codes = stored.sites.model.objects.filter(trial__code="AGAIN").values_list("code", flat=True)
    assert list(codes) == ["1", "2", "N 1", "N\xa01"]


def test_a_page_keeps_a_dose_together_inside_an_arabic_name(make_trial):
    arms = [{"code": code, "name": f"أسبرين {dose} mg يوميا"} for code, dose in (("A", 300), ("B", 75))]
    trial = make_trial(arms=arms)
    assert "أسبرين \u200e300 mg" in text_of(trial.page("coordinator", "arms/"))


def test_an_imported_trial_whose_arms_look_the_same_cannot_be_activated(trial):
    api = trial.api("coordinator")
    definition = json.loads(text_of(api.get("exports/definition.json")))
    definition["trial"]["code"] = "TWINS"
    definition["trial"]["arms"][1]["name"] = "Aspi\u200brin"
    assert api.post("/api/v1/definitions/", definition).status_code == 201
    assert "look the same" in api.post("/api/v1/trials/TWINS/activate/", {}).json()["detail"]
