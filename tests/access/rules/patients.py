from tests.access.rule import MEMBERS, Rule, only
from tests.support.factories import patient

RECRUITERS = only("investigator", "clerk")
STATISTICIAN = only("statistician")
SCREENING_READERS = only("coordinator", "investigator", "monitor", "statistician")
FIRST = {"number": 1}


def add_fixtures(trial):
    for site in "1212":
        trial.enrol(site=site)
    trial.enrol(by="clerk")
    assert trial.api("investigator").post("patients/", patient("out", consent=False)).status_code == 422


RULES = {
    "trial": Rule(MEMBERS),
    "enrol": Rule(RECRUITERS),
    "patients": Rule(MEMBERS),
    "api-patients": Rule(MEMBERS, by_method={"POST": RECRUITERS}),
    **dict.fromkeys(["patient", "api-patient"], Rule(MEMBERS - {"clerk"}, FIRST, hidden_from=only("clerk"))),
    **dict.fromkeys(["screenings", "api-screenings"], Rule(SCREENING_READERS)),
    "screening": Rule(SCREENING_READERS, FIRST, hidden_from=MEMBERS),
    **dict.fromkeys(
        ["erase-screening", "api-erase-screening"], Rule(only("coordinator", "investigator"), FIRST)
    ),
    **dict.fromkeys(["balance", "balance-csv", "patients-csv"], Rule(STATISTICIAN)),
    **dict.fromkeys(["api-balance", "api-balance-csv", "api-patients-csv"], Rule(STATISTICIAN)),
    "interventions": Rule(STATISTICIAN, {"site_code": "1"}),
}
