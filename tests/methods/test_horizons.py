"""The tests over several horizons, and Giacomini and White's with the user's instruments."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import snoopcheck
from benchmarks import evaluation
from benchmarks.subgroups import CASES, panel
from snoopcheck import InputError, Plan, analyze
from tests import panels

GAINS = {"score": "gain", "benchmark": 0, "replicates": 200, "block_length": 4}
# The first model wins at all three horizons, the second at two and ties at one, the third at none.
VALUES = np.random.default_rng(0).standard_normal((120, 3, 3)) + np.array(
    [[1, 1, 0], [1, 1, 0], [1, 0, 0]]
)
TABLE = panel(VALUES, "horizon")


def test_uniform_needs_every_horizon_and_average_does_not():
    found = analyze(TABLE, "multi_horizon", **GAINS)
    assert [row["superior"] for row in found.models] == [True, False, False]
    assert found.models[1]["weakest"] == "3"
    assert "at all 3 horizons ('m0'), and 2 beat the benchmark on their average" in found.verdict
    weighted = analyze(TABLE, "multi_horizon", superiority="average", weights=[0, 0, 2], **GAINS)
    last = snoopcheck.stepm(VALUES[:, 2], Plan(120, 200, 4)).p_values
    assert {row["model"]: row["p_value"] for row in weighted.models} == dict(
        zip(["m0", "m1", "m2"], last, strict=True)
    )


def test_the_published_uniform_test_against_a_slow_formula():
    plan, values = Plan(120, 200, 4, scheme="circular"), VALUES - [0.95, 0.3, 0]

    def errors(x):
        sums = sum(np.roll(x - x.mean(axis=0), lag, axis=0) for lag in range(4))
        return np.sqrt((sums**2).mean(axis=0) / 4 / 120)

    drawn = [values[plan.indices(k)] for k in range(200)]
    luck = [((x.mean(axis=0) - values.mean(axis=0)) / errors(x)).min(axis=0).max() for x in drawn]
    observed = (values.mean(axis=0) / errors(values)).min(axis=0)
    found = analyze(
        panel(values, "horizon"), "multi_horizon", textbook=True, scheme="circular", **GAINS
    )
    expected = {f"m{k}": np.mean(luck >= t) for k, t in enumerate(observed)}
    assert {row["model"]: row["uniform_p"] for row in found.models} == expected
    assert 0 < min(expected.values()) < 1


def test_a_tie_at_one_horizon_misleads_only_the_published_test():
    case, truth = CASES["normal"], "each ties at one horizon"
    ours, published = (evaluation.over_horizons(case, truth, flag, 60)[0] for flag in (False, True))
    assert ours <= 0.1 < 0.3 < published


def test_horizons_are_found_from_dates_and_incomplete_periods_are_left_out():
    data = panels.POINTS.filter(pl.col("target_end_date") <= panels.WEEKS[40])
    named, dated = (
        analyze(each, "multi_horizon", **panels.settings("mae"))
        for each in (data, data.drop("horizon"))
    )
    assert named.models == dated.models
    assert named.periods == 39 and "Left out 1 period" in " ".join(named.notes)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        (TABLE.filter(horizon=1), {}, "two horizons or more"),
        (TABLE, {"weights": [1, 2]}, "Give 3 weights"),
        (TABLE, {"key": "lead"}, "no column 'lead'"),
    ],
)
def test_what_has_no_horizons_is_refused(table, options, cause):
    with pytest.raises(InputError, match=cause):
        analyze(table, "multi_horizon", **GAINS, **options)


def test_an_instrument_tells_which_of_two_equal_models_will_be_better():
    state, noise, other = np.random.default_rng(2).standard_normal((3, 300))
    gaps = 0.4 * np.roll(state, 1) + noise
    table = pl.DataFrame({"day": range(300), "a": gaps, "b": 0.0, "state": state, "other": other})

    def run(table, **options):
        return analyze(table, "pairwise", score="gain", benchmark="b", **options)

    [pair] = run(table, test="giacomini_white", instruments=["state", "other"]).models
    moments = gaps[1:, None] * np.column_stack([np.ones(299), state[:-1], other[:-1]])
    explained = 299 - np.linalg.lstsq(moments, np.ones(299))[1][0]  # n times the uncentred R².
    assert pair["statistic"] == pytest.approx(explained)
    assert pair["nominal"] == pytest.approx(stats.chi2.sf(explained, 3))
    assert pair["conditional_p"] < 0.01 and not pair["better"]
    useless = run(table.drop("state"), test="giacomini_white", instruments=["other"])
    assert "will be better in 0 of the pairs" in useless.verdict
    with pytest.raises(InputError, match="--test giacomini_white"):
        run(table, instruments=["state"])
