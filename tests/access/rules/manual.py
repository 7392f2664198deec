from tests.access.rule import ANYONE, Rule

RULES = {
    "manual": Rule(ANYONE),
    "manual-page": Rule(ANYONE, {"folder": "reference", "name": "exports"}),
    "manual-picture": Rule(ANYONE, {"name": "allocation"}),
}
