"""These hold where arms are open. In a double-blind trial, blinded members are refused too."""

from registry.dispensing import recording
from tests.access.rule import ALLOCATION_READERS, Rule, only

DISPENSERS = only("pharmacist", "investigator")
FIRST = {"number": 1}


def first_record(trial):
    """Made when first asked for, as the patients come from another module's `add_fixtures`."""
    if not trial.model.uses_kits and not trial.model.dispensings.exists():
        arm = trial.model.arm_with_code(trial.arms()[0]).name
        new = recording.NewDispensing(visit=1, batch=arm, quantity=arm, note=arm)
        recording.record(trial.access("pharmacist"), 1, new)
    return 1


RULES = {
    **dict.fromkeys(
        ["dispensing", "dispensing-csv", "api-dispensing-waiting", "api-dispensing-csv"],
        Rule(ALLOCATION_READERS),
    ),
    "record-dispensing": Rule(DISPENSERS, FIRST),
    "api-dispensing": Rule(ALLOCATION_READERS, FIRST, by_method={"POST": DISPENSERS}),
    **dict.fromkeys(
        ["correct-dispensing", "cancel-dispensing", "api-correct-dispensing", "api-cancel-dispensing"],
        Rule(DISPENSERS, FIRST | {"record": first_record}),
    ),
}
