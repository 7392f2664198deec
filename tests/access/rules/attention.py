from tests.access.rule import MEMBERS, Rule

RULES = {"attention": Rule(MEMBERS), "api-attention": Rule(MEMBERS)}
