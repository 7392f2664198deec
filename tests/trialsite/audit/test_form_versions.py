"""`audit verify` notices a form, or a version of it, that was changed directly in the database."""

from django.db import transaction

from trialsite.audit.verification import verify

WEIGHT = {"code": "weight", "type": "number", "required": False}
COPY_VERSION = (
    "INSERT INTO trials_formversion SELECT (jsonb_populate_record(stored, jsonb_build_object("
    "'id', -1, 'version', {}))).* FROM trials_formversion stored WHERE version = 2"
)
TAMPERINGS = {
    "UPDATE trials_formversion SET content = content || '{\"eligibility\": []}' WHERE version = 1": (
        "form version 1 was changed after"
    ),
    "UPDATE trials_formversion SET first_number = 1 WHERE version = 2": "no longer begins with patient 3",
    "DELETE FROM trials_formversion WHERE version = 1": "form version 1 is in the trail, and was removed",
    "DELETE FROM trials_formversion WHERE version = 2": "form version 2 is in the trail, and was removed",
    COPY_VERSION.format(3): "form version 3 is not in the trail",
    COPY_VERSION.format(0): "form version 0 is not in the trail",
    "UPDATE trials_trial SET form_version = 1": "another version of its form",
    "UPDATE trials_trial SET eligibility = '[]'": "changed after its last version, 2,",
    "UPDATE trials_trial SET fields = '[]'": "changed after its last version, 2,",
    "UPDATE trials_trial SET collects_identity = true": "changed after its last version, 2,",
}


def test_each_change_to_a_form_or_its_versions_is_found(trial, superuser):
    trial.enrol()
    trial.enrol()
    coordinator = trial.api("coordinator")
    assert coordinator.put("fields/", {"fields": [WEIGHT], "reason": "A new field"}).status_code == 200
    trial.enrol()
    assert coordinator.patch("", {"target": 300}).status_code == 200
    assert (trial.model.form_version, verify().faults) == (2, [])
    for statement, words in TAMPERINGS.items():
        with transaction.atomic():
            superuser(statement)
            [fault] = verify().faults
            assert words in fault, statement
            transaction.set_rollback(True)


def test_the_target_is_part_of_the_form_once_a_cap_is_a_share_of_it(make_trial, superuser):
    trial = make_trial(roles=(), caps=[{"levels": {"sex": "M"}, "share": 0.5}])
    assert trial.api("coordinator").patch("", {"target": 300}).status_code == 200
    assert (trial.model.form_version, verify().faults) == (2, [])
    superuser("UPDATE trials_trial SET target = 900")
    assert "changed after its last version" in verify().faults[0]
