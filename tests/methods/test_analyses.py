import csv
import io
import os
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError, Plan, analyze

_random = np.random.default_rng(0)
HOURS = [datetime(2024, 1, 1) + timedelta(hours=hour) for hour in range(120)]
LOSSES = pl.DataFrame(
    {"hour": HOURS}
    | {
        name: _random.normal(mean, 1, 120)
        for name, mean in {"old": 5, "good": 4.2, "fair": 4.35, "same": 5, "bad": 6}.items()
    }
)
SETTINGS = {"score": "loss", "benchmark": "old", "replicates": 200, "block_length": 4}
PLAN = Plan(120, 200, 4)
ADVANTAGES = pl.DataFrame({name: LOSSES["old"] - LOSSES[name] for name in LOSSES.columns[2:]})


def run(method, data=LOSSES, **options):
    return analyze(data, method, **(SETTINGS | options))


def column(result, name, models=ADVANTAGES.columns):
    found = {row["model"]: row[name] for row in result.models}
    return [found[model] for model in models]


@pytest.mark.parametrize(
    ("method", "options", "function", "arguments"),
    [
        ("stepm", {}, snoopcheck.stepm, {}),
        ("stepm", {"form": "resampled", "k": 2}, snoopcheck.stepm, {"form": "resampled", "k": 2}),
        ("holm", {}, snoopcheck.adjusted, {"method": "holm"}),
        ("bonferroni", {}, snoopcheck.adjusted, {"method": "bonferroni"}),
        ("benjamini_hochberg", {}, snoopcheck.adjusted, {"method": "benjamini_hochberg"}),
        ("fdr", {}, snoopcheck.fdr, {}),
    ],
)
def test_a_table_gives_what_its_advantages_give(method, options, function, arguments):
    result, expected = run(method, **options), function(ADVANTAGES, PLAN, **arguments)
    assert column(result, "p_value") == expected.p_values.tolist()
    assert column(result, "robust") == expected.robust.tolist()
    assert column(result, "superior") == [True, True, False, False]
    assert "2 beat the benchmark" in result.verdict and "'good', 'fair'" in result.verdict


@pytest.mark.parametrize("statistic", ["range", "max"])
def test_the_confidence_set_is_the_same_with_and_without_a_benchmark(statistic):
    options = {"statistic": statistic}
    named, free = run("mcs", **options), run("mcs", **options, benchmark=None)
    expected = snoopcheck.mcs(-LOSSES.drop("hour").to_numpy(), PLAN, **options)
    names = LOSSES.columns[1:]
    assert column(free, "p_value", names) == expected.p_values.tolist()
    assert column(named, "p_value", ["benchmark", *names[1:]]) == expected.p_values.tolist()
    assert column(free, "score", names) == pytest.approx(LOSSES.drop("hour").mean().row(0))
    assert free.models[0]["model"] == "good" and "benchmark is not in it" in named.verdict


def test_one_model_and_a_benchmark_are_enough_for_a_confidence_set():
    losses = pl.DataFrame({"t": range(6), "A": [1, 3, 2, 5, 4, 2], "C": [4, 5, 6, 8, 9, 4]})
    result = analyze(losses, "mcs", score="loss", benchmark="C")
    assert [result.models[0][key] for key in ("model", "p_value")] == ["A", 1]


def test_models_are_never_ranked_on_different_periods():
    losses = pl.DataFrame({"t": range(6), "A": [2, 3, 4, 3, None, None], "B": [1, 2, 2, 1, 9, 9]})
    with pytest.raises(InputError, match=r"'A' is empty in .*period 4"):
        analyze(losses, "mcs", score="loss")
    assert analyze(losses, "mcs", score="loss", end=3).models[0]["model"] == "B"


def test_the_verdict_names_the_steady_model_and_shows_both():
    noise = np.tile([1, -1, -1, 1, 1, 1, -1, -1], 8)
    gains = pl.DataFrame({"t": range(64), "noisy": 1 + 30 * noise, "steady": 0.5 + noise[::-1] / 4})
    result = analyze(gains, "stepm", score="gain", benchmark=0)
    assert result.verdict.endswith("'steady'.") and len(result.models) == 2


