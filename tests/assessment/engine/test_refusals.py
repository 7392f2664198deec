import pytest

from assessment.engine import assess, sequences, usual_spec
from assessment.engine.planning import chunks
from assessment.engine.usual import lettered_arms
from trialsite.errors import Invalid, TooLarge

SPEC = {"n": 12, "procedures": [{"name": "complete"}], "criteria": [{"name": "imbalance"}]}
UNEQUAL = {"arms": lettered_arms([2, 1])}
THREE = {"arms": lettered_arms([1, 1, 1])}
LOG_TREND = {"name": "chronological_bias", "trend": "log", "theta": 1}


def asking(**criterion):
    return {"criteria": [criterion]}


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        (UNEQUAL | asking(name="selection_bias", eta=1), "criteria.0.name", "two arms at 1:1"),
        (THREE | asking(**LOG_TREND), "criteria.0.name", "two arms at 1:1"),
        (THREE | asking(name="imbalance", measure="final"), "criteria.0.measure", "needs two arms"),
        (UNEQUAL | asking(name="imbalance", measure="loss"), "criteria.0.measure", "two arms at 1:1"),
        (THREE | {"procedures": [{"name": "efron", "p": 0.7}]}, "procedures.0.name", "not 1:1:1"),
        (asking(name="chronological_bias", trend="step", theta=1, n0=13), "criteria.0.n0", "from 1 to 12"),
        (asking(**LOG_TREND, n0=3), "criteria.0.n0", "only for a step"),
        (asking(name="power", d=101), "criteria.0.d", "100 times sigma"),
        (asking(name="power", d=float("nan")), "criteria.0.d", "Give a number"),
        (asking(name="power", d=1) | {"n": 2}, "criteria.0.name", "at least 3 patients"),
        (asking(name="luck"), "criteria.0", "There is no 'luck'"),
        ({"procedures": [{"name": "random_allocation"}], "n": 13}, "n", "multiple of 2"),
        ({"arms": [{"code": "A"}, {"code": " A"}]}, "arms.1.code", "given twice"),
        ({"n": 10_001}, "n", "10,000"),
        ({"procedures": []}, "procedures", "at least 1"),
    ],
)
def test_what_is_not_defined_is_refused_at_its_place(changes, place, words):
    with pytest.raises(Invalid) as refusal:
        assess(SPEC | changes)
    assert words in refusal.value.fields[place][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"n": 25} | asking(**LOG_TREND), "16,777,216 can be listed"),
        ({"n": 1001}, "n = 1,000 at most"),
        ({"n": 200, "arms": lettered_arms([1] * 8)}, "too many states"),
        ({"n": 22} | asking(name="power", d=1, responses="simulated"), "responses can be simulated"),
    ],
)
def test_an_exact_request_that_cannot_be_met_names_the_way_out_and_that_way_works(changes, words):
    with pytest.raises(TooLarge, match=f"{words}.*Use 'auto' or 'simulated'"):
        chunks(SPEC | changes | {"reference_set": "exact"})
    assert assess(SPEC | changes | {"runs": 10})["results"][0]["reference_set"] == "simulated"


@pytest.mark.parametrize(
    "procedure", [{"name": "complete"}, {"name": "hadamard"}, {"name": "random_blocks", "sizes": "any"}]
)
def test_enumeration_reaches_24_patients(procedure):
    spec = SPEC | {"n": 24, "procedures": [procedure], "reference_set": "enumerated"}
    assert next(sequences(spec)).reference_set == "exact"


def test_a_simulation_of_days_is_refused_before_it_starts():
    with pytest.raises(TooLarge, match=r"runs: Give at most [\d,]+ runs"):
        chunks(SPEC | {"n": 10_000, "runs": 10**7})


@pytest.mark.parametrize(
    ("n", "ratios"), [(2, (1, 1)), (3, (1, 1)), (7, (4, 2)), (5, (1000, 1)), (3, (1,) * 16)]
)
def test_the_usual_assessment_runs_for_any_size_and_ratio(n, ratios):
    spec = usual_spec(n, ratios)
    assert [entry["procedure"] for entry in assess(spec)["results"]] == spec["procedures"] != []


def test_the_usual_assessment_of_12_patients_has_uschners_effects():
    selection, trend, power, *_ = usual_spec(12)["criteria"]
    assert [selection["eta"], trend["theta"], power["d"]] == pytest.approx([0.449, 1 / 12, 1.796], abs=1e-9)
