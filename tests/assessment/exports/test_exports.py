import io
from datetime import datetime, timedelta

from django.db import connection
from django.test.utils import CaptureQueriesContext
from openpyxl import load_workbook

from assessment.exports import columns
from tests.assessment.reports.factories import FEW, act, amend, exported, give, screen_out
from trialsite.audit.models import Entry
from trialsite.tables import xlsx_writing

SITES = [{"code": "01", "name": "=1+1 <b> & _x0041_"}, {"code": "002"}]
ARMS = [{"code": "0", "name": "NA"}, {"code": "01", "name": "1e5"}]


def book_of(trial, who="statistician"):
    return load_workbook(io.BytesIO(b"".join(trial.api(who).get("exports/data.xlsx").streaming_content)))


def test_a_patients_row_holds_the_values_as_randomized_and_as_corrected(make_trial, monkeypatch):
    monkeypatch.setattr(columns, "ROWS_PER_QUERY", 2)
    trial = make_trial(roles=FEW)
    give(trial, "B")
    amend(trial, ratios={"A": 3})
    for _ in range(4):
        trial.enrol()
    act(trial, 1, "correct", patient_id="right", site="2", factors={"age": 80.5})
    act(trial, 2, "withdraw")
    act(trial, 2, "erase")
    first, second, *_ = rows = exported(trial, "patients")
    assert [(row["number"], row["arm"]) for row in rows] == list(zip("12345", trial.arms(), strict=True))
    expected = {
        **{"arm_name": "Control", "version": "1", "source": "offline", "withdrawn_at": ""},
        **{"patient_id": "right", "patient_id_randomized": "P-1", "site": "1", "site_corrected": "2"},
        **{
            "age": "71",
            "age_corrected": "80.5",
            "age_band": "65 to under 80",
            "age_band_corrected": "80 or over",
        },
    }
    assert {name: first[name] for name in expected} == expected
    assert (second["version"], second["source"]) == ("2", "method")
    assert second["erased_at"] >= second["withdrawn_at"] > second["randomized_at"]
    assert "P-2" not in second.values()


def test_the_dictionary_describes_every_column_and_each_export_is_audited(make_trial):
    factors = [{"code": code, "levels": ["x", "y"]} for code in ("number", "number_corrected")]
    trial = make_trial({"name": "crossover", "length": 2}, roles=FEW, factors=factors)
    trial.enrol(factors={"number": "x", "number_corrected": "y"})
    trial.api("investigator").post("patients/", {"patient_id": "out", "site": "1", "consent": False})
    dictionary = exported(trial, "dictionary")
    tables = {name: exported(trial, name)[0] for name in ("patients", "balance", "recruitment", "screening")}
    form = exported(trial, "form")
    register = exported(trial, "register")
    described = [(row["table"], row["column"]) for row in dictionary]
    assert described == [
        (name, head)
        for name, row in {
            **tables,
            "dictionary": dictionary[0],
            "form": form[0],
            "register": register[0],
        }.items()
        for head in row
    ]
    row = tables["patients"]
    assert (row["number"], row["number_"], {row["period_1"], row["period_2"]}) == ("1", "x", {"A", "B"})
    book_of(trial)
    assert [entry.subject for entry in Entry.objects.filter(action="data exported").order_by("sequence")] == [
        *(f"{name}.csv" for name in ["dictionary", *tables, "form", "register"]),
        "data.xlsx",
    ]


def test_the_workbook_keeps_text_as_text_and_numbers_and_times_as_such(make_trial):
    trial = make_trial(roles=FEW, sites=SITES, arms=ARMS)
    give(trial, ["01"], site="01", patient_id="007", age=71.5)
    book = book_of(trial)
    row = dict(zip(*book["patients"].values, strict=True))
    assert [
        row[name] for name in ("number", "patient_id", "site", "arm", "arm_name", "age", "erased_at")
    ] == [*(1, "007", "01", "01", "1e5", 71.5, None)]
    assert abs(row["randomized_at"] - trial.enrolled[0].allocation.at.replace(tzinfo=None)) < timedelta(
        seconds=0.01
    )
    _, name, month, _ = book["recruitment"][2]
    assert (name.data_type, name.value.replace("_x005F", "")) == ("s", SITES[0]["name"])
    assert month.value == datetime.combine(row["randomized_at"].replace(day=1), datetime.min.time())
    assert book_of(trial, "monitor").sheetnames == ["recruitment", "screening", "dictionary", "form"]


def test_a_workbook_is_sent_while_its_rows_are_still_being_read():
    read = []

    def rows():
        for number in range(50_000):
            read.append(number)
            yield [f"{number * 2654435761:x}"]

    sent = 0
    for chunk in xlsx_writing.xlsx_chunks({"long": xlsx_writing.Sheet(["a"], rows())}):
        if (sent := sent + len(chunk)) > 20_000:
            break
    assert 0 < len(read) < 25_000


def test_a_workbook_that_would_be_too_large_is_refused_before_it_starts(make_trial, monkeypatch):
    trial = make_trial(roles=FEW)
    trial.enrol()
    monkeypatch.setattr(xlsx_writing, "MAX_CELLS", 5)
    answer = trial.api("statistician").get("exports/data.xlsx")
    assert (answer.status_code, "CSV instead" in answer.json()["detail"]) == (413, True)


def test_the_number_of_queries_does_not_grow_with_the_rows(make_trial):
    trial = make_trial({"name": "stratified", "procedure": {"name": "complete"}, "site_alert": 1}, roles=FEW)
    trial.page("statistician", "reports/")

    def queries(site):
        trial.enrol(site=site)
        screen_out(trial, f"out-{site}", site, onset=False)
        with CaptureQueriesContext(connection) as made:
            for path in ("balance/sites/", "reports/screening/", "reports/alerts/", "exports/data.xlsx"):
                assert trial.page("statistician", path).getvalue()
        return len(made)

    assert queries("1") >= queries("2")
