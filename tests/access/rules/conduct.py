from registry.conduct import unblinding
from tests.access.rule import ALLOCATION_READERS, ANYONE, MEMBERS, Rule, only

FIRST = {"number": 1}
CORRECTORS = only("coordinator", "investigator")
ACTS = ["mark-error", "withdraw", "erase", "erase-earlier", "correct", "consent"]
ON_A_RECORD = Rule(MEMBERS - {"clerk"}, FIRST, hidden_from=only("clerk"))
ON_AN_ALLOCATION = Rule(ALLOCATION_READERS, FIRST, hidden_from=only("clerk"))


def doctors_link(trial):
    """Made when first asked for, as the patients come from another module's `add_fixtures`."""
    if not hasattr(trial, "doctors_link"):
        request = unblinding.Request(reason="Collapsed.", doctor="Dr Night")
        trial.doctors_link = unblinding.unblind(trial.access("investigator"), 2, request).link
    return trial.doctors_link.split("/")[-2]


RULES = {
    **dict.fromkeys([*ACTS, *(f"api-{act}" for act in ACTS)], Rule(CORRECTORS, FIRST)),
    **dict.fromkeys(["unblind-patient", "api-unblind-patient"], Rule(only("investigator"), FIRST)),
    "identify": Rule(CORRECTORS, FIRST),
    "emergency": Rule(only("investigator")),
    **dict.fromkeys(
        ["doctors-link", "api-doctors-link"], Rule(ANYONE - {"assessor"}, {"secret": doctors_link})
    ),
    **dict.fromkeys(["confirmation", "api-confirmation"], ON_AN_ALLOCATION),
    "api-patient-history": ON_A_RECORD,
    **dict.fromkeys(["uptake", "api-uptake"], Rule(only("statistician"))),
}
