from tests.randomization.kits.factories import KITS
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, file_of, start, upload
from tests.support.factories import MINIMIZATION, text_of
from trialsite.notices.models import Notice, Text

ARMS = [{"code": f"QQCODE{number}", "name": f"ZZSECRET {number}"} for number in (1, 2, 3)]


def notices_of_amending(trial, about="was amended", **changes):
    """Amends the trial, and gives each reader's notice whose subject has the words `about`."""
    Notice.objects.all().delete()
    answer = trial.api("coordinator").post("amendments/", {"reason": "YYREASON", **changes})
    assert answer.status_code == 201, answer.json()
    texts = [(notice.email.split("@")[0], Text.of(notice)) for notice in Notice.objects.all()]
    return {name: text.body for name, text in texts if about in text.subject}


def test_each_member_is_told_only_what_they_may_see(make_trial):
    trial = make_trial(MINIMIZATION, arms=ARMS, **KITS)
    told = notices_of_amending(
        trial,
        ratios={"1": 97, "2": 0},
        patients_go_on={"2": False},
        new_arms=[{"code": "QQCODE4", "name": "ZZSECRET 4"}],
        new_levels={"sex": ["X"]},
        method=MINIMIZATION | {"p": 0.987},
    )
    assert told.keys() == {"coordinator", "statistician", "pharmacist", "monitor"}
    for who, body in told.items():
        assert "Version 2 applies from patient 1." in body
        assert "was closed. Its patients get no more kits." in body
        assert "New categories of Sex: X." in body
        assert "The method's settings were changed." in body
        assert "cannot enrol until the pharmacist" in body
        assert "987" not in body and "YYREASON" not in body
        assert ("most of the new patients" in body) == (who != "monitor")
        is_unblinded = who in ("statistician", "pharmacist")
        assert ("ZZSECRET" in body, "97" in body) == (is_unblinded, is_unblinded)
    assert "ZZSECRET 1 97; ZZSECRET 3 1; ZZSECRET 4 1" in told["statistician"]


def test_the_coordinator_is_warned_of_a_ratio_that_gives_the_arm_away(make_trial):
    trial = make_trial({"name": "stratified", "procedure": {"name": "complete"}}, blinding="double")
    form = {"amends": 1, "share_1": 1, "reason": "Protocol 2."}
    assert "will usually be right" not in text_of(trial.page("coordinator", "amend/", form | {"share_0": 2}))
    assert "will usually be right" in text_of(trial.page("coordinator", "amend/", form | {"share_0": 100}))


def test_everyone_is_told_when_the_uploaded_list_is_used_up(make_trial):
    trial = make_trial(BY_SEX, activate=False)
    upload(trial, file_of("ABBA", "BAAB"))
    start(trial)
    assert "used up" not in notices_of_amending(trial, new_levels={"sex": ["X"]})["statistician"]
    told = notices_of_amending(trial, "needs a new list", ratios={"A": 2})
    assert all("is used up" in told[who] for who in ("statistician", "pharmacist", "monitor"))


def test_a_site_is_told_of_its_own_outdated_envelopes(make_trial):
    trial = make_trial(MINIMIZATION)
    for name, site in {"north": "1", "south": "2"}.items():
        trial.join(name, "investigator", [site])
    assert trial.api("statistician").post("envelopes/", {"site": "1", "count": 5}).status_code == 201
    trial.api("coordinator").post("envelopes/void/", {"first": 1, "reason": "Torn."})
    assert notices_of_amending(trial, "envelopes", method=MINIMIZATION | {"weights": {"sex": 1}}) == {}
    told = notices_of_amending(trial, "envelopes", ratios={"A": 2})
    assert told.keys() == {"north", "investigator", "pharmacist", "coordinator"}
    assert told["north"].endswith("North (1): 4")
    assert notices_of_amending(trial, "envelopes", new_levels={"sex": ["X"]}) == {}
