import pytest

from registry import enrolment
from registry.intake import NewPatient
from tests.registry.conduct.factories import born
from tests.registry.reading import notices
from trialsite.documents import parse


@pytest.mark.parametrize(
    ("name", "unit", "typed", "is_told"),
    [
        ("Age at randomization", None, 19, True),
        ("Patient's age", "yrs", 19, True),
        ("Age on admission", None, 19, True),
        ("Age", None, 10, False),
        ("Age", "months", 114, False),
        ("Age at diagnosis", None, 3, False),
        ("Mother's age", None, 35, False),
    ],
)
def test_a_typed_age_that_does_not_fit_the_date_of_birth_is_told(make_trial, name, unit, typed, is_told):
    field = {"code": "x", "name": name, "type": "number", "unit": unit}
    trial = make_trial(roles=["investigator"], collects_identity=True, factors=[], fields=[field])
    trial.enrol(factors={}, fields={"x": typed}, initials="AB", birth_date=born(9))
    for reader in ("investigator", "coordinator"):
        assert len(notices(f"{reader}@example.org", "the age of patient 1 may be wrong")) == is_told


def test_two_unidentified_patients_with_different_estimates_are_not_taken_for_one(make_trial):
    age = {"code": "age", "cuts": [65], "of": "birth_date", "elapsed": "years"}
    trial = make_trial(roles=["investigator"], collects_identity=True, factors=[age], eligibility=[])

    def enrol(key, estimate):
        new = {"site": "1", "unidentified": True, "factors": {"age": estimate}, "consent": True}
        return enrolment.enrol(
            trial.access("investigator"),
            parse(NewPatient, new | {"refuse_look_alike": True}),
            request_key=key,
        )

    enrol("first", 20)
    enrol("second", 85)
    with pytest.raises(enrolment.PossibleDuplicate):
        enrol("third", 85)
