from tests.access.rule import Rule, only

RULES = {
    **dict.fromkeys(["invite-many", "api-many-members"], Rule(only("coordinator"))),
    **dict.fromkeys(["members-csv", "api-members-csv"], Rule(only("coordinator", "monitor"))),
}
