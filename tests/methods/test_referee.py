"""Each row of the referee's table is the figure that arch gives on the same resamples."""

import numpy as np
import polars as pl
import pytest
from arch.bootstrap import MCS, SPA

import snoopcheck
from snoopcheck import Plan

PLAN = Plan(300, 200, 6, 3)
_shocks = np.random.default_rng(2).standard_normal((300, 7))
LOSSES = _shocks**2 * np.linspace(1, 1.6, 7) + [0.35, 0.05, 0.3, 0.15, 0.1, 0.9, -0.3]
TABLE = pl.DataFrame(LOSSES).with_row_index("day")
SETTINGS = {
    "score": "loss",
    "benchmark": "column_0",
    "replicates": 200,
    "block_length": 6,
    "seed": 3,
}


@pytest.fixture(scope="module")
def found():
    return snoopcheck.analyze(TABLE, "referee", **SETTINGS)


def on_our_resamples(test):
    rows = map(PLAN.indices, range(PLAN.replicates))
    test.bootstrap.update_indices = lambda: next(rows)
    test.compute()
    return test.pvalues


@pytest.mark.parametrize(
    ("name", "options"),
    [("SPA (arch's default)", {}), ("SPA, not studentized", {"studentize": False})],
)
def test_spa_under_each_centring(found, name, options):
    expected = on_our_resamples(SPA(LOSSES[:, 0], LOSSES[:, 1:], block_size=6, reps=200, **options))
    assert {row["centring"]: row["p_value"] for row in found.tests if row["test"] == name} == dict(
        expected
    )
    assert 0 < expected["lower"] < expected["upper"] < 1


@pytest.mark.parametrize(("column", "method"), [("range_p", "R"), ("max_p", "max")])
def test_the_confidence_set(found, column, method):
    expected = on_our_resamples(MCS(LOSSES, 0.1, block_size=6, reps=200, method=method))["Pvalue"]
    assert {int(row["model"][-1]): row[column] for row in found.models} == dict(expected)


def test_the_first_rows_are_those_of_check(found):
    result = snoopcheck.check(TABLE, **SETTINGS).result
    assert [row["p_value"] for row in found.tests[:2]] == [result.p_value, result.reality_check]
    assert found.p_value == result.p_value
