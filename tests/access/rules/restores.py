"""In a trial without kits, the pharmacist gets 409."""

from tests.access.rule import Rule, only

RULES = dict.fromkeys(["record-kit", "api-record-kit"], Rule(only("pharmacist"), {"number": 1}))
