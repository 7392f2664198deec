"""A trial whose form has every kind of question, and a patient who answers them all."""

import html
import re
from datetime import timedelta

from django.utils import timezone

from tests.registry.reading import WHY
from tests.support.factories import text_of

FIELDS = {
    "name": {"name": "Full name", "type": "text", "identifying": True},
    "weight": {"name": "Weight", "type": "number", "unit": "kg", "minimum": 1, "maximum": 300},
    "injured": {"name": "Time of injury", "type": "datetime", "when": "past", "required": False},
    "cause": {"name": "Cause", "type": "choice", "choices": ["Fall", "Road"], "required": False},
    "smoker": {"name": "Smoker", "type": "yes_no", "required": False},
    "note": {"name": "Remarks", "type": "text", "required": False},
}
CRITERIA = [
    {"code": "onset", "question": "Onset within 48 hours?"},
    {"code": "adult", "question": "Aged 16 to 90", "of": "age", "minimum": 16, "maximum": 90},
    {"code": "light", "question": "Under 40 kg", "of": "weight", "below": 40, "required_answer": False},
]
FACTORS = [
    {"code": "sex", "name": "Sex", "levels": ["F", "M"]},
    {"code": "age", "name": "Age", "cuts": [65, 80], "of": "birth_date", "elapsed": "years"},
    {"code": "hours", "name": "Delay", "cuts": [3], "of": "injured", "elapsed": "hours"},
]


def fields(**changes):
    """The form's fields. A change of None removes one."""
    codes = [code for code in FIELDS | changes if changes.get(code, {}) is not None]
    return [{"code": code, **FIELDS.get(code, {}), **changes.get(code, {})} for code in codes]


def full_trial(make_trial, roles=("investigator", "monitor"), **changes):
    form = {"collects_identity": True, "fields": fields(), "factors": FACTORS, "eligibility": CRITERIA}
    return make_trial(roles=roles, **form | changes)


def born(age):
    """The date of birth of someone who reached this age about half a year ago."""
    return (timezone.now() - timedelta(days=365.25 * (age + 0.5))).date().isoformat()


def document(number=1, **answers):
    """A patient aged 70, whose delay of 2 hours is an estimate."""
    return {
        "patient_id": f"P-{number}",
        "site": "1",
        "initials": "QZ" + "ABCDEFGH"[number],
        "birth_date": born(70),
        "fields": {"name": "Quentin Zebedee", "weight": 71.5, **answers},
        "factors": {"sex": "F", "hours": 2},
        "eligibility": {"onset": True},
        "consent": True,
    }


def nameless(number=1):
    """An unidentified patient who looks 50."""
    known = {key: value for key, value in document(number).items() if key not in ("initials", "birth_date")}
    estimates = {"sex": "M", "age": 50, "hours": 2}
    return known | {"unidentified": True, "fields": {"weight": 80}, "factors": estimates}


def done(answer):
    assert answer.status_code < 300, answer.json()
    return answer.json()


def enrol(trial, body=None):
    return done(trial.api("investigator").post("patients/", body or document()))


def correct(trial, number=1, **changes):
    return trial.api("investigator").post(f"patients/{number}/correct/", WHY | changes)


def change_form(trial, part, items):
    done(trial.api("coordinator").put(f"{part}/", {part: items, **WHY}))


def page_text(trial, path="patients/1/", who="investigator"):
    """A page's words, without its markup."""
    page = trial.page(who, path)
    assert page.status_code == 200
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", re.sub("</?bdi>", "", text_of(page)))).split())


def resend(trial, path, changes, who="investigator"):
    """Open a form that corrects details, and send it back with these changes, as a browser would."""
    form = trial.page(who, path).context["form"]
    shown = {field.name: field.value() for field in form}
    shown = {name: "" if value is None else value for name, value in shown.items()}
    initial = {f"initial-{name}": value for name, value in shown.items()}
    return trial.page(who, path, shown | initial | WHY | changes)
