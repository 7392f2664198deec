import re
from itertools import count

from assessment.reports import scope
from tests.assessment.reports.factories import FEW, amend, give, screen_out, words_of
from tests.support.factories import BLOCKS, text_of
from trialsite.audit.models import Entry

ARMS = [{"code": "QQ1", "name": "Zzfirst"}, {"code": "QQ2", "name": "Zzsecond"}]


def test_the_three_reports_show_what_their_readers_may_know_and_are_audited(make_trial):
    trial = make_trial(BLOCKS | {"site_alert": 2}, roles=FEW, arms=ARMS, title="#panic() *not* $markup$")
    give(trial, ["QQ1", "QQ1", "QQ1", "QQ2"])
    screen_out(trial, "out", onset=False)
    api = trial.api("statistician")
    api.post("reports/alerts/1/acknowledge/", {"note": "Too many on Zzfirst."})
    shared, masked, named = (
        words_of(api.get(f"reports/{path}")) for path in ("open.pdf", "closed.pdf", "closed.pdf?arms=named")
    )
    assert all(
        words in shared for words in ("4 of 200 planned", "Excluded (n = 1)", "#panic() *not* $markup$")
    )
    assert not re.search("Zz|QQ|Group [KL]|alert|imbalance|block", shared, re.IGNORECASE)
    assert not re.search("Zz|QQ|block", masked)
    assert f"Allocated to {scope.masked(trial.access('statistician'))['QQ1']} (n = 3)" in masked
    assert "North (1) 3 1 2 4" in named
    assert all(
        words in named for words in ("Allocated to Zzfirst (n = 3)", "blocks of 4", "Too many on Zzfirst")
    )
    exports = Entry.objects.filter(action="data exported").order_by("sequence")
    assert [entry.subject for entry in exports] == [
        "open-report.pdf",
        "closed-report.pdf",
        "closed-report.pdf",
    ]


def test_the_mask_follows_the_secret_and_outlasts_a_new_arm(make_trial, monkeypatch):
    secrets = (bytes([number]) * 32 for number in count())
    monkeypatch.setattr("randomization.activation.new_secret", lambda: next(secrets))
    trials = [make_trial(roles=("statistician",), code=f"T{number}") for number in range(5)]
    masks = [scope.masked(trial.access("statistician")) for trial in trials]
    assert {tuple(mask) for mask in masks} == {("A", "B"), ("B", "A")}
    assert {tuple(mask.values()) for mask in masks} == {("Group K", "Group L")}
    amend(trials[0], new_arms=[{"code": "0", "ratio": 2}])
    assert scope.masked(trials[0].access("statistician")) == {**masks[0], "0": "Group M"}


def test_a_site_whose_name_the_fonts_lack_goes_by_its_code(make_trial, no_fonts):
    trial = make_trial(roles=FEW, sites=[{"code": "TOKYO", "name": "東京病院"}])
    trial.enrol(site="TOKYO")
    assert "TOKYO 1" in words_of(trial.page("monitor", "reports/open.pdf"))


def test_every_report_of_a_trial_without_patients_says_so(make_trial):
    trial = make_trial(roles=FEW)
    pages = ["recruitment/", "screening/", "flow/", "baseline/", "working/", "exports/"]
    for path in ["balance/", "balance/sites/", *(f"reports/{page}" for page in pages)]:
        assert "Nobody has been" in text_of(trial.page("statistician", path)), path
    for path in ("open.pdf", "closed.pdf"):
        assert "Nobody has been randomized yet" in words_of(trial.page("statistician", f"reports/{path}"))


def test_the_index_leads_each_role_to_what_it_may_read_and_a_draft_breaks_no_page(make_trial):
    def links(trial, who):
        page = text_of(trial.page(who, "reports/"))
        return set(re.findall(r'href="/trials/\w+/([^"]+)"', page[page.index("<main") :]))

    running = make_trial(roles=FEW)
    draft = make_trial(None, roles=FEW, code="D", activate=False, arms=[{"code": "A"}, {"code": "B"}])
    assert links(running, "monitor") < links(running, "coordinator") < links(running, "statistician")
    assert {running.page("monitor", path).status_code for path in links(running, "monitor")} == {200}
    assert {draft.page("statistician", path).status_code for path in links(running, "statistician")} <= {
        200,
        409,
    }
    assert draft.page("statistician", "reports/open.pdf").status_code == 409
