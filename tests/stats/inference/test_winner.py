import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.signal import lfilter

import snoopcheck
from snoopcheck import Plan
from snoopcheck.stats.inference.by_team import Team, ranks_by_team
from snoopcheck.stats.inference.ranks import rank_intervals
from snoopcheck.stats.inference.winner import Window, _window, chance_of_luck, excess

PERIODS, MODELS, RUNS = 250, 20, 300
PLAN = Plan(PERIODS, 300)
UNIT = PERIODS**-0.5
# Each has mean 0 and a long-run variance of 1.
NOISES = {
    "normal": lambda z: z,
    "skewed": lambda z: (1 - z**2) / math.sqrt(2),
    "autocorrelated": lambda z: lfilter([0.5], [1, -0.5], z, axis=0),
}
TRUTHS = {"no skill": [], "near ties": [4, 3.8, 3.6], "one at 4": [4], "clear winner": [10]}


def runs(noise, count=RUNS):
    random = np.random.default_rng(0)
    return (NOISES[noise](random.standard_normal((PERIODS, MODELS))) for _ in range(count))


def means_of(truth):
    return np.r_[TRUTHS[truth], np.zeros(MODELS - len(TRUTHS[truth]))] * UNIT


def test_the_conditional_interval_of_five_independent_models():
    found = [4 - excess(share, 1, Window(below=1)) for share in (0.5, 0.975, 0.025)]
    assert found == pytest.approx([3.68627552, 0.06742731, 5.93267239], abs=1e-6)


def test_the_hybrid_estimate_agrees_with_a_truncated_normal():
    def miss(mean):
        low, high = max(3.2, mean - 3), min(4.5, mean + 3)
        return stats.truncnorm.cdf(4, low - mean, high - mean, loc=mean) - 0.9

    slow = optimize.brentq(miss, 1.001, 6.999)
    assert 4 - excess(0.9, 1, Window(0.8, 0.5), reach=3) == pytest.approx(slow)


def test_the_window_is_where_the_same_model_would_win():
    random = np.random.default_rng(3)
    common = random.standard_normal((PERIODS, 1))
    values = common * [1, 3, 0.5, -1] + random.standard_normal((PERIODS, 4))
    sketch = snoopcheck.bootstrap(values - values.mean(axis=0) + [0.3, 0.1, 0.2, 0], PLAN)
    below, above = _window(sketch, 0)
    slopes = np.linalg.lstsq(sketch.deviations[:, :1], sketch.deviations)[0][0]
    moves = [-1.01 * below, -0.99 * below, 0.99 * above, 1.01 * above]
    wins = [(sketch.advantage + slopes * move).argmax() == 0 for move in moves]
    assert wins == [False, True, True, False]


@pytest.mark.parametrize("noise", NOISES)
def test_intervals_cover_and_the_estimate_beats_the_observed_advantage(noise):
    sketches = [snoopcheck.bootstrap(values, PLAN) for values in runs(noise)]
    for truth in TRUTHS:
        means = means_of(truth)
        found = [snoopcheck.winner(replace(s, advantage=s.advantage + means)) for s in sketches]
        true = means[[int(each.model) for each in found]]
        lower, estimate, upper, observed = np.array(
            [(each.lower, each.estimate, each.upper, each.advantage) for each in found]
        ).T
        assert np.mean((lower <= true) & (true <= upper)) >= 0.93, truth
        assert np.mean(upper - lower) < (5.5 if truth == "clear winner" else 7) * UNIT
        assert (estimate <= observed).all()
        ratio = np.linalg.norm(estimate - true) / np.linalg.norm(observed - true)
        assert ratio <= (0.7 if truth == "no skill" else 1.1), truth


def test_the_chance_of_luck_falls_smoothly_with_the_lead():
    chances = [chance_of_luck(lead, np.full(100, 0.999)) for lead in (-1, 0, 0.5, 1.25, 2.5, 1e300)]
    assert chances == pytest.approx([1, 1, 1, 0.5, 0, 0], abs=0.05)
    assert chances == sorted(chances, reverse=True)


