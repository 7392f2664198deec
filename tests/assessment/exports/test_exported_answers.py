import io

import pandas as pd
from django.template.loader import render_to_string
from openpyxl import load_workbook

from tests.assessment.reports.factories import exported
from tests.registry.conduct.factories import (
    CRITERIA,
    born,
    change_form,
    correct,
    document,
    done,
    enrol,
    fields,
    full_trial,
    nameless,
)
from tests.support.factories import patient

ROLES = ["investigator", "statistician"]
# The columns of release 0.1.0, for a trial with the factors sex and age.
RELEASED = [
    "number",
    "patient_id",
    "site",
    "randomized_at",
    "code",
    "arm",
    "arm_name",
    "version",
    "source",
    "patient_id_randomized",
    "site_corrected",
    "in_error_at",
    "withdrawn_at",
    "corrected_at",
    "unblinded_at",
    "erased_at",
    "sex",
    "sex_corrected",
    "age",
    "age_band",
    "age_corrected",
    "age_band_corrected",
]


def test_new_columns_follow_the_released_ones_and_take_no_factors_name(make_trial):
    trial = make_trial(roles=ROLES, fields=[{"code": "age_band", "type": "text"}])
    enrol(trial, patient(fields={"age_band": "old"}))
    [row] = exported(trial, "patients")
    new = [
        "form.version",
        "form.consent",
        "fields.age_band",
        "fields.age_band.corrected",
        "eligibility.onset",
    ]
    assert list(row) == RELEASED + new
    assert (row["age_band"], row["fields.age_band"]) == ("65 to under 80", "old")


def test_every_answer_is_exported_with_its_type_and_the_wording_of_its_version(
    make_trial, tmp_path, monkeypatch
):
    trial = full_trial(make_trial, ROLES, fields=fields(seen={"type": "date", "required": False}))
    body = document(cause="Fall", smoker=False, note="=1+1", injured="2020-07-01T12:00", seen="2020-07-02")
    enrol(trial, body | {"factors": {"sex": "F"}})
    change_form(trial, "fields", fields(weight={"name": "Body mass"}, cause=None))
    change_form(trial, "eligibility", [CRITERIA[0] | {"question": "Onset today?"}, *CRITERIA[1:]])
    enrol(trial, nameless(2))
    done(correct(trial, fields={"weight": 39, "smoker": None}))
    done(correct(trial, 2, fields={"name": "Ulric Yardley"}, initials="UY", birth_date=born(60)))

    first, second = exported(trial, "patients")
    expected = {
        "form.version": ("1", "3"),
        "form.unidentified": ("0", "1"),
        "factors.age.estimated": ("0", "1"),
        "fields.weight": ("71.5", "80"),
        "fields.weight.corrected": ("39", "80"),
        "fields.injured": ("2020-07-01T11:00:00.000000+00:00", ""),
        "fields.cause": ("Fall", ""),
        "fields.smoker": ("0", ""),
        "fields.smoker.corrected": ("", ""),
        "fields.note": ("'=1+1", ""),
        "eligibility.onset": ("1", "1"),
        "eligibility.light": ("0", "0"),
        "eligibility.light.corrected": ("1", "0"),
    }
    assert {name: (first[name], second[name]) for name in expected} == expected
    assert not any(word in str([first, second]) for word in ("Zebedee", "Yardley", born(60), born(70)))

    form = {(row["version"], row["code"]): row for row in exported(trial, "form")}
    assert [form[version, "weight"]["question"] for version in "123"] == ["Weight", "Body mass", "Body mass"]
    assert [form[version, "onset"]["question"] for version in "23"] == [
        CRITERIA[0]["question"],
        "Onset today?",
    ]
    assert (form["1", "light"]["kind"], form["1", "light"]["calculation"]) == (
        "exclusion",
        "Weight: under 40 kg",
    )
    assert {row["column"] for row in form.values()} - set(first) == {form["1", "name"]["column"]} == {""}

    api = trial.api("statistician")
    book = load_workbook(io.BytesIO(api.get("exports/data.xlsx").getvalue()))
    cells = {heading.value: cell for heading, cell in zip(*book["patients"][1:2], strict=True)}
    assert (cells["fields.note"].value, cells["fields.note"].data_type) == ("=1+1", "s")
    assert cells["fields.seen"].value.isoformat() == "2020-07-02T00:00:00"

    monkeypatch.chdir(tmp_path)
    for name in ("patients", "dictionary"):
        (tmp_path / f"T-{name}.csv").write_bytes(api.get(f"exports/{name}.csv").getvalue())
    loaded = {}
    exec(render_to_string("exports/load.py.txt", {"code": "T", "table": "patients"}), loaded)
    values = loaded["patients"].iloc[0]
    assert (values["fields.weight"], values["fields.smoker"]) == (71.5, 0)
    assert values["fields.injured"] == pd.Timestamp("2020-07-01T11:00Z")
    assert values["fields.seen"] == pd.Timestamp("2020-07-02T00:00Z")
