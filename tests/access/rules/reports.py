from randomization.models import Alert
from tests.access.rule import Rule, only

READERS = Rule(only("coordinator", "monitor", "statistician"))
WRITERS = Rule(only("coordinator", "statistician"))
STATISTICIAN = only("statistician")
BLINDED_TABLES = ["recruitment-csv", "screening-csv", "dictionary-csv", "form-csv", "workbook"]
BLINDED_REPORTS = [*BLINDED_TABLES, "recruitment", "flow", "open-report"]


def add_fixtures(trial):
    first = trial.model.allocations.filter(site__code="1").earliest("number")
    Alert.objects.get_or_create(site=first.site, defaults={"allocation": first, "imbalance": 1})


RULES = {
    **dict.fromkeys(["reports", "exclusions", "flow-pdf", "committee", "exports"], READERS),
    **dict.fromkeys([*BLINDED_REPORTS, *(f"api-{name}" for name in BLINDED_REPORTS)], READERS),
    **dict.fromkeys(["methods-text", "api-methods-text"], WRITERS),
    **dict.fromkeys(["baseline", "api-baseline", "closed-report", "api-closed-report"], Rule(STATISTICIAN)),
    **dict.fromkeys(["site-balances", "alerts", "workings"], Rule(STATISTICIAN)),
    **dict.fromkeys(["working", "api-working"], Rule(STATISTICIAN, {"number": 1})),
    **dict.fromkeys(
        ["site-balance", "acknowledge-alert", "api-acknowledge-alert"], Rule(STATISTICIAN, {"site_code": "1"})
    ),
}
