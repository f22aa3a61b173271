"""The leaderboard, the winner, ranks, overfitting, pairs and fluctuation, on files."""

import os
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError
from snoopcheck.methods.shared import arrays
from snoopcheck.report.markup import figure_json
from snoopcheck.report.viewable import chart_of
from tests import market, panels

NORDPOOL = Path(
    os.environ.get("SNOOPCHECK_REFERENCE_DATA", "../shared/data"), "nordpool_forecasts.csv"
)
GAINS = {"score": "gain", "benchmark": 0, "replicates": 300}


def frame(periods=None, **columns):
    count = len(next(iter(columns.values())))
    return pl.DataFrame({"period": np.arange(count) if periods is None else periods, **columns})


def exact(mean, deviation, seed, periods=400):
    noise = np.random.default_rng(seed).standard_normal(periods)
    return mean + deviation * (noise - noise.mean()) / noise.std(ddof=1)


def rows(board):
    return {row["model"]: row for row in board.models}


MIXED = frame(
    noisy=exact(1, 20, 0), steady=exact(0.1, 0.1, 1), good=exact(0.5, 1, 2), poor=exact(-1, 1, 3)
)


def test_the_verdict_counts_the_winners_and_names_the_best_scoring_model():
    found = snoopcheck.check(MIXED, **GAINS)
    assert (found.result.best.model, found.result.strongest.model) == ("noisy", "steady")
    assert "beaten by 2 models, even allowing for the 4 models" in found.result.verdict
    assert "The best mean gain is that of 'noisy'" in found.result.verdict
    board = found.leaderboard
    assert list(rows(board)) == ["noisy", "good", "steady", "benchmark", "poor"]
    assert found.superior == ["steady", "good"]
    assert (board.winner.model, board.winner.score) == ("noisy", pytest.approx(1))
    assert board.winner.score_lower < min(board.winner.corrected_score, 0)
    assert board.winner.corrected_score < 1
    assert rows(board)["benchmark"]["rank_lower"] == 3


@pytest.mark.parametrize("test", ["robust", "spa", "reality_check"])
def test_the_leaderboard_never_contradicts_the_verdict(test):
    outcomes = set()
    for lift in np.linspace(0.05, 0.2, 12):
        columns = {f"m{k}": exact(-0.5 * (k > 2), 1, k) for k in range(9)}
        data = frame(**columns, best=exact(lift, 1, 9))
        found = snoopcheck.check(data, **GAINS).decided_by(test, 0.05)
        board, beaten = found.leaderboard, getattr(found.result, test) <= 0.05
        outcomes.add(beaten)
        assert rows(board)["best"]["p_value"] == getattr(found.result, test)
        assert (board.superior, rows(board)["benchmark"]["rank_lower"]) == (beaten, 1 + beaten)
        assert board.winner.lower >= 0 if beaten else board.winner.lower <= 0
        assert all(row["rank_lower"] == 1 for row in board.models[:1] if row["included"])
    assert outcomes == {True, False}


def test_scores_are_in_the_units_that_their_users_know():
    y, error = exact(5, 1, 0), exact(0, 1, 1)
    data = frame(y=y, naive=y + 2 * error, model=y + error)
    for score, name, value in [
        ("mae", "MAE", np.abs(error).mean()),
        ("mse", "MSE", np.mean(error**2)),
        ("rmse", "RMSE", np.mean(error**2) ** 0.5),
        ("mape", "MAPE", 100 * np.abs(error / y).mean()),
    ]:
        found = snoopcheck.check(data, score=score, target="y", benchmark="naive", replicates=100)
        model, naive = found.leaderboard.models
        assert (found.leaderboard.measure.name, model["score"]) == (name, pytest.approx(value))
        assert model["relative_skill"] == pytest.approx(value / naive["score"])
        assert f"Its {name} is {found.leaderboard.measure.shown(value)}" in found.result.verdict


@pytest.mark.parametrize(("step", "year"), [("1d", 365), ("1w", 52), ("1mo", 12), (None, None)])
def test_sharpe_ratios_are_annual_where_the_dates_say_how(step, year):
    days = pl.date_range(date(1990, 1, 1), date(2030, 1, 1), step or "1d", eager=True)[:400]
    data = frame(days if step else None, fund=exact(0.002, 0.01, 0))
    board = snoopcheck.check(data, criterion="sharpe", **GAINS).leaderboard
    assert board.measure.name == ("Sharpe ratio" if year else "Sharpe ratio per period")
    assert board.winner.score == pytest.approx(0.2 * (year or 1) ** 0.5, rel=0.002)


def test_a_panel_has_relative_skill_filled_shares_and_breakdowns():
    late = (pl.col("model") == "good") & (pl.col("reference_date") < panels.WEEKS[10])
    data, settings = panels.POINTS.filter(~late), panels.settings("mae", gaps="benchmark")
    board = snoopcheck.check(data, **settings).leaderboard
    assert {name: row["filled"] for name, row in rows(board).items()} == dict.fromkeys(
        panels.MODELS, 0
    ) | {"good": 0.25}
    good, base = rows(board)["good"], rows(board)["base"]
    # Filling drags its score toward the benchmark's, and leaves its relative skill alone.
    assert good["relative_skill"] < 0.45 < good["score"] / base["score"]
    assert {part["key"] for part in board.breakdown} == {"location", "horizon"}
    alone = snoopcheck.check(data, **settings, where={"horizon": 2}).leaderboard
    parts = {part["model"]: part for part in board.breakdown if part["value"] == "2"}
    for name, row in rows(alone).items():
        for figure in ("score", "relative_skill", "filled"):
            assert parts[name][figure] == pytest.approx(row[figure])
    analysed = snoopcheck.analyze(data, "leaderboard", **settings)
    assert (analysed.models, analysed.breakdown) == (board.models, board.breakdown)


