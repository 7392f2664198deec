"""Finding kits through the API."""

from tests.randomization.kits.factories import add


def codes_in(page):
    return [kit["code"] for kit in page["results"]]


def test_filters_narrow_the_list_and_hold_from_page_to_page(kit_trial):
    add(kit_trial, site="1", A=2, B=2)
    in_the_south = add(kit_trial, site="2", A=2, B=1)
    api = kit_trial.api("pharmacist")
    first = api.get("kits/?site=2&status=in+stock&limit=2").json()
    second = api.client.get(first["next"]).json()
    assert sorted(codes_in(first) + codes_in(second)) == sorted(in_the_south)
    assert second["next"] is None
    assert codes_in(api.get(f"kits/?text={in_the_south[0]}").json()) == in_the_south[:1]
    assert sorted(codes_in(api.get("kits/?run=2").json())) == sorted(in_the_south)
    assert codes_in(api.get("kits/?shipment=1").json()) == []


def test_an_unknown_filter_is_refused_by_name(kit_trial):
    answer = kit_trial.api("pharmacist").get("kits/?colour=red")
    assert (answer.status_code, list(answer.json()["fields"])) == (400, ["colour"])
