import pytest

from tests.support.factories import Api, text_of

PAGE = "/assessments/predictability/"


def test_the_page_gives_exact_shares_and_redraws_its_figures_for_the_design(browser):
    mixed = browser.get(PAGE, {"ratio": "1:2:3", "sizes": "6, 12"})
    assert all(words in text_of(mixed) for words in ("15.56%", "79/360", "12.36%"))
    four = browser.get(PAGE, {"ratio": "1:1:1:1", "sizes": "48"})
    assert "A block of 12 gives exactly 10%" in text_of(four)
    assert four.context["shares"].smallest == 16
    assert [len(page.context["figures"][0][1]) for page in (mixed, four)] == [5 * 10, 5 * 12]


@pytest.mark.parametrize(
    "query",
    [{"sizes": "5"}, {"sizes": "four"}, {"sizes": ""}, {"ratio": "0:1"}, {"limit": "0.01"}, {"limit": "nan"}],
)
def test_a_bad_design_is_shown_at_its_field(browser, query):
    assert browser.get(PAGE, query).context["form"].errors.keys() == query.keys()


def test_the_api_gives_the_fraction(users):
    answer = Api(users["ann"].token).post("predictability/", {"ratio": [1, 1, 1], "sizes": [9]})
    assert answer.json() == {"share": 1 / 7, "fraction": "1/7", "smallest_block": 15}
