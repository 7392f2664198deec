"""In a trial without kits, the pharmacist gets 409."""

from tests.access.rule import Rule, only

PHARMACIST = only("pharmacist")

RULES = {
    **dict.fromkeys(
        ["resupply", "resupply-settings", "api-resupply", "api-resupply-settings"], Rule(PHARMACIST)
    ),
    **dict.fromkeys(["resupply-sent", "resupply-csv"], Rule(PHARMACIST, {"number": 1})),
}
