"""Nothing that a blinded person can fetch names an arm, and no recruiter can find the method."""

import html
import io
import logging
import re
import zipfile

import pytest

from tests.access.rule import add_fixtures, routes, rules, url_of
from tests.access.walking import walking
from tests.randomization.kits.factories import KITS, eventful
from tests.support.factories import Api, patient
from tests.support.pdfs import pdf_text

pytestmark = pytest.mark.usefixtures("uncounted_notices", "unrepeated_denials")

ARMS = [{"code": "QQCODE1", "name": "ZZSECRET one"}, {"code": "QQCODE2", "name": "ZZSECRET two"}]
METHOD = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [9876]}, "site_alert": 1}
BLINDED = ["coordinator", "investigator", "clerk", "monitor"]
BLOCK_SIZE = r"(?<![\w.-])9,?876(?![\w-])"
# These are the same for every trial, and a table backwards holds what it holds forwards.
NOTHING_NEW = re.compile(r"^/static/|^/manual/|^/api/v1/schema/|[?&]sort=-")


def readable(response):
    content = b"".join(response.streaming_content) if response.streaming else response.content
    if content.startswith(b"%PDF"):
        content = pdf_text(content, order=None).encode()
    elif content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            content = b"".join(map(book.read, book.namelist()))
    return f"{response.headers}{content.decode(errors='replace')}"


def crawl(trial, who, *, has_fixtures=True):
    """All that this member gets from every route, and from every link on those pages.

    In a trial without `add_fixtures`, the routes that name such a fixture are reached only by links.
    """
    declared = rules()
    urls = [
        url_of(name, pattern, declared[name], trial)
        for name, pattern, _ in routes()
        if has_fixtures or not any(map(callable, declared[name].arguments.values()))
    ]
    return follow_links(trial.users[who], urls)


@walking()
def follow_links(member, urls, within="/"):
    """All that the member gets from these addresses, and from every link there that starts with `within`."""
    seen = {}
    waiting = list(urls)
    api = Api(member.token)
    while waiting:
        url = waiting.pop()
        if url not in seen and not NOTHING_NEW.search(url):
            seen[url] = readable(api.get(url) if url.startswith("/api/") else member.browser.get(url))
            waiting += map(html.unescape, re.findall(rf'href="({within}[^"#]*)', seen[url]))
    return seen


def hits(pages, pattern):
    return [url for url, text in pages.items() if re.search(pattern, text, re.IGNORECASE)]


@pytest.fixture
def blind(make_trial):
    trial = make_trial(METHOD, blinding="double", arms=ARMS)
    trial.enrol()
    return trial


def test_no_blinded_role_finds_an_arm_anywhere_and_no_recruiter_the_block_size(blind, caplog):
    add_fixtures(blind)
    for who in [*BLINDED, "pharmacist"]:
        with caplog.at_level(logging.INFO):
            pages = crawl(blind, who)
        pages["answer"] = readable(blind.api(who).post("patients/", patient(who)))
        pages["log"] = caplog.text
        assert hits(pages, "P-6"), who
        assert bool(hits(pages, BLOCK_SIZE)) == (who == "coordinator"), who
        arms = set(hits(pages, "ZZSECRET|QQCODE"))
        if who in BLINDED:
            assert arms == set(), who
        else:
            assert arms >= {"/trials/T/patients/1/", "/api/v1/trials/T/patients/"}


def test_in_a_trial_with_kits_a_blinded_role_finds_no_arm_batch_expiry_or_kit_on_the_shelf(
    make_trial, caplog
):
    trial = make_trial(METHOD, arms=ARMS, **KITS)
    with caplog.at_level(logging.INFO):
        on_the_shelf = eventful(trial, add_fixtures)
        pages = {(who, url): text for who in BLINDED for url, text in crawl(trial, who).items()}
    pages["log"] = caplog.text
    secrets = ["ZZSECRET", "QQCODE", "YYBATCH", r"218[78]-06|Jun\w* 218", on_the_shelf]
    assert ("investigator", "/trials/T/patients/1/") in hits(
        pages, trial.model.allocations.get(number=1).code
    )
    assert hits(pages, "|".join(secrets)) == []
    packing_list = {"": readable(trial.page("pharmacist", "kits/kits.csv"))}
    assert all(hits(packing_list, secret) for secret in secrets)


def test_nor_does_an_investigator_find_the_block_size_in_an_open_trial(make_trial):
    assert hits(crawl(add_fixtures(make_trial(METHOD)), "investigator"), BLOCK_SIZE) == []


def test_searching_the_trail_for_an_arm_finds_nothing(blind):
    assert blind.page("monitor", "audit/?text=QQCODE").context["entries"] == []


def test_a_blinded_coordinator_cannot_probe_for_an_arms_code(blind):
    right, wrong = (blind.page("coordinator", f"arms/change/?code={code}") for code in ("QQCODE1", "other"))
    assert right.status_code == wrong.status_code == 409


def test_a_draft_shows_the_arms_to_its_coordinator_but_not_to_future_recruiters(make_trial):
    draft = make_trial(blinding="double", arms=ARMS, activate=False)
    assert "arms" in draft.api("coordinator").get().json()
    assert "arms" not in draft.api("investigator").get().json()


def test_unblinding_for_all_needs_a_closed_trial_and_then_shows_the_arms(blind):
    coordinator = blind.api("coordinator")
    why = {"reason": "The data are final."}
    assert coordinator.post("unblind/", why).status_code == 409
    assert coordinator.post("close/", why).status_code == 200
    assert "arm" not in blind.api("investigator").get("patients/1/").json()
    assert coordinator.post("unblind/", why).status_code == 200
    assert blind.api("investigator").get("patients/1/").json()["arm"] == blind.arms()[0]
