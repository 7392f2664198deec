"""A trial with every kind of question, and a browser's tab that fills in its pages."""

import html
import re
from datetime import timedelta
from zoneinfo import ZoneInfo

from django.utils import timezone

from tests.support.factories import text_of
from tests.support.markup import Markup

SIMPLE = {
    "site": "1",
    "factors.sex": "F",
    "factors.age": "71",
    "eligibility.onset": "True",
    "consent": "True",
}
ISSUED = {"pattern": "{site}-###", "issued": True}
EMERGENCY = {
    "collects_identity": True,
    "identifiers": ISSUED,
    "fields": [
        {"code": "record", "name": "Hospital number", "type": "text", "identifying": True},
        {"code": "injury", "name": "Injury", "type": "datetime", "when": "past"},
        {
            "code": "weight",
            "name": "Weight",
            "type": "number",
            "unit": "kg",
            "minimum": 1,
            "maximum": 300,
            "help": "Ask the paramedic.",
        },
        {"code": "scan", "name": "Date of scan", "type": "date", "required": False},
        {"code": "cause", "name": "Cause", "type": "choice", "choices": ["Fall", "Road"], "required": False},
        {"code": "smoker", "name": "Smoker", "type": "yes_no", "required": False},
    ],
    "factors": [
        {"code": "sex", "name": "Sex", "levels": ["F", "M"]},
        {"code": "age", "name": "Age", "cuts": [65], "of": "birth_date", "elapsed": "years"},
        {"code": "hours", "name": "Hours since injury", "cuts": [3], "of": "injury", "elapsed": "hours"},
    ],
    "eligibility": [
        {
            "code": "adult",
            "question": "Aged 16 or over",
            "of": "birth_date",
            "elapsed": "years",
            "minimum": 16,
        },
        {"code": "early", "question": "Within 8 hours", "of": "hours", "maximum": 8},
        {"code": "light", "question": "Under 40 kg", "of": "weight", "below": 40, "required_answer": False},
        {"code": "pregnant", "question": "Pregnant?", "required_answer": False},
    ],
}


def injured(minutes_ago=90, **changes):
    """The answers for an eligible patient of `EMERGENCY`, who is 40 and is at the site in London."""
    now = timezone.now().astimezone(ZoneInfo("Europe/London"))
    injury = (timezone.now() - timedelta(minutes=minutes_ago)).astimezone(now.tzinfo)
    return {
        "site": "1",
        "initials": "AB",
        "birth_date": f"{now.year - 40}-01-01",
        "fields.record": "ZZ4711",
        "fields.injury": f"{injury:%Y-%m-%dT%H:%M}",
        # This counts only on the night when the clocks go back.
        "fields.injury:which": injury.isoformat(timespec="minutes"),
        "fields.weight": "71,5",
        "factors.sex": "F",
        "eligibility.pregnant": "False",
        "consent": "True",
        **changes,
    }


class Tab:
    """Follows redirects, sends a page's inputs with each button, and asks again for a page on Back."""

    def __init__(self, trial, who="investigator", path="enrol/"):
        self.client = trial.users[who].browser
        self.history = []
        self.open(f"/trials/{trial.code}/{path}")

    def open(self, address):
        return self._arrive(self.client.get(address, follow=True, headers={"Accept": "text/html"}), address)

    def press(self, button="", answers=None):
        sent = self.inputs | (answers or {})
        if button:
            named = next(each for each in self.markup.all("button") if each.get("name") == button)
            sent[button] = named.get("value", "")
        return self._arrive(self.client.post(self.address, sent, follow=True), self.address)

    def check(self, answers):
        return self.press(answers=answers)

    def back(self):
        self.history.pop()
        return self.open(self.history.pop())

    def copy(self):
        """The same page, as it stays in another tab or under a second click."""
        other = Tab.__new__(Tab)
        other.__dict__ = self.__dict__ | {"history": list(self.history)}
        return other

    @property
    def address(self):
        return self.history[-1]

    @property
    def inputs(self):
        found = self.markup.all("input")
        sent = (each for each in found if each["type"] not in ("radio", "checkbox") or "checked" in each)
        values = {each["name"]: each.get("value", "on" if "checked" in each else "") for each in sent}
        site = re.search(r'<option value="(\w+)" selected', self.html)
        return values | ({"site": site[1]} if site else {})

    @property
    def errors(self):
        return dict(self.response.context["form"].errors)

    def _arrive(self, response, asked):
        assert response.status_code == 200
        self.response = response
        self.history.append(response.redirect_chain[-1][0] if response.redirect_chain else asked)
        self.html = text_of(response)
        self.markup = Markup(self.html)
        main = re.sub("</?bdi>", "", self.html[self.html.index("<main") :])
        self.text = " ".join(html.unescape(re.sub("<[^>]*>", " ", main)).split())
        return self
