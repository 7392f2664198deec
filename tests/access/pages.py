"""Opens a route's page as someone whom it admits, in a trial that has the page."""

from django.test import Client
from django.utils import timezone

from tests.access import kinds
from tests.access.rule import url_of
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, answer, choose_file, file_of
from trialsite.trials.models import Trial

# A route is seen as the first of these whom it admits.
VIEWERS = [
    "visitor",
    "investigator",
    "statistician",
    "coordinator",
    "pharmacist",
    "outsider",
    "administrator",
]


def every_kind_of_trial(make_trial):
    trials = [kind(make_trial, code=f"T{at}") for at, kind in enumerate(kinds.KINDS)]
    draft = make_trial(BY_SEX, activate=False, code="DRAFT")
    choose_file(draft, file_of("ABBA"))
    answer(draft, "columns")
    closed = kinds.recruit(make_trial(code="CLOSED", blinding="double"))
    assert closed.api("coordinator").post("close/", {"reason": "Done."}).status_code == 200
    restored = make_trial(code="RESTORED")
    Trial.objects.filter(code="RESTORED").update(status=Trial.Status.PAUSED, restored_at=timezone.now())
    return [*trials, draft, closed, restored]


def first_page(name, pattern, rule, trials):
    """The route's answer in the first trial where it is not refused."""
    who = next(who for who in VIEWERS if who in rule.by_method.get("GET", rule.allowed))
    for trial in trials:
        client = Client() if who == "visitor" else trial.users[who].browser
        response = client.get(url_of(name, pattern, rule, trial))
        if response.status_code not in (404, 409):
            break
    return response
