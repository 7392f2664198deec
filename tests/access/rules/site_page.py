from tests.access.rule import MEMBERS, Rule

RULES = {
    "site-page": Rule(MEMBERS, {"site_code": "1"}),
    **dict.fromkeys(["register-csv", "api-register-csv"], Rule(MEMBERS)),
}
