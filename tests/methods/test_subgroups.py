"""Subgroups are corrected for their number, and many of them can still show a difference."""

import re

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import Plan
from snoopcheck.methods.registry import methods
from snoopcheck.stats.inference.searches import step_down_over_searches
from tests import panels

PLAN = Plan(60, 300, 2)


def test_a_far_better_model_is_found_in_each_of_53_places():
    y, near, far = np.random.default_rng(0).standard_normal((3, 53 * 60))
    keys = {"week": np.repeat(np.arange(60), 53), "location": [f"p{k}" for k in range(53)] * 60}
    table = pl.DataFrame(keys | {"y": y, "good": y + near / 20, "base": y + far})
    settings = {"score": "absolute_error", "target": "y", "benchmark": "base", "replicates": 300}
    found = snoopcheck.check(table, **settings, by="location")
    for outcome in (found, found.decided_by("reality_check"), found.decided_by("spa")):
        assert all(each.result.p_value <= each.adjusted <= 0.05 for each in outcome.groups)


def test_copies_of_one_search_cost_nothing():
    maxima = snoopcheck.running_maxima(np.random.default_rng(1).normal(0.2, 1, (60, 3)), PLAN)
    alone = snoopcheck.spa(maxima).p_value
    assert alone > 0
    assert step_down_over_searches([maxima.tested("robust")] * 9).tolist() == [alone] * 9


def test_many_subgroups_without_skill_seldom_show_any():
    random, sizes = np.random.default_rng(2), np.geomspace(1, 100, 20)

    def alarms():
        searches = [
            snoopcheck.running_maxima(size * random.standard_normal((60, 2)), PLAN).tested("robust")
            for size in sizes
        ]
        return step_down_over_searches(searches).min() <= 0.05

    assert np.mean([alarms() for _ in range(200)]) <= 0.08


MAE = panels.settings("mae", gaps="benchmark")
_ABSENT = (pl.col("model") == "fair") & (pl.col("location") == "06")
_LATE = (pl.col("model") == "good") & (pl.col("reference_date") < panels.WEEKS[10])
GAPPED = panels.POINTS.filter(~_ABSENT & ~_LATE)
OPTIONS = {
    **dict.fromkeys(["diebold_mariano", "fluctuation"], {"model": "good"}),  # noqa: RUF024
    "rolling": {"window": 30, "step": 10},
    "block_length": {"runs": 5, "lengths": [2]},
    "calibration": {"score": "wis"},
}
ONE_SERIES = ("persistence", "overfitting", "leaderboard")


@pytest.mark.parametrize(
    "method",
    [
        n
        for n, kind in methods().items()
        if "response" not in kind.model_fields and n not in ONE_SERIES
    ],
)
def test_every_method_gives_in_a_subgroup_what_it_gives_on_those_rows(method):
    data = (panels.QUANTILES if method == "calibration" else panels.POINTS).filter(
        ~_ABSENT & ~_LATE
    )
    if method.startswith("sequential"):  # Under `where`, these count a model with no forecast.
        data = panels.POINTS
    options = MAE | OPTIONS.get(method, {})
    found = snoopcheck.analyze(data, method, by="location", **options)
    assert found.verdict == snoopcheck.analyze(data, method, **options).verdict
    assert "location" in str(found)
    for group in found.groups:
        alone = snoopcheck.analyze(data, method, where={"location": group["value"]}, **options)
        assert group["finding"] == alone.verdict
        rows = [row for row in found.breakdown if row["value"] == group["value"]]
        for row, expected in zip(rows, alone.main_rows, strict=True):
            assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert len(found.groups) == 2


