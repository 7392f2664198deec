from tests.access.rule import MEMBERS, Rule

RULES = {"site-page": Rule(MEMBERS, {"site_code": "1"})}
