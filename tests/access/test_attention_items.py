"""Every kind of attention item, as every role: its link opens, and neither shows a blinded member an arm."""

import pytest
from django.conf import settings
from django.db import transaction

from tests.access.rule import MEMBERS
from tests.access.test_blinding import BLINDED, hits, readable
from tests.assessment.attention.cases import CASES, by_trial, every_kind

pytestmark = pytest.mark.usefixtures("uncounted_notices")

ARMS = [{"code": "A", "name": "ZZSECRET one"}, {"code": "B", "name": "ZZSECRET two"}]
# Besides the arms' names: a batch, the expiry dates of the tests' kits, and an arm by its code or number.
SECRETS = r"ZZSECRET|YYBATCH|218[78]-06|Jun\w* 218"
ONE_ARM = r"\barm \W?[AB12]\b"
# These say something of one arm's kits, or of the balance.
ONLY_FOR_THE_UNBLINDED = {
    "imbalance_alert",
    "no_later_kits",
    "low_stock",
    "kits_expiring",
    "empty_depot",
    "low_depot",
    "resupply_overdue",
}


def test_every_kind_has_a_case():
    assert {case.kind for case in CASES} == every_kind()


@pytest.mark.parametrize("make", by_trial(), ids=lambda make: make.__name__)
def test_each_link_opens_for_its_reader_and_no_item_or_link_shows_a_blinded_member_an_arm(make, make_trial):
    trial = make(make_trial, blinding="double", arms=ARMS)
    trial.join("assessor", "assessor")
    trial.join("local", "coordinator", ["2"])
    readers = {who: trial.api(who) for who in [*sorted(MEMBERS), "local"]}
    browsers = {who: trial.users[who].browser for who in readers}
    for case in by_trial()[make]:
        with transaction.atomic():
            case.cause(trial)
            # A member whom the cause has removed gets no list.
            found = {who: api.get("attention/").json().get("results", []) for who, api in readers.items()}
            assert case.kind in {item["kind"] for item in found[case.reader]}
            assert found["assessor"] == []
            assert {item.get("site", "2") for item in found["local"]} <= {"2"}, case.kind
            for who, items in found.items():
                links = {item["url"] for item in items if item["kind"] == case.kind}
                pages = {link: browsers[who].get(link.removeprefix(settings.PUBLIC_URL)) for link in links}
                assert {page.status_code for page in pages.values()} <= {200}, (case.kind, who)
                if who in [*BLINDED, "local"]:
                    texts = {link: readable(page) for link, page in pages.items()}
                    assert hits(texts, SECRETS) == [], (case.kind, who)
                    assert hits({"items": str(items)}, f"{SECRETS}|{ONE_ARM}") == [], (case.kind, who)
                    assert not {item["kind"] for item in items} & ONLY_FOR_THE_UNBLINDED, who
            transaction.set_rollback(True)
