"""Coverage, the parts of the interval score, and value at risk."""

import itertools
import math
import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

import snoopcheck
from benchmarks import calibration as simulated
from snoopcheck import InputError, analyze
from snoopcheck.stats.inference.coverage import backtests
from tests import panels

VAR = {"score": "pinball", "quantiles": 0.01, "target": "y", "benchmark": "right"}


@pytest.mark.parametrize("transform", [None, "log"])
def test_coverage_bias_and_parts_follow_their_definitions(transform):
    late = (pl.col("model") == "good") & (pl.col("reference_date") < panels.WEEKS[10])
    data, scale = panels.QUANTILES.filter(~late), np.log1p if transform else np.asarray
    options = {"transform": transform, "offset": transform and 1, "gaps": "benchmark"}
    found = analyze(data, "calibration", **panels.settings("wis", **options))
    assert [row["model"] for row in found.scores] == ["good", "fair", "base", "poor"]
    for scores, band in zip(found.scores, found.models, strict=True):
        wide = panels.of(data, scores["model"]).pivot("output_type_id", values="value")
        y, low, median, high = (scale(wide[name].to_numpy()) for name in ("y", "0.1", "0.5", "0.9"))
        parts = {
            "dispersion": 0.1 * (high - low),
            "overprediction": np.maximum(low - y, 0) + np.maximum(median - y, 0) / 2,
            "underprediction": np.maximum(y - high, 0) + np.maximum(y - median, 0) / 2,
        }
        for name, values in parts.items():
            assert scores[name] == pytest.approx(np.mean(values) / 1.5)
        assert scores["score"] == pytest.approx(sum(scores[name] for name in parts))
        bias = np.select([y < low, y < median, y <= high], [1, 0.8, -0.8], -1)
        assert scores["bias"] == pytest.approx(bias.mean())
        assert (band["level"], band["forecasts"]) == (0.8, len(y))
        assert band["coverage"] == np.mean((low <= y) & (y <= high))


def returns(days=2003):
    y = np.random.default_rng(3).standard_normal(days)
    return pl.DataFrame({"day": range(days), "y": y}).with_columns(
        right=np.sort(y)[19:21].mean(), bold=np.sort(y)[37:39].mean()
    )


def test_twice_the_violations_are_found_and_shown():
    found = analyze(returns(), "calibration", **VAR)
    bold, band = found.violations[1], found.models[1]
    assert (bold["violations"], round(bold["kupiec"], 4)) == (38, 12.8903)
    assert (band["level"], band["coverage"]) == (0.01, 38 / 2003)
    assert band["p_value"] < 0.01 and "wrong coverage: 'bold'." in found.verdict
    board = snoopcheck.check(returns(), **VAR).leaderboard
    assert [row["violations"] for row in board.models] == [20 / 2003, 38 / 2003]
    assert "violations allowed: 'bold'" in str(board)


def test_an_upper_quantile_is_violated_from_above():
    mirrored = returns().with_columns(-pl.exclude("day"))
    found = analyze(mirrored, "calibration", **VAR | {"quantiles": 0.99})
    assert found.violations[1]["kupiec"] == pytest.approx(12.8903, abs=1e-4)
    assert found.models[1]["coverage"] == 1965 / 2003


def test_christoffersens_ratio_and_the_exact_test_of_clusters():
    hits = np.array([0, 0, 1, 1, 1, 0, 0, 0, 1, 0, 0, 0], bool)
    found = backtests(hits, 0.1)
    markov = 5 * math.log(5 / 7) + 2 * math.log(2 / 7) + 4 * math.log(1 / 2)
    assert found["independence"] == pytest.approx(
        2 * (markov - 7 * math.log(7 / 11) - 4 * math.log(4 / 11))
    )
    repeats = [(np.diff(days) == 1).sum() for days in itertools.combinations(range(12), 4)]
    assert found["clustering_p"] == pytest.approx(np.mean(np.array(repeats) >= 2))


@pytest.mark.parametrize("every", [0, 1])
def test_no_violations_or_nothing_else_give_finite_tests(every):
    assert np.isfinite(list(backtests(np.full(50, every, bool), 0.01).values())).all()


def test_the_test_holds_its_level_on_a_short_overlapping_panel():
    case = simulated.PANELS["26 periods, 6 places, 4 horizons"]
    assert simulated.rejections(case, 0.5, 1, 300) <= 0.06
    assert simulated.rejections(case, 0.5, 0.6, 100) > 0.7


def test_the_joint_score_prefers_the_true_quantile_and_shortfall():
    y = np.random.default_rng(0).standard_normal(20_000)
    quantile, shortfall = stats.norm.ppf(0.025), -stats.norm.pdf(stats.norm.ppf(0.025)) / 0.025
    pairs = {"true": (1, 1), "low_es": (1, 1.4), "bold": (0.7, 1)}
    data = pl.DataFrame({"day": range(len(y)), "y": y})
    for name, (v, e) in pairs.items():
        data = data.with_columns(**{f"{name}_q0.025": v * quantile, f"{name}-es": e * shortfall})
    settings = {"score": "var_es", "target": "y", "benchmark": "bold", "replicates": 100}
    best = snoopcheck.check(data, **settings).leaderboard.models[0]
    losses = -((y <= quantile) * (quantile - y)) / (0.025 * shortfall) + quantile / shortfall
    assert (best["model"], best["relative_skill"]) == ("true", None)
    assert best["score"] == pytest.approx(losses.mean() + math.log(-shortfall) - 1)
    assert analyze(data, "calibration", **settings).violations[0]["expected"] == 500
    with pytest.raises(InputError, match="shortfall is below 0, and at most the quantile"):
        snoopcheck.check(data.with_columns(**{"true-es": -1.0}), **settings)
    with pytest.raises(InputError, match=r"'bold_q0\.025' and 'bold-es'"):
        snoopcheck.check(data.drop("bold-es"), **settings)


def test_point_forecasts_are_refused():
    with pytest.raises(InputError, match="needs quantiles, and so one of the scores pinball, wis"):
        analyze(panels.POINTS, "calibration", **panels.settings("mae"))


def test_the_flu_hubs_winner_is_too_sure():
    path = Path(os.environ.get("SNOOPCHECK_REFERENCE_DATA", "../shared/data"))
    if not (path := path / "flu_metrocast_hub.zip").exists():
        pytest.skip(f"{path} is other people's data, and is not here")
    settings = {"target": "observation", "benchmark": "epiENGAGE-baseline", "gaps": "benchmark"}
    rows = analyze(path, "calibration", score="wis", **settings).models
    found = {(row["model"], row["level"]): round(row["coverage"], 4) for row in rows}
    expected = {"UT-GBQR": [0.2919, 0.8435], "epiENGAGE-baseline": [0.4183, 0.8221]}
    for row in snoopcheck.check(path, score="wis", **settings).leaderboard.models:
        shown = [round(row[key], 4) for key in ("coverage_50", "coverage_95")]
        assert shown == [found[row["model"], level] for level in (0.5, 0.95)]
        assert shown == expected.get(row["model"], shown)
