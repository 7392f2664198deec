from tests.access.rule import Rule, only

RULES = {"preview-form": Rule(only("coordinator", "statistician", "monitor"))}
