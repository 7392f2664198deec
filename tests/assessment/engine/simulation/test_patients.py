"""Where simulated patients come from."""

from math import exp

import numpy as np
import pytest

from assessment.engine.simulation import column, read_columns
from assessment.engine.simulation.spec import Simulation
from trialsite.documents import parse
from trialsite.errors import Invalid

COLUMNS = {"site": "Hospital", "sex": "sex", "age": {"column": "age", "cuts": [65, 80]}}
READ = {
    "site": {"levels": ["2", "10"], "values": [1, 0, 1]},
    "sex": {"levels": ["F", "M"], "values": [0, 1, 0]},
    "age": {"levels": ["under 65", "65 to under 80", "80 or over"], "values": [0, 1, 2]},
}


def draw(runs=4000, **spec):
    return parse(Simulation, {"methods": [], **spec}).draw_patients(np.random.default_rng(1), runs)


def test_levels_come_with_their_chances_and_never_with_none():
    cohort, _ = draw(n=50, factors={"a": {"x": 0.7, "never": 0, "y": 0.3, "last": 0}})
    assert np.bincount(cohort.levels["a"].ravel()) / 200_000 == pytest.approx([0.7, 0, 0.3], abs=0.004)


def test_hospitals_that_open_together_share_patients_as_a_dirichlet_multinomial():
    cohort, months = draw(n=60, recruitment={"sites": 5, "shape": 2, "rate": 3})
    first = (cohort.levels["site"] == 0).sum(axis=0)
    assert first.mean() == pytest.approx(12, abs=0.5)
    assert first.var() == pytest.approx(60 * 0.2 * 0.8 * (60 + 10) / (1 + 10), rel=0.08)
    # The total rate is gamma with shape 10 and scale 1.5, and the mean of its inverse is 1/(9 * 1.5).
    assert months.mean() == pytest.approx(60 / (9 * 1.5), rel=0.03)


def test_a_hospital_recruits_nobody_before_it_opens():
    sites = [{"code": "late", "opens": 2, "rate": 100_000}, {"code": "early", "opens": 0, "rate": 1}]
    cohort, _ = draw(n=12, recruitment={"sites": sites, "shape": 1e6})
    early = (cohort.levels["site"] == 1).sum(axis=0)
    assert early.mean() == pytest.approx(2, abs=0.08)
    assert (early == 0).mean() == pytest.approx(exp(-2), abs=0.02)


def test_resampled_patients_keep_their_levels_together():
    cohort, _ = draw(200, n=30, patients={"columns": {"a": column("xxxy"), "b": column("uuuv")}})
    assert (cohort.levels["a"] == cohort.levels["b"]).all()
    assert cohort.levels["a"].mean() == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    "content",
    [
        b"Hospital,sex,age\n10,F,64.9\n2,M,65\n10,F,80\n",
        "Patients\n\nAGE;Sex;hospital;note\n64,9;F;10;é\n65; M ;2,0;\n80;f;10;\n".encode("cp1252"),
        "Hospital\tsex\tage\r\n10\tF\t64.9\r\n2\tM\t65.0\r\n10\tF\t80\r\n\r\n".encode("utf-16"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(content):
    assert read_columns(content, COLUMNS) == READ


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no patients"),
        ("1,F,old\n", "Row 2, column “age”: “old” is not a plain number"),
        ('1,F,"1,234"\n', "“1,234” is not a plain number"),
        ("1,F,70\n1,NA,70\n", "Row 3, column “sex”: There is no value"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row_and_column(rows, message):
    with pytest.raises(Invalid, match=message):
        read_columns(f"Hospital,sex,age\n{rows}".encode(), COLUMNS)


def test_patients_without_a_value_can_have_a_level_of_their_own():
    read = read_columns(b"id,age\n1,70\n2,\n", {"age": {"column": "age", "cuts": [65], "missing": "unknown"}})
    assert read == {"age": {"levels": ["under 65", "65 or over", "unknown"], "values": [1, 2]}}
