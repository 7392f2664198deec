"""Who is told when a running trial's list is extended, or its envelopes are voided."""

from tests.randomization.uploaded_lists.test_uploaded_trial import start, upload
from trialsite.notices.models import Notice, Text


def told(news):
    """The names of the users who have a notice with this subject."""
    found = [notice for notice in Notice.objects.all() if Text.of(notice).subject == f"T: {news}"]
    return sorted(notice.email.removesuffix("@example.org") for notice in found)


def test_the_other_overseers_are_told_of_an_extension_but_not_of_a_drafts_list(make_trial):
    trial = make_trial({"name": "uploaded"}, activate=False)
    upload(trial, b"arm\nB\nA\n")
    upload(start(trial), b"arm\nA\nB\n")
    assert told("a list was uploaded") == ["coordinator", "monitor"]


def test_only_the_sites_whose_envelopes_were_voided_are_told(make_trial):
    trial = make_trial(roles=("statistician",))
    trial.join("north", "investigator", ["1"])
    trial.join("south", "investigator", ["2"])
    for site in ("1", "2"):
        trial.api("statistician").post("envelopes/", {"site": site, "count": 4})
    trial.api("coordinator").post("envelopes/void/", {"first": 2, "last": 4, "reason": "They got wet."})
    assert told("envelopes were voided") == ["north", "statistician"]
