"""In a trial without kits, the pharmacist gets 409."""

from tests.access.rule import Rule, only

PHARMACIST = only("pharmacist")

RULES = {"resupply": Rule(PHARMACIST)}
