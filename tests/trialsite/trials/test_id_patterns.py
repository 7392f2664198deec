import pytest

from trialsite.documents import parse
from trialsite.errors import Invalid
from trialsite.trials.entry_form.identifiers import Identifiers


@pytest.mark.parametrize(
    ("pattern", "site", "typed", "stored"),
    [
        ("{site}-###", "01", "01-007", "01-007"),
        ("{site}-###", "01", "02-007", None),
        ("{site}-###", "01", "01-07", None),
        ("{site}-###", "01", "01-0007", None),
        ("{site}-###", "01", "01-O07", None),
        ("{site}-###", "01", "01-\uff10\uff107", "01-007"),
        ("{site}-###", "01", "01-\u0660\u0660\u0667", None),
        ("Tr {site} @@-#", "Lon", "tR  LON ab-7", "Tr Lon AB-7"),
        ("@#", "01", "17", None),
        ("{site}###", "1", "11001", None),
        ("{site}###", "11", "1001", None),
        ("{site}.#", "#@", "#@.5", "#@.5"),
        ("{site}.#", "#@", "1a.5", None),
        ("A.#", "01", "AB5", None),
        ("Straße-#", "01", "STRASSE-5", "Straße-5"),
    ],
)
def test_a_typed_id_gets_the_patterns_spelling_or_does_not_fit(pattern, site, typed, stored):
    assert Identifiers(pattern=pattern).spelled(site, typed) == stored


@pytest.mark.parametrize(
    ("pattern", "number", "mark", "identifier"),
    [
        ("{site}-###", 7, "", "1-007"),
        ("{site}-###", 1001, "", "1-1001"),
        ("{site}-###", 104, "KTR", "1-104-KTR"),
        ("{site}###", 999, "", "1999"),
        ("{site}###", 1001, "", "1-1001"),
        ("#{site}", 11, "", "11-1"),
        ("#/##", 1234, "", "12/34"),
    ],
)
def test_an_issued_id_is_written_and_read_again(pattern, number, mark, identifier):
    identifiers = Identifiers(pattern=pattern, issued=True)
    assert identifiers.numbered("1", number, mark) == identifier
    assert identifiers.spelled("1", identifier.lower()) == identifier
    assert identifiers.number_in("1", identifier) == number


@pytest.mark.parametrize("typed", ["1-0007", "1-007-ABC", "1-007-KT", "2-007", "John Smith"])
def test_what_could_not_have_been_issued_does_not_fit(typed):
    assert Identifiers(pattern="{site}-###", issued=True).spelled("1", typed) is None


def test_the_hint_gives_an_example():
    assert Identifiers(pattern="{site}-@@##").hint("01") == (
        "Write it like 01-AB01. In the pattern 01-@@##, # is a digit and @ is a letter."
    )


@pytest.mark.parametrize(
    "given", [{"pattern": "@@@"}, {"pattern": "{site}{site}#"}, {"pattern": "@#", "issued": True}]
)
def test_a_pattern_that_cannot_work_is_refused(given):
    with pytest.raises(Invalid):
        parse(Identifiers, given)