def test_several_keys_are_judged_together_and_can_be_crossed():
    found = snoopcheck.check(GAPPED, **MAE, by=["horizon", "location", "horizon:location"])
    assert [group.value for group in found.groups] == [
        "1",
        "2",
        "06",
        "US",
        "1:06",
        "1:US",
        "2:06",
        "2:US",
    ]
    alone = snoopcheck.check(GAPPED, **MAE, where={"horizon": 2, "location": "06"})
    crossed = found.groups[6].result
    assert (crossed.models, crossed.p_value) == (2, alone.p_value)
    for outcome in (found, found.decided_by("reality_check", 0.2)):
        for group in outcome.groups:
            rows = [row for row in outcome.leaderboard.breakdown if row["value"] == group.value]
            assert (
                min(row["p_value"] for row in rows if row["p_value"] is not None) == group.adjusted
            )
            assert {row["model"] for row in rows if row["superior"]} <= {"good", "fair"}
            assert any(row["superior"] for row in rows) == (group.adjusted <= outcome.result.alpha)
    board = snoopcheck.analyze(
        GAPPED, "leaderboard", **MAE, by=["horizon", "location", "horizon:location"]
    )
    assert (board.breakdown, board.groups) == (
        found.leaderboard.breakdown,
        found.leaderboard.groups,
    )
    assert "rank" in board.to_frame()
    assert re.search(r"\n  good +0\.\d+† \(0\.\d\d\)\*", str(found))


def test_a_plain_column_can_name_the_subgroups_of_one_series():
    regime, gains = np.arange(200) % 2, np.random.default_rng(0).standard_normal(200)
    table = pl.DataFrame({"day": range(200), "regime": regime, "rule": gains + regime})
    found = snoopcheck.check(table, score="gain", benchmark=0, by="regime")
    assert found.models == 1
    assert [(group.periods, group.adjusted <= 0.05) for group in found.groups] == [
        (100, False),
        (100, True),
    ]


def test_a_subgroup_with_too_few_periods_is_named_and_the_rest_are_tested():
    data = panels.POINTS.filter(
        (pl.col("location") == "US") | (pl.col("reference_date") < panels.WEEKS[2])
    )
    assert "Not tested, location = 06" in str(snoopcheck.check(data, **MAE, by="location"))
    assert "Left out location = 06" in str(snoopcheck.analyze(data, "stepm", **MAE, by="location"))


@pytest.mark.parametrize("method", ["mcs", "best_set", "ranks", "pairwise", "stepm"])
def test_scores_that_were_filled_in_are_marked(method):
    found = snoopcheck.analyze(GAPPED, method, **MAE)
    rows = getattr(found, "summary", found.models)
    assert {row["model"]: row["filled"] for row in rows if row["filled"]} == {
        "good": 0.25,
        "fair": 0.5,
    }


def test_a_hub_can_be_ordered_by_relative_skill():
    data = panels.POINTS.filter(
        (pl.col("model") != "good") | (pl.col("reference_date") > panels.WEEKS[30])
    )
    board = snoopcheck.check(data, **MAE, order="relative_skill").leaderboard
    assert [(row["model"], row["rank"]) for row in board.models[:2]] == [("good", 2), ("fair", 1)]
    assert (
        snoopcheck.analyze(data, "leaderboard", **MAE, order="relative_skill").models
        == board.models
    )


def absent_from_one_place():
    y, near, far = np.random.default_rng(0).standard_normal((3, 120))
    keys = {"week": np.repeat(np.arange(60), 2), "location": ["a", "b"] * 60}
    table = pl.DataFrame(keys | {"y": y, "base": y + far, "good": y + near / 2, "local": y + near})
    gaps = (pl.col("location") == "b") | (pl.col("week") == 7)
    return table.with_columns(local=pl.when(~gaps).then("local"))


GAPS = {"score": "mae", "target": "y", "benchmark": "base", "gaps": "benchmark", "replicates": 100}


@pytest.mark.parametrize("method", ["sequential", "sequential_mcs"])
def test_a_model_with_no_forecast_there_is_not_bet_on(method):
    table, there = absent_from_one_place(), GAPS | {"where": {"location": "b"}}
    found = snoopcheck.analyze(table, method, **there)
    assert found.models == snoopcheck.analyze(table.drop("local"), method, **there).models


def test_a_breakdown_prints_when_only_some_subgroups_have_gaps():
    found = snoopcheck.analyze(absent_from_one_place(), "stepm", **GAPS, by="location")
    filled = {(row["value"], row["model"]): row["filled"] for row in found.breakdown}
    assert filled == {("a", "good"): 0, ("a", "local"): 1 / 60, ("b", "good"): None}
    assert "filled" in str(found)
