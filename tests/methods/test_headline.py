"""What the verdict's sentences say."""

import re

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck.methods.shared.verdict import Result
from snoopcheck.stats.scoring.concentration import heaviest
from tests.waves import SETTINGS, WAVE, WEEKS

RANDOM = np.random.default_rng


def of_gains(gains, label="t", labels=None, **more):
    table = pl.DataFrame(gains).insert_column(
        0, pl.Series(label, labels or range(1, len(next(iter(gains.values()))) + 1))
    )
    return snoopcheck.check(table, score="gain", benchmark=0, **more)


@pytest.mark.parametrize("mean", [-1, 0.2, 2])
def test_the_first_sentence_names_the_dates_or_the_rows(mean):
    gains = {"a": RANDOM(0).normal(mean, 1, 26)}
    for label, labels, words in [
        ("week", WEEKS, "from 2024-10-05 to 2025-03-29"),
        ("t", None, "from period 1 to 26"),
        ("dataset", [f"set {at}" for at in range(26)], "on the 26 rows of 'dataset'"),
    ]:
        outcome = of_gains(gains, label, labels)
        assert words in outcome.result.verdict.partition(". ")[0]
        assert outcome.leaderboard.verdict == outcome.result.verdict


@pytest.mark.parametrize("lead", [0.02, 1])
def test_an_unstable_lead_is_said_in_the_same_sentence(lead):
    noise = RANDOM(0).standard_normal(240)
    gains = {"a": noise - noise.mean() + lead + np.repeat([0.6, -0.6], 120)}
    outcome = of_gains(gains)
    assert outcome.result.verdict.partition(". ")[0].endswith("may not last")
    assert str(outcome).count("may not last") == 1
    assert "may not last" not in str(of_gains(gains, "task"))


@pytest.mark.parametrize("test", ["robust", "spa", "reality_check"])
def test_the_headline_names_only_the_best_scoring_model(test):
    noise = RANDOM(1).standard_normal((2, 100))
    noise -= noise.mean(axis=1, keepdims=True)
    outcome = of_gains({"wild": 1 + 30 * noise[0], "steady": 0.5 + noise[1] / 2}, verdict=test)
    from_maxima = snoopcheck.Check.of(outcome.maxima).decided_by(test)
    for verdict in (outcome.result.verdict, from_maxima.result.verdict):
        assert set(re.findall(r"'(wild|steady)'", verdict)) == {"wild"}
        assert "beaten by 'wild'" not in verdict
    assert ("not itself shown" in outcome.result.verdict) == (test != "reality_check")


def test_a_best_model_that_is_mostly_filled_in_says_so():
    gains = {"late": [None] * 30 + [1.0, 2.0] * 5, "other": RANDOM(0).normal(0, 0.1, 40)}
    outcome = of_gains(gains, gaps="benchmark")
    assert "75% of its forecasts are filled in" in outcome.result.verdict
    assert outcome.leaderboard.verdict == outcome.result.verdict


@pytest.mark.parametrize("periods", [3, 4, 5])
def test_three_or_four_periods_can_prove_nothing(periods):
    verdict = of_gains({"a": np.linspace(5, 6, periods)}).result.verdict
    assert ("can prove nothing" in verdict) == (periods < 5)


def test_a_stored_verdict_keeps_its_words():
    stored = of_gains({"a": np.arange(9.0)}).result.model_dump(exclude={"periods", "unstable"})
    result = Result.model_validate(stored | {"verdict": "As it was."})
    assert result.decided_by("robust", 0.05, 1000).verdict == "As it was."


