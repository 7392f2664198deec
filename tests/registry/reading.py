"""What a person, or someone with the database and its key, can read."""

import json

from django.apps import apps

from tests.support.factories import text_of
from trialsite.notices.models import Notice, Text

ARMS = [{"code": "QQCODE1", "name": "ZZSECRET one"}, {"code": "QQCODE2", "name": "ZZSECRET two"}]
WHY = {"reason": "For a good reason."}


def names_an_arm(text):
    return "zzsecret" in text.lower() or "qqcode" in text.lower()


def notices(email, about=""):
    texts = map(Text.of, Notice.objects.filter(email=email).order_by("pk"))
    return [text for text in texts if about in text.subject]


def trail(trial, who="monitor"):
    return trial.api(who).get("audit/?limit=1000").json()["results"]


def all_about_patients(trial, who):
    pages = [
        "",
        "patients/",
        "patients/1/",
        "patients/1/unblind/",
        "patients/1/correct/",
        "emergency/",
        "audit/",
    ]
    routes = ["patients/", "patients/1/", "patients/1/history/", "audit/"]
    read = [trial.page(who, path) for path in pages] + [trial.api(who).get(path) for path in routes]
    return " ".join(map(text_of, read)) + str(notices(trial.users[who].email))


def whole_database():
    """Every row of every table, with the notices unsealed."""
    rows = [list(model._base_manager.values()) for model in apps.get_models()]
    return json.dumps([rows, list(map(Text.of, Notice.objects.all()))], default=str).lower()