def test_a_search_too_large_to_keep_lists_its_leaders_and_counts_the_rest(monkeypatch):
    whole = snoopcheck.check(MIXED, **GAINS)
    monkeypatch.setattr(arrays, "MOST_CELLS", 3 * 300)
    batches = (MIXED.select("period", name) for name in MIXED.columns[1:])
    part = snoopcheck.check(MIXED, models=batches, **GAINS)
    assert part.result.p_values == whole.result.p_values
    assert list(rows(part.leaderboard)) == ["noisy", "steady", "benchmark"]
    assert "4 models tried" in part.result.verdict
    assert part.leaderboard.winner.cautious
    assert "holds only 2 leading models" in part.result.notes[-1]
    for_a_paper = snoopcheck.check(MIXED, **GAINS, keep_sketch=True).leaderboard
    assert (len(for_a_paper.models), for_a_paper.winner) == (5, part.leaderboard.winner)


@pytest.mark.parametrize("cost", [0, 0.001])
def test_overfitting_of_positions_is_that_of_their_returns(cost):
    positions = market.RULES.drop("date").to_numpy()
    traded = np.abs(np.diff(positions, axis=0, prepend=positions[:1]))
    slow = snoopcheck.overfitting(positions * market.DATA[["return"]].to_numpy() - cost * traded, 8)
    settings = market.SETTINGS | {"models": market.RULES, "cost": cost, "blocks": 8}
    found = snoopcheck.analyze(market.DATA, "overfitting", **settings)
    assert (found.model, found.splits) == (f"rule {slow.model}", 70)
    assert found.probability == slow.probability
    assert found.deflated_sharpe == pytest.approx(slow.deflated_sharpe)
    assert found.sharpe_ratio == pytest.approx(slow.sharpe_ratio * 365**0.5)
    assert sum(row["splits"] for row in found.out_of_sample_ranks[:5]) / 70 == slow.probability


def test_holding_a_rising_market_is_no_skill():
    index = exact(0.003, 0.01, 0)
    data = frame(index=index, **{f"fund {k}": index + exact(0, 0.001, k + 1) for k in range(5)})
    against_nothing = snoopcheck.analyze(data.drop("index"), "overfitting", score="gain")
    against_index = snoopcheck.analyze(data, "overfitting", score="gain", benchmark="index")
    assert against_index.sharpe_ratio == against_nothing.sharpe_ratio
    assert against_index.deflated_sharpe < 0.6 < 0.99 < against_nothing.deflated_sharpe


def test_pairs_are_listed_under_their_leader():
    found = snoopcheck.analyze(MIXED, "pairwise", score="gain")
    assert [(row["model"], row["beats"]) for row in found.summary] == [
        ("noisy", 0),
        ("good", 2),
        ("steady", 1),
        ("poor", 0),
    ]
    pair = next(row for row in found.models if (row["model"], row["against"]) == ("good", "poor"))
    alone = snoopcheck.diebold_mariano(MIXED["good"], MIXED["poor"])
    assert (pair["difference"], pair["statistic"]) == pytest.approx((1.5, alone.statistic))
    with pytest.raises(InputError, match="Did you mean 'good'"):
        snoopcheck.analyze(MIXED, "pairwise", score="gain", only=["god", "poor"])


def test_clark_west_takes_the_models_in_the_order_of_the_file():
    signal, y = exact(0, 0.5, 0), exact(0, 1, 1)
    data = frame(y=y + signal, small=np.zeros(400), large=signal + exact(0, 0.5, 2))
    found = snoopcheck.analyze(data, "pairwise", test="clark_west", score="mse", target="y")
    [pair] = found.models
    assert (pair["model"], pair["against"], pair["better"]) == ("large", "small", True)
    with pytest.raises(InputError, match="squared_error"):
        snoopcheck.analyze(data, "pairwise", test="clark_west", score="mae", target="y")


@pytest.mark.skipif(not NORDPOOL.exists(), reason="The reference data are absent.")
def test_giacomini_white_on_the_nord_pool_days_gives_epftoolboxs_figure():
    [pair] = snoopcheck.analyze(
        NORDPOOL,
        "pairwise",
        test="giacomini_white",
        only=["LEAR Ensemble", "DNN Ensemble"],
        score="mae",
        target="Real price",
        reading={"period_unit": "day"},
    ).models
    assert (pair["statistic"], pair["nominal"]) == pytest.approx((8.079921, 0.017598), abs=1e-6)


def test_fluctuation_says_who_was_better_when():
    data = frame(old=exact(0, 1, 0), new=exact(0, 1, 1) - 1.5 * (np.arange(400) >= 300))
    settings = {"score": "loss", "reading": {"as_is": "*"}}
    found = snoopcheck.analyze(data, "fluctuation", **settings, model="old", against="new")
    [spell] = found.spells
    assert (spell["better"], spell["end"]) == ("new", "399")
    assert "'new' was better than 'old' from" in found.verdict
    assert found.models[-1]["difference"] == pytest.approx((data["old"] - data["new"])[280:].mean())


@pytest.mark.parametrize(
    "method", ["leaderboard", "winner", "ranks", "overfitting", "pairwise", "fluctuation"]
)
def test_each_has_a_figure_and_a_table(method):
    options = {"model": "good"} if method == "fluctuation" else {}
    found = snoopcheck.analyze(MIXED, method, **GAINS, **options)
    drawn = figure_json(chart_of(found))
    assert {"winner": "Corrected", "overfitting": "Splits"}.get(method, "good") in drawn
    assert len(found.to_pandas()) == len(found.to_csv().splitlines()) - 1 > 0