def test_a_wave_is_named_and_the_log_scale_follows(tmp_path):
    plain, logs = (snoopcheck.check(WAVE, **SETTINGS, transform=each) for each in (None, "log"))
    losses = (WAVE["y"] - WAVE["base"]).abs()
    share = losses.top_k(6).sum() / losses.sum()
    verdict = plain.result.verdict
    assert f"cannot tell, because 6 of the 26 weeks hold {share:.0%} of" in verdict
    assert (plain.result.beaten, logs.result.beaten) == (False, True)
    assert plain.result.log_scale.robust == logs.p_value
    assert re.search("another question.* the benchmark is beaten", verdict)
    assert "cannot tell" not in logs.result.verdict

    for name in ("good", "fair", "poor"):
        WAVE.select("week", name).write_csv(tmp_path / f"{name}.csv")
    data, files = WAVE.select("week", "y", "base"), sorted(tmp_path.iterdir())
    assert snoopcheck.check(data, models=files, **SETTINGS).result.verdict == verdict
    assert snoopcheck.analyze(WAVE, "leaderboard", **SETTINGS).verdict == verdict


def test_no_log_scale_verdict_is_given_for_part_of_a_search_or_negative_outcomes():
    data = WAVE.select("week", "y", "base")
    earlier = snoopcheck.check(WAVE.drop("good"), **SETTINGS).maxima
    for more in [
        {"models": iter([WAVE])},
        {"models": WAVE.select("week", "good"), "resume": earlier},
    ]:
        result = snoopcheck.check(data, **SETTINGS, **more).result
        assert (result.log_scale, "--transform log" in result.verdict) == (None, True)
    verdict = snoopcheck.check(
        WAVE.with_columns(pl.exclude("week") - 30), **SETTINGS
    ).result.verdict
    assert ("cannot tell" in verdict, "log scale" in verdict) == (True, False)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("periods", [26, 100, 1000])
def test_errors_of_one_size_are_seldom_called_concentrated(periods, power):
    losses = np.abs(RANDOM(0).standard_normal((400, periods))) ** power
    assert np.mean([heaviest(each, squared=power == 2) is not None for each in losses]) < 0.05


def test_means_of_two_errors_of_one_size_are_seldom_called_concentrated():
    losses = np.abs(RANDOM(0).standard_normal((400, 26, 2))).mean(axis=2)
    found = [heaviest(each, squared=False, averaged=True) for each in losses]
    assert np.mean([each is not None for each in found]) < 0.05


def test_the_verdict_and_the_winner_name_the_same_twin():
    gains = np.random.default_rng(0).normal(0.5, 1, 100)
    table = pl.DataFrame({"period": range(100), "z": gains, "a": gains})
    found = snoopcheck.check(table, score="gain", benchmark=0)
    assert found.result.best.model == found.leaderboard.winner.model == "a"
    assert "'z'" not in found.result.verdict
    assert found.leaderboard.winner.lower >= 0


@pytest.mark.parametrize(("replicates", "alpha", "fewest"), [(19, 0.05, 20), (99, 0.01, 100)])
def test_too_few_replicates_give_no_verdict(replicates, alpha, fewest):
    gains = RANDOM(0).normal(1, 1, (100, 2))
    table = pl.DataFrame({"t": range(100), "a": gains[:, 0], "b": gains[:, 1]})
    settings, plan = {"score": "gain", "benchmark": 0}, snoopcheck.Plan(100, replicates)
    few = settings | {"replicates": replicates, "alpha": alpha}
    for refused in (
        lambda: snoopcheck.check(table, **few),
        lambda: snoopcheck.analyze(table, "stepm", **few),
        lambda: snoopcheck.analyze(table, "subperiods", **few),
        lambda: snoopcheck.analyze(
            table, "diebold_mariano", model="a", variance="percentile", **few
        ),
        lambda: snoopcheck.winner(gains, plan, alpha=alpha),
        lambda: snoopcheck.check(table, **settings, replicates=fewest).decided_by("spa", alpha / 2),
    ):
        with pytest.raises(snoopcheck.InputError, match=r"^replicates: Fewer than \d+ replicates"):
            refused()
    assert snoopcheck.check(table, **few | {"replicates": fewest}).result.beaten
    stored = snoopcheck.Check.of(snoopcheck.running_maxima(gains, plan)).decided_by(alpha=alpha)
    assert (stored.result.beaten, stored.p_value) == (False, 1 / replicates)
    assert f"Fewer than {fewest} replicates can show nothing" in stored.result.verdict
    assert "is unproven" in snoopcheck.spa(stored.maxima, alpha=alpha).verdict