@pytest.mark.parametrize("method", ["stepm", "spa", "holm", "fdr", "monte_carlo"])
def test_clearly_worse_models_are_called_no_better(method):
    assert "better than the benchmark, even before" in run(method, benchmark=0).verdict


@pytest.mark.parametrize("variance", ["hac", "bootstrap", "percentile"])
def test_a_pairs_verdict_names_the_winner(variance):
    result = run("diebold_mariano", model="bad", against="good", variance=variance, benchmark=None)
    expected = snoopcheck.diebold_mariano(
        -LOSSES["bad"], -LOSSES["good"], variance=variance, plan=PLAN
    )
    assert result.statistic == pytest.approx(expected.statistic)
    assert result.winner == "good" and result.verdict.startswith("'good' is better than 'bad'")
    reverse = run("diebold_mariano", model="bad", variance=variance, one_sided=True)
    assert reverse.winner is None and "'bad' is not better than 'benchmark'" in reverse.verdict


def test_single_tests_give_what_the_library_gives():
    assert run("spa").p_value == snoopcheck.spa(ADVANTAGES, PLAN).p_value
    assert run("spa", form="resampled").t == snoopcheck.resampled_spa(ADVANTAGES, PLAN).t
    alone = LOSSES.select("hour", "old", "same")
    expected = snoopcheck.monte_carlo(ADVANTAGES["same"].to_numpy(), PLAN).p_value
    assert 0 < run("monte_carlo", alone).p_value == expected
    choice = snoopcheck.block_length(ADVANTAGES, PLAN, lengths=[1, 8], runs=50)
    found = run("block_length", lengths=[1, 8], runs=50)
    assert [row["coverage"] for row in found.lengths] == choice.coverage.tolist()


def test_the_default_step_is_a_quarter_of_a_window():
    assert len(run("rolling", window=40).windows) == 9


def test_the_default_step_never_makes_too_many_windows():
    gains = pl.DataFrame({"day": range(504), "only": np.random.default_rng(1).normal(size=504)})
    options = {"score": "gain", "benchmark": 0, "replicates": 20, "window": 4}
    windows = analyze(gains, "rolling", **options).windows
    assert len(windows) == 251 and windows[-1]["end"] == "503"
    with pytest.raises(InputError, match=r"501 windows.*Use a step of 2 or more"):
        analyze(gains, "rolling", **options, step=1)


def test_the_default_step_never_makes_too_many_rows(monkeypatch):
    monkeypatch.setattr("snoopcheck.methods.windows.MOST_ROWS", 25)
    assert len(run("rolling", window=40, test="mcs").models) == 25
    with pytest.raises(InputError, match="Ask for at most 5"):
        run("rolling", window=40, test="mcs", step=10)


def test_each_window_is_the_search_on_just_its_periods():
    result = run("rolling", window=25, step=24, test="stepm")
    assert result.windows[-1]["end"] == "2024-01-05T23:00:00" and len(result.windows) == 4
    for window, first in zip(result.windows, range(23, 96, 24), strict=True):
        part, plan = ADVANTAGES[first : first + 25], Plan(25, 200, 4)
        assert window["reality_check"] == snoopcheck.reality_check(part, plan).p_value
        rows = [row["p_value"] for row in result.models if row["start"] == window["start"]]
        assert rows == snoopcheck.stepm(part, plan).p_values.tolist()


def test_a_window_that_ends_at_midnight_takes_no_more_of_that_day():
    result = run("subperiods", spans=["..2024-01-02T00:00:00", "2024-01-05..2024-01-05"])
    assert [window["periods"] for window in result.windows] == [25, 24]
    assert result.windows[0]["advantage"] == pytest.approx(max(ADVANTAGES[:25].mean().row(0)))


def test_equal_parts_have_their_own_confidence_sets():
    result = run("subperiods", parts=3, test="mcs", benchmark=None)
    last = run("mcs", LOSSES[80:], benchmark=None)
    assert {row["model"]: row["p_value"] for row in result.models[10:]} == {
        row["model"]: row["p_value"] for row in last.models
    }


