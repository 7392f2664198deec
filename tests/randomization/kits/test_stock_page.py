from datetime import timedelta

from django.utils import timezone

from tests.randomization.kits.factories import KITS, WHY, add
from tests.support.factories import text_of

NAMES = ["Ash", "Birch", "Cedar", "Dogwood", "Elm", "Fir"]


def test_each_row_has_one_status_and_the_worst_comes_first(make_trial):
    sites = [{"code": name[0], "name": name, "timezone": "UTC"} for name in NAMES]
    trial = make_trial(sites=sites, roles=["pharmacist"], **KITS)
    trial.api("coordinator").patch("sites/A/", WHY | {"status": "closed"})
    add(trial, site=None, A=9)
    add(trial, site="B", A=3, B=3)
    add(trial, site="C", A=3, B=3, expires=str(timezone.now().date() + timedelta(10)))
    add(trial, site="D", A=3, B=2)
    add(trial, site="E", A=3)

    def statuses(query=""):
        page = trial.page("pharmacist", f"kits/{query}")
        return [(str(row.place)[:3], row.status.label) for row in page.context["rows"]]

    depot = ("The", "Lacks an arm")
    out = [("Elm", "Out of kits"), ("Fir", "Out of kits")]
    rest = [("Dog", "Low"), ("Ced", "Expiring"), ("Bir", "In stock"), ("Ash", "Needs no kits")]
    assert statuses() == [depot, *out, *rest]
    assert statuses("?status=out") == [depot, *out]
    assert statuses("?site=Birch") == [depot, ("Bir", "In stock")]
    assert {kit.site for kit in trial.page("pharmacist", "kits/all/?site=Elm").context["kits"]} == {"E"}
    assert len(text_of(trial.page("pharmacist", "kits/kits.csv?site=Elm")).splitlines()) == 1 + 3
    text = text_of(trial.page("pharmacist", "kits/"))
    assert "notice warning" not in text
    assert "/kits/resupply/" in text
