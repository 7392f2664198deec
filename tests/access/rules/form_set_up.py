from tests.access.rule import MEMBERS, Rule, only
from trialsite.trials import set_up
from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.entry_form.fields import FormField

COORDINATOR = only("coordinator")
CAP = Cap(levels={"sex": "M", "age": "80 or over"}, cap=1000)
FIELD = FormField(code="height", name="Height", type="number", unit="cm", required=False)


def add_fixtures(trial):
    access = trial.access("coordinator")
    set_up.put_item(access, set_up.FIELDS, FIELD, reason="Protocol version 2.")
    set_up.put_item(access, set_up.CAPS, CAP, reason="Protocol version 3.")


RULES = {
    **dict.fromkeys(["factors", "fields", "eligibility", "caps", "identifiers"], Rule(COORDINATOR)),
    **dict.fromkeys(["order-factors", "order-fields", "order-eligibility"], Rule(COORDINATOR)),
    "add-to-factors": Rule(COORDINATOR, query="?type=calculated"),
    "add-to-fields": Rule(COORDINATOR, query="?type=number"),
    "add-to-eligibility": Rule(COORDINATOR, query="?type=time"),
    "change-factor": Rule(COORDINATOR, query="?code=sex"),
    "change-field": Rule(COORDINATOR, query=f"?code={FIELD.code}"),
    "change-question": Rule(COORDINATOR, query="?code=onset"),
    "change-cap": Rule(COORDINATOR, query=f"?code={CAP.code}"),
    **dict.fromkeys(["form-versions", "api-form-versions"], Rule(MEMBERS)),
    "form-version": Rule(MEMBERS, {"number": 2}),
}
