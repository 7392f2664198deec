"""The flow diagram, and the exclusions behind it."""

from tests.assessment.reports.factories import FEW, act, give, report, screen_out
from tests.support.factories import text_of


def test_each_screened_person_counts_once_by_their_latest_reasons(make_trial):
    trial = make_trial(roles=FEW)
    screen_out(trial, 1, consent=False)
    trial.enrol()
    screen_out(trial, "twice", onset=False)
    screen_out(trial, "twice", consent=False)
    screen_out(trial, "both", "2", onset=False, consent=False)
    screen_out(trial, "late", "2", onset=False)
    screen_out(trial, "later", "2", onset=False)
    for _ in range(2):
        found = report(trial, "reports/flow/", "monitor")["screening"]
        assert [found[name] for name in ("assessed", "excluded", "ineligible", "declined")] == [5, 4, 3, 1]
        assert [(reason["patients"], reason["only_reason"]) for reason in found["reasons"]] == [
            (3, 2),
            (2, 1),
        ]
        assert [(site["code"], site["assessed"], site["excluded"]) for site in found["sites"]] == [
            ("2", 3, 3),
            ("1", 2, 1),
        ]
        # Erasing the patient who was first screened out must not turn them into a failure.
        act(trial, 1, "withdraw")
        act(trial, 1, "erase")
    assert "75.0%" in text_of(trial.page("monitor", "reports/screening/"))


def test_the_flow_is_by_arm_for_the_statistician_alone_and_keeps_everyone_randomized(make_trial):
    trial = make_trial(roles=FEW)
    give(trial, "AAB")
    act(trial, 1, "mark-error")
    act(trial, 3, "withdraw")
    groups = report(trial, "reports/flow/")["groups"]
    assert [
        [group[name] for name in ("name", "patients", "in_error", "withdrawn", "offline")] for group in groups
    ] == [
        ["Aspirin", 2, 1, 0, 2],
        ["Control", 1, 0, 1, 1],
    ]
    assert "Allocated to Aspirin" in text_of(trial.page("statistician", "reports/flow/?arms=named"))
    for who in ("coordinator", "monitor"):
        assert "groups" not in report(trial, "reports/flow/", who)
        assert trial.page(who, "reports/flow/?arms=named").status_code == 403
        assert trial.page(who, "reports/flow.pdf?arms=named").status_code == 403


def test_randomized_consent_is_shown_by_arm_and_never_in_a_total(make_trial):
    trial = make_trial(roles=FEW, consent_design="randomized")
    give(trial, "ABB", consent=None)
    act(trial, 2, "consent", consented=True, received="B")
    act(trial, 3, "consent", consented=False, received="A")
    found = report(trial, "reports/flow/")
    assert [found["groups"][1][name] for name in ("received", "received_other", "refused")] == [1, 1, 1]
    assert not {"received", "refused"} & found["randomized"].keys()
