"""One box finds a patient, and never by anything that the reader may not see."""

from datetime import date
from urllib.parse import urlencode

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from registry.search.terms import terms_of
from tests.registry.filling import SIMPLE
from tests.registry.form_set_up.steps import send, words_of
from tests.support.factories import text_of
from trialsite.trials.models import Trial

WHY = {"reason": "A mistake."}
SITES = [
    {"code": "1", "name": "St Ann's Hospital", "timezone": "Europe/London"},
    {"code": "2", "name": "Universitätsspital Zürich", "timezone": "Europe/Zurich"},
]
NOTES = {"code": "notes", "name": "Hospital number", "type": "text", "identifying": True}
# Their randomization numbers are 1 to 4.
PEOPLE = [
    ("AB-12", "1", "JS", "1957-03-04", "943 476 5919"),
    ("AB-123", "2", "JS", "1962-04-03", "X-70"),
    ("2", "2", "ÉM", "1957-04-03", "X-80"),
    ("ZZ 9", "1", "KL", "1970-12-27", "X-90"),
]


@pytest.fixture
def people(make_trial):
    roles = ["investigator", "clerk", "monitor", "pharmacist"]
    trial = make_trial(blinding="double", collects_identity=True, sites=SITES, fields=[NOTES], roles=roles)
    for identifier, site, initials, born, notes in PEOPLE:
        by = "clerk" if identifier == "ZZ 9" else "investigator"
        who = {"patient_id": identifier, "initials": initials, "birth_date": born}
        trial.enrol(by, site=site, fields={"notes": notes}, **who)
    return trial


def found(trial, who, text, path="patients/", **filters):
    page = trial.page(who, f"{path}?{urlencode({'text': text, **filters})}")
    return [patient.number for patient in page.context["page"]]


def test_an_id_is_found_without_its_hyphen_but_not_with_one_in_another_place(people):
    typed = ("ab12", "A-B12", "AB1-23", "27/12/70")
    assert [found(people, "investigator", text, "emergency/") for text in typed] == [[1], [], [], [4]]


def test_a_number_after_its_label_puts_that_patient_first(people):
    # Patient 3 has the ID 2, which "2" by itself puts first.
    for text in ("no. 2", "no 2", "no.2", "number 2", "patient 2"):
        assert found(people, "investigator", text) == [2, 3, 1], text


def done(answer):
    assert answer.status_code < 300, answer.json()


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("1957-03-27", ["1957-03-27"]),
        ("27/3/1957", ["1957-03-27"]),
        ("03.04.1957", ["1957-04-03", "1957-03-04"]),
        ("27th March 1957", ["1957-03-27"]),
        ("Sept 7, 1957", ["1957-09-07"]),
        ("31/02/1957", []),
        ("27/03/57", ["1957-03-27", "2057-03-27"]),
    ],
)
def test_a_date_is_one_term_with_each_day_that_it_can_mean(text, days):
    [term] = terms_of(text)
    assert term.born == tuple((date.fromisoformat(day),) * 2 for day in days)


def test_any_mix_of_details_finds_the_patient_with_the_best_match_first(people):
    expected = {
        "ab-12": [1, 2],
        "2": [3, 2, 1],
        "patient #4": [4],
        "zz 9": [4],
        people.enrolled[1].allocation.code.lower(): [2],
        "J. S.": [2, 1],
        "ém": [3],
        "1957": [3, 1],
        "js, born 1957": [1],
        "3/4/1957": [3, 1],
        "April 1957": [3],
        "4 Mar 1957 st anns": [1],
        "zurich": [3, 2],
        "univ JS": [2],
        "9434765919": [1],
        "JS 1970": [],
        "%": [],
        ",": [],
        "9" * 100: [],
    }
    assert {text: found(people, "monitor", text) for text in expected} == expected
    assert found(people, "investigator", "js 1957", "emergency/") == [1]
    assert found(people, "monitor", "js", site="2") == [2]
    assert found(people, "monitor", "2", order="oldest") == [1, 2, 3]
    assert "at most 100 characters" in text_of(people.page("monitor", f"patients/?text={'x' * 101}"))

    def numbers(query):
        return [each["number"] for each in people.api("monitor").get(f"patients/?{query}").json()["results"]]

    # A program that was written for `text` gets no more patients than it did.
    assert (numbers("search=1957"), numbers("text=1957")) == ([1, 3], [])

    def is_unfolded(query):
        return 'class="search-filters" open' in text_of(people.page("monitor", f"patients/?{query}"))

    assert not is_unfolded("text=js&site=&status=&order=")
    assert is_unfolded("status=withdrawn")


