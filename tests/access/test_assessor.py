"""An assessor finds no arm, and nothing that stands for one, in trials where everyone else knows the arms."""

import re
from functools import partial

import pytest

from registry.announcements import announce_allocations
from tests.access.rule import routes, rules, url_of
from tests.access.test_blinding import ARMS, METHOD, crawl, follow_links, hits, readable
from tests.randomization.kits.factories import eventful
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, start, upload
from tests.registry.outside.factories import offline, opened
from tests.registry.reading import notices
from tests.support.factories import BLOCKS, Api

pytestmark = pytest.mark.usefixtures("uncounted_notices", "with_mail")

THREE_ARMS = [*ARMS, {"code": "QQCODE3", "name": "ZZSECRET three"}]
# It names no arm, so no search for the arms' names could keep it from an assessor.
TELLING = {"reason": "The XXWOUND from the operation is infected."}
NOTE = {"code": "note", "name": "Note", "type": "text", "required": False}
TELLING_NOTE = {"fields": {"note": "XXWOUND on the left"}}
STAFF = r"(investigator|pharmacist|clerk)@example|XXSURGEON"
SECRETS = f"ZZSECRET|QQCODE|XXWOUND|{STAFF}"


@pytest.fixture
def with_mail(settings):
    """Notices for bare addresses are stored too. No mail server is called."""
    settings.EMAIL_HOST = "127.0.0.1"


def done(answer):
    assert answer.status_code < 300, answer.json()
    return answer.json()


def codes_of(trial):
    """A pattern for every treatment code or first kit that a patient has."""
    codes = trial.model.allocations.values_list("code", flat=True)
    return rf"(?<![\w-])(?-i:{'|'.join(map(re.escape, codes))})(?![\w-])"


def add_history(trial):
    """Do to the first two patients all that can be done, each time with a reason that tells the arm."""
    doctor = trial.api("investigator")
    done(doctor.post("patients/1/correct/", {"factors": {"age": 50}, "reason": "They got ZZSECRET one."}))
    done(doctor.post("patients/1/unblind/", {"doctor": "Dr XXSURGEON", **TELLING}))
    done(doctor.post("patients/1/mark-error/", TELLING))
    done(doctor.post("patients/2/withdraw/", TELLING))
    done(doctor.post("patients/2/erase/", TELLING))
    for act in ("pause/", "resume/"):
        done(trial.api("coordinator").post(act, TELLING))
    announce_allocations()


def seen_by_assessor(trial):
    """All that the assessor gets from the routes that admit them, for every patient, and by mail."""
    declared = rules()
    urls = [
        url_of(name, pattern, declared[name], trial)
        for name, pattern, _ in routes()
        if "<slug:code>" in pattern and "assessor" in declared[name].allowed
    ]
    for number in range(1, trial.model.enrolled + 1):
        for path in ("", "history/", "kits/", "confirmation.pdf"):
            urls.append(f"/api/v1/trials/T/patients/{number}/{path}")
    pages = follow_links(trial.users["assessor"], urls, within="/trials/")
    pages["mail"] = str(notices("assessor@example.org"))
    assert "/trials/T/patients/1/" in hits(pages, "P-1")
    return pages


def test_no_route_shows_an_assessor_an_arm_in_an_open_trial_with_a_history(make_trial):
    trial = make_trial(METHOD | {"procedure": {"name": "complete"}}, arms=THREE_ARMS, fields=[NOTE])
    trial.enrol(fields={"note": "Typed before the draw"})
    trial.enrol(by="clerk", caller="Dr XXSURGEON")
    done(trial.api("investigator").post("patients/1/correct/", TELLING_NOTE | TELLING))
    trial.join("assessor", "assessor")
    trial.enrol(by="clerk", caller="Dr XXSURGEON", caller_email="assessor@example.org")
    done(trial.api("statistician").post("envelopes/", {"site": "1", "count": 2}))
    done(opened(trial, 1, **TELLING_NOTE))
    done(trial.api("coordinator").post("envelopes/void/", {"first": 2, **TELLING}))
    done(offline(trial, arm="QQCODE1", **TELLING_NOTE, **TELLING))
    done(trial.api("coordinator").put("fields/", {"fields": [NOTE | {"name": "Remark"}], **TELLING}))
    done(trial.api("coordinator").post("amendments/", {"ratios": {"QQCODE3": 0}, **TELLING}))
    add_history(trial)

    pages = crawl(trial, "assessor", has_fixtures=False) | seen_by_assessor(trial)

    assert hits(pages, f"{SECRETS}|{codes_of(trial)}") == []
    assert "mail" in hits(pages, "you get no confirmation")
    assert "/trials/T/patients/1/" in hits(pages, "Typed before the draw")
    for_monitor = {"": "".join(readable(trial.page("monitor", f"patients/{number}/")) for number in (1, 3))}
    assert all(hits(for_monitor, secret) for secret in ("ZZSECRET", "XXWOUND", STAFF, codes_of(trial)))


