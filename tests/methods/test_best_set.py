"""Among the best: its formula, its bound, and its agreement with the verdict and the ranks."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import snoopcheck
from benchmarks.probed_study import design_of, held
from snoopcheck import Plan
from snoopcheck.methods.check import search_of
from snoopcheck.methods.registry import parse_request
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.reports import Origin, search_report

PLAN = Plan(40, 200, 3)
SETTINGS = {"score": "gain", "replicates": 200, "block_length": 3}


def gains(seed, models=6, periods=40, spread=1.0):
    """Skewed, of unequal sizes, and moving together."""
    random = np.random.default_rng(seed)
    own = random.standard_gamma(3, (periods, models)) - 3
    shared = 3 * random.standard_normal((periods, 1))
    return shared + own * random.uniform(0.2, 1, models) + spread * random.uniform(0, 1, models)


def frame(values):
    names = [f"m{k}" for k in range(values.shape[1])]
    return pl.DataFrame(values, names, orient="row").with_row_index("period", 1)


def column(result, name, models):
    rows = {row["model"]: row[name] for row in result.models}
    return [rows[f"m{k}"] for k in range(models)]


def slow_p_value(values, model, plan):
    """docs/methods/protocol.md, one gap and one resample at a time."""
    from scipy.stats import norm, t

    n, rho, lags = plan.periods, 1 - 1 / plan.block_length, np.arange(plan.periods)
    weights = np.fft.fft((1 - lags / n) * rho**lags + lags / n * rho ** (n - lags)).real[1:]
    freedom = 1 / ((weights**2).sum() / weights.sum() ** 2 + 1 / plan.replicates - 1 / (n - 1))
    observed, luck = [], []
    for d in np.delete(values, model, axis=1).T - values[:, model]:
        drawn = np.array([d[plan.indices(b)] for b in range(plan.replicates)])
        m, x = d.mean(), d - d.mean()
        z = drawn.mean(axis=1) - m
        s, h = np.sqrt(np.mean(z**2)), round(np.abs(d).sum() / np.sqrt(d @ d), 3)
        r = np.clip(drawn.std(axis=1) / d.std(), 0.2, 1 + (h / 9) ** 4)
        luck.append(np.minimum((z + m * (m < -s * np.sqrt(2 * np.log(np.log(n))))) / (s * r), h))
        a = x[1:] @ x[:-1] / (x @ x)
        phi = np.clip(a + (1 + 3 * a) / n, 0, 0.97)
        f = (1 + phi) / (1 - phi) * (1 - phi * rho) / (1 + phi * rho)
        mapped = norm.isf(t.sf(m / (s * f**0.625) * np.sqrt(weights.sum() / n), freedom))
        observed.append(min(mapped, h) if m > 0 else m / s)
    return np.mean(np.max(luck, axis=0) >= max(observed))


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_the_slow_formula(seed):
    values = gains(seed)
    found = snoopcheck.best_set(values, PLAN, 0.1)
    assert found.p_values == pytest.approx([slow_p_value(values, k, PLAN) for k in range(6)])
    assert found.included.tolist() == (found.p_values > 0.1).tolist() and not found.cautious


@pytest.mark.parametrize("test", ["robust", "spa", "reality_check"])
def test_each_p_value_is_the_verdict_against_that_model_whichever_is_the_benchmark(test):
    data = frame(gains(3))
    checks = [snoopcheck.check(data, benchmark=f"m{k}", verdict=test, **SETTINGS) for k in range(6)]
    verdicts = [each.p_value for each in checks]
    assert len(set(verdicts)) > 3
    for each in checks:
        assert column(each.leaderboard, "set_p_value", 6) == verdicts


@pytest.mark.parametrize(("method", "models"), [("best_set", 6), ("mcs", 6), ("mcs", 120)])
def test_a_file_gives_what_its_gains_give_whichever_is_the_benchmark(method, models):
    values = gains(4, models, spread=2)
    expected = getattr(snoopcheck, method)(values, PLAN).p_values.tolist()
    assert min(expected) < 0.05 and len(set(expected)) > 3
    for benchmark in ("m0", "m3", None):
        found = snoopcheck.analyze(frame(values), method, benchmark=benchmark, **SETTINGS)
        for row in found.models:
            row["model"] = benchmark if row["model"] == "benchmark" else row["model"]
        assert column(found, "p_value", models) == expected


def test_beyond_the_full_test_only_the_benchmarks_row_depends_on_the_choice():
    values = gains(5, 120, spread=3)
    expected = snoopcheck.best_set(values, PLAN)
    board = snoopcheck.check(frame(values), benchmark="m0", **SETTINGS).leaderboard
    assert column(board, "set_p_value", 120) == [board.p_value, *expected.p_values[1:]]
    assert expected.cautious and board.set_method == "bound" and not expected.included.all()
    assert "cautious bound (Bonferroni), since there are over 100 models" in str(board.notes)


def test_a_sketch_gets_a_bound_that_keeps_what_the_full_test_keeps():
    dropped = 0
    for seed in range(10):
        values = gains(seed, spread=3)
        values -= values[:, :1]
        full, bound = (
            snoopcheck.best_set(x, PLAN) for x in (values, snoopcheck.bootstrap(values, PLAN))
        )
        assert bound.cautious and bound.included[full.included].all()
        dropped += (~bound.included).sum()
    assert dropped > 10 and "only a sketch" in bound.result.notes[0]


@pytest.mark.parametrize("reduce", [np.asarray, lambda x: snoopcheck.bootstrap(x, PLAN)])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_twins_stay_together_and_a_model_that_always_trails_leaves(reduce, scale):
    one = gains(0, 1)
    assert snoopcheck.best_set(reduce(one), PLAN).p_values.tolist() == [1]
    found = snoopcheck.best_set(reduce(scale * np.hstack([one, one, one - 1])), PLAN)
    assert found.included.tolist() == [True, True, False]


def in_study(values, readable, apart=False):
    """A team for each two models."""
    design, sources = design_of(PLAN), []
    for first in range(0, values.shape[1], 2):
        own = values[:, first : first + 2]
        sketch = snoopcheck.bootstrap(own, PLAN)
        sketch = replace(sketch, models=tuple(f"m{first + k}" for k in range(own.shape[1])))
        sources.append(held(f"team {first}", sketch, own, readable=readable))
    sources[0] = replace(sources[0], apart=apart)
    return Inputs(design, sources, in_study=True)


def test_published_series_give_what_the_file_gives_and_others_are_not_read():
    values, request = gains(6, spread=3), parse_request({"method": "leaderboard"})
    on_file = snoopcheck.check(frame(values), benchmark=0, **SETTINGS).leaderboard
    published, private = (request.analyse(in_study(values, each)) for each in (True, False))
    for name in ("set_p_value", "included", "rank_lower", "rank_upper"):
        assert column(published, name, 6) == column(on_file, name, 6)
    assert (published.set_method, private.set_method) == ("full", "bound")
    assert "since some models are not published" in str(private.notes)
    # A team that reads its own models sees the same decisions as everyone else.
    given = in_study(values, False)
    own = replace(given, sources=[replace(given.sources[0], readable=True), *given.sources[1:]])
    assert request.analyse(replace(own, own={"team 0"})).models == private.models


def board_of(seed):
    random = np.random.default_rng(seed)
    models, alpha = int(random.integers(1, 9)), float(random.choice([0.01, 0.05, 0.3, 0.7]))
    values = gains(seed, models + 1, spread=random.choice([0.3, 1, 3]))
    values = np.round(values[:, 1:] - values[:, :1], random.choice([0, 9]))
    if seed % 3 == 0:
        inputs = in_study(values, readable=False, apart=bool(seed % 2))
        return parse_request({"method": "leaderboard", "alpha": alpha}).analyse(inputs)
    options = {"verdict": random.choice(["robust", "spa", "reality_check"]).item(), "alpha": alpha}
    options["criterion"] = "sharpe" if seed % 5 == 0 else "mean"
    return snoopcheck.check(frame(values), benchmark=0, **options, **SETTINGS).leaderboard


def test_the_verdict_the_set_and_the_ranks_never_contradict_each_other():
    outcomes = set()
    for board in map(board_of, range(150)):
        rows, beaten = board.models, "is beaten" in board.verdict
        benchmark = next(row for row in rows if row["is_benchmark"])
        kept = sum(row["included"] for row in rows)
        assert (benchmark["set_p_value"], benchmark["included"]) == (board.p_value, not beaten)
        assert benchmark["rank_lower"] == 1 + board.superior and rows[0]["included"]
        for row in rows:
            assert 1 <= row["rank_lower"] <= row["rank"] <= row["rank_upper"] <= len(rows)
            assert row["included"] == (row["rank_lower"] == 1)
            assert row["included"] or row["set_p_value"] <= board.alpha
            assert row["rank_upper"] >= kept + (not row["included"])
            if row["superior"]:
                assert row["rank_upper"] < len(rows)
            elif not row["is_benchmark"]:  # Its interval must not put it above the benchmark.
                assert row["rank_upper"] > benchmark["rank_lower"]
        outcomes.add((beaten, board.set_method, kept == len(rows)))
    assert len(outcomes) == 6


def test_three_periods_drop_and_rank_nothing():
    values, plan = gains(0, 4, 3) + 100 * np.arange(4), Plan(3, 200, 1)
    for given in (values, snoopcheck.bootstrap(values, plan)):
        for test in (snoopcheck.best_set, snoopcheck.mcs):
            assert test(given, plan).p_values.min() >= 1 / 8
        found = snoopcheck.ranks(given, plan)
        assert (set(found.lower), set(found.upper)) == ({1}, {4})


def test_a_benchmark_that_only_unnamed_models_beat_is_not_ranked_first():
    values = gains(0, 2) - gains(0, 2).mean(axis=0)
    earlier = snoopcheck.check(frame(values + 9), benchmark=0, **SETTINGS).maxima
    board = snoopcheck.check(frame(values - 9), benchmark=0, resume=earlier, **SETTINGS).leaderboard
    first = board.models[0]
    assert first["is_benchmark"] and not first["included"]
    assert (first["rank_lower"], first["rank_upper"]) == (1, 3)


def test_a_rank_interval_that_says_nothing_is_hidden(tmp_path):
    values = gains(0, 12) - gains(0, 12).mean(axis=0)
    level, apart = (
        snoopcheck.check(frame(x), benchmark=0, **SETTINGS) for x in (values, values + 9)
    )
    assert {(row["rank_lower"], row["rank_upper"]) for row in level.leaderboard.models} == {(1, 13)}

    def table(found):
        found.save_table(tmp_path / "table.md")
        return (tmp_path / "table.md").read_text()

    assert "Rank from" not in table(level)
    for view in (str, table, lambda found: search_report(search_of(found), Origin("", []))):
        assert "rank interval" in view(apart) and "rank interval" not in view(level)
    assert "lower" not in str(snoopcheck.analyze(frame(values), "ranks", benchmark=0, **SETTINGS))
