from tests.access.rule import MEMBERS, Rule, only

RULES = {
    **dict.fromkeys(["attention", "api-attention"], Rule(MEMBERS)),
    **dict.fromkeys(["review-unblinding", "api-review-unblinding"], Rule(only("coordinator"), {"number": 1})),
}
