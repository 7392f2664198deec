import json

from django.core.files.uploadedfile import SimpleUploadedFile

from tests.support.factories import DEFINITION, MINIMIZATION, TrialFixture, text_of


def definition(trial):
    return trial.api("coordinator").get("exports/definition.json").json()


def test_an_exported_definition_imports_as_the_same_draft(make_trial):
    trial = make_trial(MINIMIZATION, collects_identity=True, cap=500)
    exported = definition(trial)
    assert exported["trial"]["sites"] == DEFINITION["sites"]
    exported["trial"]["code"] = "AGAIN"
    assert trial.api("coordinator").post("/api/v1/definitions/", exported).json()["status"] == "draft"
    assert definition(TrialFixture(trial.users, "AGAIN")) == exported


def test_the_downloaded_file_imports_in_the_browser_and_a_bad_one_makes_nothing(trial):
    content = text_of(trial.page("coordinator", "definition/"))
    browser = trial.users["coordinator"].browser

    def imported(text, code="NEW"):
        return browser.post(
            "/import-trial/", {"file": SimpleUploadedFile("t.json", text.encode("utf-16")), "code": code}
        )

    misfit = json.loads(content)
    misfit["method"]["procedure"]["blocks"] = [5]
    assert "multiple of 2" in text_of(imported(json.dumps(misfit)))
    assert "Not valid JSON" in text_of(imported(content[:-5]))
    assert "is taken" in text_of(imported(content, "t"))
    assert imported(content).url == "/trials/NEW/set-up/"


def test_a_training_copy_is_marked_and_has_its_own_secret_and_nobody_in_it(trial):
    trial.enrol()
    made = trial.api("coordinator").post("training-copy/").json()
    copy = TrialFixture(trial.users, made["code"])
    assert (made["code"], made["is_training"], made["enrolled"]) == ("T-TRAINING", True, 0)
    assert copy.api("investigator").get().status_code == 404
    copy.api("coordinator").post("activate/")
    copy.join("investigator", "investigator")
    assert copy.draws != trial.draws
    copy.enrol()
    assert all(
        "Training trial" in text_of(copy.page("investigator", path)) for path in ("enrol/", "patients/1/")
    )
    assert trial.api("coordinator").post("training-copy/").json()["code"] == "T-TRAINING2"


def test_a_blinded_coordinators_copy_has_numbered_arms(make_trial):
    trial = make_trial(MINIMIZATION, blinding="double", arms=[{"code": "QQ1", "ratio": 2}, {"code": "QQ2"}])
    arms = trial.api("coordinator").post("training-copy/").json()["arms"]
    assert arms == [{"code": "1", "name": "Arm 1", "ratio": 2}, {"code": "2", "name": "Arm 2", "ratio": 1}]
