"""Each kind of item appears, leads to its remedy and goes away, on a phone and without JavaScript."""

from functools import cache

import pytest

from tests.assessment.attention.cases import by_trial

pytestmark = pytest.mark.browser


@pytest.mark.parametrize("make", by_trial(), ids=lambda make: make.__name__)
def test_each_kind_appears_leads_to_its_remedy_and_goes_away(make, make_trial, visit):
    trial = make(make_trial, blinding="double")
    address = f"/trials/{trial.code}/attention/"
    page_of = cache(lambda reader: visit(reader, "about:blank"))
    for case in by_trial()[make]:
        assert trial.api(case.reader).get(f"attention/?kind={case.kind}").json()["results"] == []
        case.cause(trial)
        page = page_of(case.reader)
        page.goto(address)
        group = page.locator(f"[data-kind={case.kind}]")
        assert group.count() == 1, case.kind
        group.get_by_role("link").first.click()
        case.remedy(page, trial)
        left_at = page.content()
        page.goto(address)
        assert group.count() == 0, (case.kind, left_at)
