import pytest

from randomization.list_import import (
    FactorMapping,
    ImportedEntry,
    Mapping,
    Target,
    TargetArm,
    TargetFactor,
    check_list,
    guess_mapping,
    read_list_table,
)
from trialsite.documents import parse
from trialsite.errors import Invalid

ARMS = (TargetArm("S", "Splint"), TargetArm("C", "Cast"))
SITE = TargetFactor("site", {"01": "Quay Road", "02": "Moor"}, "Site")
SEX = TargetFactor("sex", {"F": "", "M": ""}, "Sex")
BY_SITE = Target(ARMS, (SITE,))
LIST = "site_name,sid,assignment,pack\nquay_road,10,cast,red\nquay_road,2,splint,blue\nmoor,1,splint,blue\n"


def table_of(text):
    return read_list_table(text.encode())


def checked(text, target=BY_SITE, chosen=None, earlier=()):
    table = table_of(text)
    return check_list(table, guess_mapping(table, target, chosen), target, earlier)


def test_the_guess_matches_codes_and_names_and_survives_a_trip_as_json():
    mapping = guess_mapping(table_of(LIST), BY_SITE)
    assert mapping.model_dump() == {
        "arm_column": "assignment",
        "code_column": "sid",
        "arms": {"cast": "C", "splint": "S"},
        "strata": {"site": {"column": "site_name", "levels": {"moor": "02", "quay_road": "01"}}},
    }
    assert parse(Mapping, mapping.model_dump(mode="json")) == mapping


def test_entries_come_in_file_order_in_the_trials_terms_with_nothing_else():
    result = checked(LIST)
    assert result.entries == (("C", "10", ("01",), 2), ("S", "2", ("01",), 3), ("S", "1", ("02",), 4))
    assert result.warnings == ()


@pytest.mark.parametrize(
    ("arms", "values", "expected"),
    [
        (ARMS, ["1", "2"], [None, None]),
        (ARMS, ["Group C", "s"], ["C", "S"]),
        ((TargetArm("A", "B"), TargetArm("B", "Other")), ["A", "B"], ["A", None]),
        ((TargetArm("Ab"), TargetArm("aB")), ["AB", "aB"], [None, "aB"]),
        ((TargetArm("1.5"), TargetArm("-1")), ["1", "15"], [None, None]),
        ((TargetArm("0"), TargetArm("1")), ["0", "1"], ["0", "1"]),
    ],
)
def test_an_arm_is_guessed_only_where_its_words_leave_no_doubt(arms, values, expected):
    mapping = guess_mapping(table_of("arm\n" + "\n".join(values)), Target(arms))
    assert mapping.arms == dict(zip(values, expected, strict=True))


def test_factors_find_their_columns_by_heading_or_values_and_never_by_position():
    target = Target(ARMS, (SITE, SEX, TargetFactor("smoker", {"0": "", "1": ""})))
    mapping = guess_mapping(table_of("arm,x,gender,centre\nS,0,F,1\nC,0,F,1\n"), target)
    assert {code: factor.column for code, factor in mapping.strata.items()} == {
        "site": "centre",
        "sex": "gender",
        "smoker": None,
    }
    assert mapping.strata["site"].levels == {"1": "01"}


def test_a_users_choices_are_kept_and_the_rest_is_guessed():
    chosen = parse(Mapping, {"arm_column": "drug", "arms": {" 1": "C", "gone": "S"}})
    mapping = guess_mapping(table_of("drug,code,site\n1,K,moor\nsplint,L,moor\n"), BY_SITE, chosen)
    assert (mapping.code_column, mapping.arms) == (None, {"1": "C", "splint": "S"})
    assert mapping.strata["site"].levels == {"moor": "02"}


def test_one_column_of_stratum_numbers_can_serve_two_factors():
    chosen = Mapping(
        strata={
            "sex": FactorMapping(levels={"1": "F", "2": "M", "3": "F", "4": "M"}),
            "site": FactorMapping(levels={"1": "01", "2": "01", "3": "02", "4": "02"}),
        }
    )
    result = checked("StratID,SeqInBlk,Rx\n4,1,S\n3,1,C\n2,1,C\n1,1,S\n", Target(ARMS, (SITE, SEX)), chosen)
    assert [entry.levels for entry in result.entries] == [("02", "M"), ("02", "F"), ("01", "M"), ("01", "F")]


@pytest.mark.parametrize(
    ("text", "chosen", "cause"),
    [
        (
            LIST + "moor,5,sling,x\n",
            None,
            r"^Row 5: “sling” is not matched to an arm of the trial \(“S”, “C”\)",
        ),
        (LIST + "fen,5,cast,x\n", None, "^Row 5: “fen” is not matched to a level of “Site”"),
        (LIST, Mapping(arms={"cast": "X"}), "^Row 2: “cast” is not matched to an arm"),
        (LIST, Mapping(arms={"cast": "S"}), "These arms have no entries: “C”"),
        (LIST + "Moor,1,cast,x\n", None, "^Row 5: The code “1” is already in row 4"),
        ("arm,site\nS,moor\nC,moor\n", None, r"These strata \(Site\) have no entries: “01”"),
        ("arm\nS\nC\n", None, "Say which column holds “Site”"),
    ],
)
def test_a_list_that_does_not_fit_the_trial_is_refused(text, chosen, cause):
    with pytest.raises(Invalid, match=cause):
        checked(text, chosen=chosen)


def test_a_mapping_for_another_stratification_is_refused():
    table = table_of(LIST)
    with pytest.raises(Invalid, match="not stratified by “site”"):
        check_list(table, guess_mapping(table, BY_SITE), Target(ARMS))


def test_empty_strata_are_counted_without_listing_them_all():
    factors = tuple(TargetFactor(name, dict.fromkeys(map(str, range(1000)), "")) for name in "xyz")
    with pytest.raises(Invalid, match=r"“0 / 0 / 1”, .* and 999,999,994 more"):
        checked("arm,x,y,z\nS,0,0,0\nC,0,0,0\n", Target(ARMS, factors))


def test_an_extension_may_serve_one_stratum_but_not_repeat_a_code():
    earlier = [ImportedEntry("S", "K1", ("01",)), ImportedEntry("C", "K2", ("02",))]
    assert checked("arm,code,site\nS,K3,moor\n", earlier=earlier).warnings == ()
    with pytest.raises(Invalid, match="Row 2: The code “K2” is already in the trial's list"):
        checked("arm,code,site\nS,K2,moor\n", earlier=earlier)


@pytest.mark.parametrize(
    ("text", "target", "chosen", "warning"),
    [
        ("arm\nS\nC\n", Target(ARMS), Mapping(arms={"S": "C", "C": "S"}), "“C” is read as the arm S"),
        ("arm\nS\nC\ncast\n", Target(ARMS), None, "“C”, “cast” are read as one arm"),
        ("arm,code\nS,999\nC,1 000\n", Target(ARMS), None, "Row 3: “1 000” is kept as text"),
        (LIST, Target(ARMS), None, "seems stratified by “site_name”"),
        (LIST + "moor,2,cast,x\n", BY_SITE, None, "The same codes occur in different strata"),
        ("redcap_randomization_number,redcap_randomization_group\n7,S\n,C\n", Target(ARMS), None, "in row 3"),
        ("arm\n" + "S\nC\n" * 6, Target(ARMS), None, "repeats one pattern"),
    ],
)
def test_a_doubtful_list_is_taken_with_a_warning(text, target, chosen, warning):
    assert warning in checked(text, target, chosen).warnings[0]
