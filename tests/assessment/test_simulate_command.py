import io
import json

import pytest
from django.core.management import call_command

from tests.assessment.engine.simulation.factories import BLOCKS, COMPLETE
from trialsite.errors import Refusal

SPEC = {"n": 20, "runs": 50, "factors": {"site": {"1": 0.6, "2": 0.4}, "sex": {"F": 0.5, "M": 0.5}}}
FROM_FILE = {"file": "real.csv", "columns": {"site": "centre"}, "replay": True}


@pytest.fixture
def simulate(tmp_path):
    def run(*options, **changes):
        (tmp_path / "real.csv").write_text("centre,age\n1,70\n1,71\n1,72\n2,73\n")
        (spec := tmp_path / "spec.json").write_text(json.dumps({**SPEC, "methods": [BLOCKS], **changes}))
        call_command("simulate", str(spec), *options, stdout=(out := io.StringIO()))
        return json.loads(out.getvalue()) if options else out.getvalue()

    return run


def test_json_has_a_result_for_each_method_in_the_order_asked(simulate):
    results = simulate("--json", methods=[BLOCKS, COMPLETE])["results"]
    assert [result["method"] for result in results] == [BLOCKS, COMPLETE]
    assert results[0]["overall"]["max"] == 0 < results[1]["overall"]["mean"]
    assert {"mean", "standard_error", "sd", "min", "max", "q05", "q50", "q95"} < set(results[0]["marginal"])


def test_the_table_has_a_column_for_each_method_and_the_yardstick(simulate):
    lines = simulate(yardstick=True).splitlines()
    assert lines[1:3] == ["Method 1: Permuted blocks (blocks 4)", "Yardstick: Complete randomization"]
    assert lines[5].split()[:4] == ["Imbalance", "overall", "0.000", "(0)"]


def test_real_patients_are_read_from_a_file_beside_the_spec(simulate):
    levels = simulate("--json", n=None, factors={}, patients=FROM_FILE)["results"][0]["levels"]
    assert {site: figures["patients"] for site, figures in levels["site"].items()} == {"1": 3, "2": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": None}, "n: This is required"),
        ({"n": 10**6}, "n: "),
        ({"methods": []}, "methods: Give at least one"),
        ({"methods": [BLOCKS | {"strata": ["age"]}]}, "methods.0.strata.0: There is no factor 'age'"),
        ({"methods": [{"name": "uploaded"}]}, "methods.0.name: An uploaded list cannot be drawn again"),
        ({"arms": [{"code": "A", "ratio": 2}, {"code": "B"}]}, "methods.0.procedure.blocks"),
        ({"factors": {"sex": {"F": 50, "M": 50}}}, "factors.sex.F"),
        (
            {"factors": {"sex": {"F": 0.5, "M": 0.4}}},
            "factors.sex: The probabilities must add up to 1, not 0.9",
        ),
        ({"factors": {}, "methods": [BLOCKS | {"site_limit": 2}]}, "methods.0: This method needs sites"),
        ({"recruitment": {"sites": 3}}, "Give 'site' in only one"),
        ({"n": 100_000, "runs": 100_000}, "runs: This would take about"),
        ({"factors": {}, "patients": FROM_FILE}, "n: There are only 4 patients to replay"),
        ({"patients": FROM_FILE | {"file": "none.csv"}}, "patients.file: Cannot read"),
        ({"patients": FROM_FILE | {"columns": {"x": "y"}}}, "patients.columns.x: There is no column “y”"),
    ],
)
def test_a_bad_spec_is_refused_at_its_place(simulate, changes, message):
    with pytest.raises(Refusal, match=message):
        simulate(**changes)
