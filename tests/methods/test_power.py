"""The advantage that a search says it would find."""

import numpy as np
import polars as pl
import pytest

import snoopcheck
from benchmarks import evaluation
from snoopcheck import analyze
from snoopcheck.stats.bootstrap.maxima import histogram_of

GAINS = {"score": "gain", "benchmark": 0}


def table(values):
    return pl.DataFrame(values).with_row_index("period")


@pytest.mark.parametrize("case", ["normal", "short, overlapping", "skewed", "three histograms"])
def test_the_stated_advantage_is_found_about_four_times_in_five(case):
    assert 0.7 <= evaluation.stated_power(case, runs=200) <= 0.9


def test_one_model_on_a_long_sample_follows_the_textbook_formula():
    noise = np.random.default_rng(0).standard_normal((4000, 1))
    found = analyze(table(noise - noise.mean() + 0.01), "power", **GAINS, block_length=1)
    assert found.detectable_advantage == pytest.approx((1.645 + 0.842) / 4000**0.5, rel=0.08)
    assert found.periods_needed == pytest.approx((2.487 / 0.01) ** 2, rel=0.15)


def test_an_unproven_verdict_gives_the_same_figure_from_a_table_maxima_or_a_histogram():
    data = table(np.random.default_rng(1).standard_normal((200, 10)))
    checked, figure = (
        snoopcheck.check(data, **GAINS),
        analyze(data, "power", **GAINS).detectable_advantage,
    )
    assert figure == float(f"{figure:.2g}") > checked.result.best.advantage
    assert f"It would take a lead of {figure} in mean gain to be found 80%" in str(checked)
    for maxima in (checked.maxima, histogram_of(checked.maxima)):
        assert f" of {figure} " in snoopcheck.Check.of(maxima).result.verdict
    assert "80%" not in checked.decided_by("spa").result.verdict


@pytest.mark.parametrize("shift", [-1, 1])
def test_a_verdict_that_is_not_open_has_no_such_clause(shift):
    data = table(np.random.default_rng(1).standard_normal((200, 3)) + shift)
    assert "80%" not in snoopcheck.check(data, **GAINS).result.verdict
    needed = analyze(data, "power", **GAINS).periods_needed
    assert needed is None if shift < 0 else needed < 200


@pytest.mark.parametrize("values", [np.zeros((50, 1)), np.array([[1.0], [2], [4], [3]])])
def test_where_nothing_could_be_found_no_figure_is_given(values, tmp_path):
    found = analyze(table(values), "power", **GAINS)
    assert found.detectable_advantage is None
    found.save_figure(tmp_path / "power.svg")
