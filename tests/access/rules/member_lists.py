from tests.access.rule import Rule, only

RULES = {
    "invite-many": Rule(only("coordinator")),
}
