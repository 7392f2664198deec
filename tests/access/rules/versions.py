from randomization.envelopes import making
from tests.access.rule import ALLOCATION_READERS, MEMBERS, Rule, only

COORDINATOR = only("coordinator")
STATISTICIAN = only("statistician")
ENTERERS = only("investigator", "clerk", "pharmacist")


def add_fixtures(trial):
    if not trial.model.uses_kits:
        making.make_batch(trial.access("statistician"), making.NewBatch(site="1", count=2))


RULES = {
    "versions": Rule(MEMBERS),
    "api-amendments": Rule(MEMBERS, by_method={"POST": COORDINATOR}),
    **dict.fromkeys(["amend", "reconcile", "training-copy", "import-trial"], Rule(COORDINATOR)),
    **dict.fromkeys(["api-reconcile", "api-training-copy", "api-import-trial"], Rule(COORDINATOR)),
    **dict.fromkeys(["definition", "api-definition"], Rule(COORDINATOR | STATISTICIAN)),
    **dict.fromkeys(["bundle", "api-bundle"], Rule(STATISTICIAN)),
    "envelopes": Rule(ALLOCATION_READERS),
    "api-envelopes": Rule(ALLOCATION_READERS, by_method={"POST": STATISTICIAN}),
    **dict.fromkeys(["make-envelopes", "master-list", "api-master-list"], Rule(STATISTICIAN)),
    **dict.fromkeys(["print-envelopes", "api-print-envelopes"], Rule(STATISTICIAN, {"batch": 1})),
    **dict.fromkeys(["void-envelopes", "api-void-envelopes"], Rule(COORDINATOR)),
    **dict.fromkeys(
        ["enter-envelope", "enter-offline", "api-enter-envelope", "api-enter-offline"], Rule(ENTERERS)
    ),
}