def test_nothing_is_found_by_what_is_hidden_from_the_reader_or_erased(people):
    people.join("assessor", "assessor")
    people.join("local", "monitor", ["2"])
    doctor = people.api("investigator")
    code = people.enrolled[0].allocation.code
    assert found(people, "assessor", code) == found(people, "assessor", f"js {code}") == []
    assert found(people, "assessor", "js") == [2, 1]
    assert found(people, "local", "js") == [2]
    assert (found(people, "clerk", "js"), found(people, "clerk", "kl")) == ([], [4])
    assert found(people, "monitor", "aspirin") == []

    done(doctor.post("patients/2/correct/", {"fields": {"notes": "Q77 on Aspirin"}, **WHY}))
    assert (found(people, "monitor", "q77"), found(people, "pharmacist", "q77")) == ([], [2])

    done(doctor.post("patients/4/correct/", {"patient_id": "CD-7", **WHY}))
    assert "Earlier patient ID: ZZ 9" in words_of(people.page("investigator", "emergency/?text=zz+9"))
    done(doctor.post("patients/4/erase-earlier/", {"details": ["patient_id"], **WHY}))
    assert found(people, "monitor", "zz 9") == []

    done(doctor.post("patients/4/withdraw/", WHY))
    done(doctor.post("patients/4/erase/", WHY))
    for text in ("cd-7", "kl", "1970", "x-90", "erased"):
        assert found(people, "monitor", text) == [], text


def test_one_search_looks_in_all_trials_that_the_reader_can_open_in_as_many_queries(people, make_trial):
    def search():
        with CaptureQueriesContext(connection) as queries:
            page = people.users["clerk"].browser.get("/patients/?text=zz+9")
        rows = [(trial.code, patient.number) for trial, patient, _ in page.context["rows"]]
        return rows, len(queries), words_of(page)

    search()
    rows, queries_for_one, _ = search()
    assert rows == [("T", 4)]
    for code, role in (("MINE", "pharmacist"), ("CALLS", "clerk"), ("LOCKED", "monitor"), ("NOT", None)):
        other = make_trial(code=code, roles=["investigator"])
        other.enrol(patient_id="ZZ 9")
        if role:
            other.join("clerk", role)
    Trial.objects.filter(code="LOCKED").update(second_factor=True)
    rows, queries, words = search()
    assert rows == [("MINE", 1), ("T", 4)]
    assert queries <= queries_for_one
    assert "Not searched: LOCKED" in words
    assert "Aspirin" not in words
    assert "Control" not in words


def test_a_patient_id_that_is_taken_links_to_its_patient_only_for_those_who_may_read_them(trial):
    trial.enrol()
    trial.enrol()
    link = 'href="/trials/T/patients/1/"'
    trial.join("elsewhere", "investigator", ["2"])
    answers = SIMPLE | {"patient_id": "p-1", "site": "2", "factors.age": "40"}
    for who, is_linked in (("investigator", True), ("elsewhere", False)):
        page = text_of(trial.page(who, "enrol/", answers))
        assert "is already randomized" in page
        assert (link in page) == is_linked
    assert link in text_of(send(trial, "patients/2/correct/", patient_id="P-1", **WHY))
