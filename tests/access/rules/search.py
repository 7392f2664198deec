from tests.access.rule import SIGNED_IN, Rule

RULES = {"find-patient": Rule(SIGNED_IN, query="?text=p-")}
