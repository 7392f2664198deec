from tests.access.rule import MEMBERS, Rule, only

RULES = {
    **dict.fromkeys(["certificate", "api-certificate"], Rule(only("coordinator", "statistician"))),
    **dict.fromkeys(["recruiters-certificate", "api-recruiters-certificate"], Rule(MEMBERS)),
}