def test_each_block_length_gives_what_check_gives():
    alone = LOSSES.select("hour", "old", "same")
    for row in run("sensitivity", alone, lengths=[1, 9.5]).lengths:
        checked = snoopcheck.check(alone, **SETTINGS | {"block_length": row["block_length"]})
        assert row["p_value"] == checked.result.p_value


def test_regressions_need_no_score_or_benchmark():
    data = LOSSES.with_columns(y=pl.col("good") + pl.col("same") / 2)
    result = analyze(data, "information_criteria", response="y", regressors=["good", "bad"])
    assert {row["model"] for row in result.models if row["included"]} == {"good", "good + bad"}
    listed = analyze(
        data, "information_criteria", response="y", always=["good"], candidates=["bad + old", "old"]
    )
    assert {row["model"] for row in listed.models} == {"good + bad + old", "good + old"}


def test_skew_is_warned_of_where_the_deciding_p_value_does_not_allow_for_it():
    def table(periods, models):
        gains = 1 - np.random.default_rng(1).standard_normal((periods, models)) ** 2
        return pl.DataFrame(gains).with_row_index()

    settings = {"score": "gain", "benchmark": 0, "replicates": 300}
    assert "skewed" not in " ".join(snoopcheck.check(table(200, 50), **settings).result.notes)
    assert "skewed" in analyze(table(2500, 10), "stepm", textbook=True, **settings).notes[0]
    mirrored = analyze(table(200, 50), "monte_carlo", **settings | {"score": "loss"})
    assert "rare large gains" in mirrored.notes[0]
    assert run("stepm").notes == run("monte_carlo").notes == []


def test_names_stay_text_in_a_spreadsheet():
    result = run("stepm", LOSSES.rename({"good": '=HYPERLINK("x"),\n'}))
    rows = list(csv.DictReader(io.StringIO(result.to_csv())))
    assert rows[0]["model"] == '\'=HYPERLINK("x"),\n'
    assert float(rows[-1]["advantage"]) == result.models[-1]["advantage"] < 0


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("step", {}, "Use one of leaderboard, stepm, mcs"),
        ("stepm", {"level": 0.1}, "no option 'level'. Its options are alpha"),
        ("mcs", {"alpha": 10}, "alpha: Give a number between 0 and 1"),
        ("stepm", {"benchmark": None}, "needs a benchmark"),
        ("stepm", {"score": None}, "Give a score"),
        ("diebold_mariano", {"model": "god"}, "Did you mean 'good'"),
        ("diebold_mariano", {"model": "old"}, "two different models"),
        ("diebold_mariano", {"model": "good", "horizon": 120}, "at most 119"),
        ("rolling", {"window": 121}, "longer than the 120"),
        ("rolling", {"window": 2}, "at least 3"),
        ("subperiods", {"spans": ["2024"]}, r"FIRST\.\.LAST"),
        ("subperiods", {"parts": 501}, "limit is 500"),
        ("sensitivity", {"lengths": [120]}, "between 1 and 60"),
        ("information_criteria", {"response": "old"}, "either regressors"),
        ("information_criteria", {"response": "old", "regressors": ["old"]}, "twice"),
        ("information_criteria", {"response": "old", "regressors": ["x"]}, "no column 'x'"),
    ],
)
def test_what_cannot_work_is_refused_with_what_would(method, options, message):
    with pytest.raises(InputError, match=message):
        run(method, **options)


def test_the_best_electricity_forecast():
    path = Path(os.environ.get("SNOOPCHECK_REFERENCE_DATA", "../shared/data"))
    if not (path := path / "nordpool_forecasts.csv").exists():
        pytest.skip(f"{path} is other people's data, and is not here")
    result = analyze(path, "mcs", score="absolute_error", target="Real price")
    best = result.models[0]
    assert (result.total, best["model"], round(best["score"], 3)) == (10, "DNN Ensemble", 1.667)