def test_nor_in_a_single_blind_crossover(make_trial):
    trial = make_trial({"name": "crossover", "length": 4}, blinding="single", arms=ARMS)
    trial.join("assessor", "assessor")
    trial.enrol()
    trial.enrol()
    add_history(trial)
    assert hits(seen_by_assessor(trial), f'{SECRETS}|{codes_of(trial)}|"periods"|Period 1') == []


def test_nor_in_an_open_trial_with_kits(make_trial):
    trial = make_trial(arms=ARMS, supply="kits")
    trial.join("assessor", "assessor")
    eventful(trial, lambda trial: [trial.enrol(), trial.enrol()])
    add_history(trial)
    kits = list(trial.model.kits.values_list("code", flat=True))
    any_kit = rf"(?<![\w.#-])(?-i:{'|'.join(kits)})(?![\w-])"
    assert hits(seen_by_assessor(trial), f"{SECRETS}|YYBATCH|{any_kit}") == []
    later_kit = trial.api("monitor").get("patients/1/kits/").json()["results"][-1]["code"]
    assert found(trial, "monitor", later_kit) == [1]
    assert found(trial, "assessor", later_kit) == []


def test_under_randomized_consent_the_patients_of_both_arms_look_alike(make_trial):
    pairs = BLOCKS | {"procedure": {"name": "permuted_blocks", "blocks": [2]}}
    trial = make_trial(pairs, arms=ARMS, consent_design="randomized")
    trial.join("assessor", "assessor")
    enrol = partial(trial.enrol, consent=None)
    by_arm = {patient.allocation.arm: patient.number for patient in (enrol(), enrol())}
    outcome = {"consented": False, "received": "QQCODE1", **TELLING}
    done(trial.api("investigator").post(f"patients/{by_arm['QQCODE2']}/consent/", outcome))

    pages = seen_by_assessor(trial)

    assert hits(pages, f"{SECRETS}|seek.consent|consented|declined|treatment received|to record") == []
    for path in (
        "/trials/T/patients/{}/",
        "/api/v1/trials/T/patients/{}/",
        "/api/v1/trials/T/patients/{}/history/",
    ):
        # IDs, numbers and times differ in their digits, and a form's token is made afresh for each page.
        first, second = (
            re.sub(r'value="\w{64}"|[\d.]+', "", pages[path.format(number)]) for number in (1, 2)
        )
        assert first == second, path
    add_history(trial)
    assert hits(seen_by_assessor(trial), SECRETS) == []


def found(trial, who, text):
    answer = Api(trial.users[who].token).client.get("/api/v1/trials/T/patients/", {"text": text})
    return [record["number"] for record in answer.json()["results"]]


def test_an_uploaded_lists_code_is_neither_shown_to_an_assessor_nor_found_by_them(make_trial):
    trial = make_trial(BY_SEX, activate=False)
    upload(trial, b"code,arm,sex\nASP-1,A,F\nCON-1,B,F\nASP-2,A,M\nCON-2,B,M")
    start(trial).enrol()
    trial.join("assessor", "assessor")
    assert trial.api("assessor").get("patients/1/").json()["code"] == ""
    assert found(trial, "monitor", "ASP-1") == [1]
    assert found(trial, "assessor", "ASP-1") == []
    assert found(trial, "assessor", "P-1") == [1]


def test_an_assessor_stays_blind_when_the_trial_is_unblinded_for_all(make_trial):
    trial = make_trial(blinding="double", arms=ARMS)
    trial.join("assessor", "assessor")
    trial.enrol()
    for act in ("close/", "unblind/"):
        done(trial.api("coordinator").post(act, TELLING))
    done(trial.api("investigator").post("patients/1/withdraw/", TELLING))
    assert "arm" in trial.api("monitor").get("patients/1/").json()
    assert hits(seen_by_assessor(trial), f"{SECRETS}|{codes_of(trial)}") == []
