import csv
import json
from io import StringIO

import pytest
from django.core.management import call_command

from trialsite.errors import Invalid

SPEC = {
    "n": 4,
    "procedures": [{"name": "random_allocation"}, {"name": "permuted_blocks", "blocks": [2]}],
    "criteria": [{"name": "deterministic"}, {"name": "imbalance"}],
}


@pytest.fixture
def run(tmp_path):
    def run(*options, encoding="utf-8"):
        (tmp_path / "spec.json").write_text(json.dumps(SPEC), encoding)
        call_command("assess", tmp_path / "spec.json", *options, stdout=(output := StringIO()))
        return output.getvalue()

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_has_the_results_in_the_order_asked_however_the_spec_was_saved(run, encoding):
    results = json.loads(run("--json", encoding=encoding))["results"]
    assert [(entry["sequences"], entry["criteria"][0]["mean"]) for entry in results] == [
        (6, pytest.approx(1 / 3)),
        (4, 0.5),
    ]


def test_the_table_ranks_by_the_weights(run):
    lines = [" ".join(line.split()) for line in run("--weights", "1,0").splitlines()]
    assert lines[1].startswith("Random allocation rule 0.3333 0.0000")
    assert lines[-2:] == ["Random allocation rule 0.6667 1", "Permuted blocks (blocks 2) 0.5000 2"]
    with pytest.raises(Invalid, match="each of the 2 criteria"):
        run("--weights", "1")


def test_sequences_are_listed_with_their_chances_and_values(run):
    rows = list(csv.reader(StringIO(run("--sequences"))))[1:]
    assert len(rows) == 10
    assert [float(cell) for row in rows if row[2] == "AABB" for cell in row[3:]] == pytest.approx(
        [1 / 6, 0.5, 2]
    )