@pytest.mark.parametrize("noise", NOISES)
def test_searches_sent_as_maxima_still_count(noise):
    misses = []
    for values in runs(noise, 200):
        sealed = snoopcheck.running_maxima(values[:, 2:], PLAN)
        found = snoopcheck.winner(values[:, :2], PLAN, unnamed=sealed)
        assert found.cautious
        assert found.advantage == pytest.approx(values.mean(axis=0).max())
        misses.append((not found.lower <= 0 <= found.upper, found.estimate**2, found.advantage**2))
    missed, corrected, observed = np.mean(misses, axis=0)
    assert missed <= 0.07
    assert math.sqrt(corrected / observed) <= 0.7


def test_the_interval_claims_no_more_than_the_verdict():
    for values in runs("normal", 60):
        sketch = snoopcheck.bootstrap(values + np.eye(1, MODELS) * 3 * UNIT, PLAN)
        found, steps = snoopcheck.winner(sketch), snoopcheck.stepm(sketch, centring="consistent")
        assert found.lower <= found.estimate <= found.upper
        assert found.lower <= 0 or steps.superior[int(found.model)]


def test_twins_ties_and_copies_of_the_benchmark():
    values = next(runs("normal"))[:, :1] + 1
    alone, twins = (snoopcheck.winner(part, PLAN) for part in (values, values.repeat(2, axis=1)))
    assert (twins.estimate, twins.lower) == pytest.approx((alone.estimate, alone.lower))
    assert alone.estimate == pytest.approx(values.mean())
    hits = (values > 1) * 1.0
    tied = snoopcheck.winner(np.hstack([hits, hits[::-1]]), PLAN)
    assert tied.lower < tied.estimate < tied.advantage < tied.upper
    nothing = snoopcheck.winner(np.zeros((PERIODS, 2)), PLAN)
    assert (nothing.lower, nothing.estimate, nothing.upper) == (0, 0, 0)


@pytest.mark.parametrize("noise", NOISES)
def test_rank_intervals_of_equal_models_seldom_leave_out_a_rank(noise):
    # Models of unequal size make skewed pairs.
    sketches = [
        snoopcheck.bootstrap(each * np.tile([1, 0.2], 10), PLAN) for each in runs(noise, 150)
    ]
    for ranks_of in (rank_intervals, partial(ranks_by_team, teams=[Team(np.arange(MODELS))])):
        found = [ranks_of(sketch) for sketch in sketches]
        assert np.mean([(each.lower > 1) | (each.upper < MODELS) for each in found]) < 0.08


def test_ranks_agree_with_the_slow_formula_where_the_gaps_are_clear():
    means = np.array([0, 0, 0, 8, 8, 16]) * UNIT
    values = next(runs("normal"))[:, :6]
    sketch = snoopcheck.bootstrap(values - values.mean(axis=0) + means + np.arange(6) / 1e3, PLAN)
    slow = []
    for model in range(6):
        gaps = np.delete(sketch.deviations - sketch.deviations[:, [model]], model, axis=1)
        errors = np.sqrt(np.mean(gaps**2, axis=0))
        critical = np.quantile(np.abs(gaps / errors).max(axis=1), 0.95)
        t = np.delete(sketch.advantage - sketch.advantage[model], model) / errors
        slow.append((1 + (t > critical).sum(), 6 - (t < -critical).sum()))
    found = snoopcheck.ranks(sketch)
    assert list(zip(found.lower, found.upper, strict=True)) == slow
    assert slow == [(4, 6)] * 3 + [(2, 3)] * 2 + [(1, 1)]
    assert found.rank.tolist() == [6, 5, 4, 3, 2, 1]


def test_the_leaders_of_a_large_search_still_get_tests_of_pairs():
    values = np.hstack(list(runs("normal", 2)))
    sketch = snoopcheck.bootstrap(values[:, :1] + 0.01 * values + np.arange(40) / 100, PLAN)
    whole, large = rank_intervals(sketch), rank_intervals(sketch, most_paired=30)
    assert large.upper[20:].tolist() == whole.upper[20:].tolist()
    assert (large.upper[:20] >= whole.upper[:20]).all()
    assert (large.cautious, whole.cautious) == (True, False)


def test_twins_share_their_rank():
    found = snoopcheck.ranks(next(runs("normal"))[:, [0, 0, 1]] + [1, 1, 0], PLAN)
    assert (found.rank.tolist(), found.upper.tolist()) == ([1, 1, 3], [2, 2, 3])
