"""Sequential evidence on arrays: against slow formulas, exact enumeration and published values."""

import itertools
import math
import os
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

from snoopcheck.errors import InputError
from snoopcheck.stats.scoring.scores import SCORES
from snoopcheck.stats.sequential.betting import (
    STAKE_WEIGHTS,
    STAKES,
    adjusted_p_values,
    anytime_p_values,
    joining_weights,
    log_e_process,
)
from snoopcheck.stats.sequential.confidence_sequences import (
    confidence_sequence,
    log_mixture,
    mixture_precision,
)
from snoopcheck.stats.sequential.confidence_set import sequential_set

DEATHS = Path(os.environ.get("SNOOPCHECK_REFERENCE_DATA", "../shared/data"))
DEATHS /= "covid_deaths_medians.csv"
LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def slow_e_process(advantages, bounds, lag):
    values = []
    for now in range(len(advantages)):
        total = 0.0
        for stake, weight in zip(STAKES, STAKE_WEIGHTS, strict=True):
            for stream in range(lag):
                wealth = 1.0 if stream == now % lag else 1 - stake * (3 if stake < 0.3 else 1)
                for period in range(stream, now + 1, lag):
                    if not math.isnan(advantages[period]):
                        seen = bounds[: period + 1][~np.isnan(advantages[: period + 1])]
                        factor = min(bounds[period] / math.sqrt(np.mean(seen**2)), 3)
                        share = stake * (factor if stake < 0.3 else 1)
                        wealth *= 1 + share * advantages[period] / bounds[period]
                total += weight * wealth / lag
        values.append(total)
    return values


@pytest.mark.parametrize("lag", [1, 2, 4, 12, 13, 30])
def test_the_e_process_equals_the_slow_formula(lag):
    random = np.random.default_rng(lag)
    bounds = random.uniform(0.5, 2, (12, 1))
    advantages = bounds * random.uniform(-1, 2, (12, 1))
    advantages[[0, 5]] = np.nan
    found = np.exp(log_e_process(advantages, bounds, lag=lag))[:, 0]
    assert found == pytest.approx(slow_e_process(advantages[:, 0], bounds[:, 0], lag))


@pytest.mark.parametrize("lag", [1, 2, 3])
def test_no_stopping_rule_expects_an_e_value_above_1(lag):
    """Backward induction over every path of coin tosses finds the best rule that there is."""
    periods = 9
    tosses = np.array(list(itertools.product([-1.0, 1.0], repeat=periods + lag - 1))).T
    advantages = np.sign(sum(tosses[first : first + periods] for first in range(lag)))
    e = np.exp(log_e_process(advantages, np.ones(advantages.shape), lag=lag))
    best = e[-1]
    for period in range(periods - 2, -1, -1):
        unknown = 2 ** (periods - 1 - period)
        best = np.maximum(e[period], np.repeat(best.reshape(-1, unknown).mean(axis=1), unknown))
    assert 0.7 < best.mean() <= 1 + 1e-12


@pytest.mark.parametrize("lag", [1, 3])
@pytest.mark.parametrize("bounded", [True, False])
def test_later_periods_change_no_earlier_value(lag, bounded):
    advantages = np.random.default_rng(0).uniform(-0.5, 1, (60, 3))

    def figures(rows):
        interval = confidence_sequence(rows, limit=1 if bounded else None, lag=lag)
        log_e = log_e_process(rows, np.ones(rows.shape) if bounded else None, lag=lag)
        return np.stack([log_e, interval.lower, interval.upper])

    for periods in (1, 2, 41):
        np.testing.assert_allclose(figures(advantages[:periods]), figures(advantages)[:, :periods])


def test_a_loss_beyond_its_bound_is_refused():
    with pytest.raises(InputError, match="-3 in period 2"):
        log_e_process(np.array([[1.0], [-3.0]]), np.ones((2, 1)))


@pytest.mark.parametrize("name", [name for name, score in SCORES.items() if score.bound])
def test_a_bound_is_the_largest_loss_over_all_outcomes(name):
    score, random = SCORES[name], np.random.default_rng(1)
    own, rival = np.sort(random.normal(size=(2, 40, 5 if score.takes_distributions else 1)))
    if score.takes == "samples":
        own[::2, -2:] = np.nan
    outcomes = [*own.T, *rival.T, *np.linspace(-9, 9, 37)[:, None] * np.ones(40)]
    if score.takes == "probabilities":
        own, rival, outcomes = abs(own) % 1, abs(rival) % 1, [np.zeros(40), np.ones(40)]
    levels = [LEVELS] if score.takes_distributions else []
    losses = [
        np.ravel(score.gain(rival, y, *levels) - score.gain(own, y, *levels))
        for y in np.nan_to_num(outcomes)
    ]
    assert score.bound(own, rival, LEVELS) == pytest.approx(np.max(losses, axis=0))
    assert np.abs(losses).max() <= (score.largest_advantage or np.inf) + 1e-9


def test_the_mixture_has_the_published_value_and_equals_its_integral():
    rho = mixture_precision(100, 0.05)
    assert log_mixture(10.0, 100.0, rho, 2) == pytest.approx(-0.2490165, abs=1e-7)

    def integral(total, variance):
        def bet(stake):
            psi = (-math.log1p(-2 * stake) - 2 * stake) / 4
            return math.exp(stake * total - psi * (variance + rho)) / (1 - 2 * stake)

        return quad(bet, 0, 0.5)[0]

    assert log_mixture(25.0, 30.0, rho, 2) == pytest.approx(
        math.log(integral(25, 30) / integral(0, 0))
    )


def test_the_exact_interval_ends_where_the_mixture_reaches_its_level():
    advantages = np.random.default_rng(2).uniform(-2, 3, (200, 1))
    found = confidence_sequence(advantages, limit=4, at=np.array([-1]))
    scaled = advantages[:, 0] / 4
    variance = sum((scaled[t] - (scaled[:t].mean() if t else 0)) ** 2 for t in range(200))
    total = 200 * (found.mean - found.lower).item() / 4
    assert log_mixture(total, variance, mixture_precision(10, 0.025), 2) == pytest.approx(
        math.log(40)
    )


def test_the_asymptotic_interval_approaches_the_normal_mixture():
    n = 400_000
    advantages = np.random.default_rng(3).normal(size=(n, 1))
    found = confidence_sequence(advantages, at=np.array([18, n - 1]))
    radius = math.sqrt(2 * (n / 10 + 1) / (n**2 / 10) * math.log(math.sqrt(n / 10 + 1) / 0.05))
    assert (found.upper - found.mean)[:, 0] == pytest.approx([np.inf, radius], rel=0.01)


def test_weights_are_fixed_on_joining_and_never_sum_above_1():
    joined = np.array([0, 0, 0, 0, 3, 3, 7, 9, 20])
    weights = joining_weights(joined)
    assert weights[:4] == pytest.approx(1 / 6)
    assert weights[:6] == pytest.approx(joining_weights(joined[:6]))
    assert joining_weights(np.arange(5000)).sum() < 1


def test_p_values_keep_the_best_look_and_the_weight_of_absent_models():
    log_e = np.log([[0.5, 100, 1], [40, 2, 1], [3, 2, 1]])
    p_values = anytime_p_values(log_e)
    assert p_values[:, 0] == pytest.approx([1, 0.025, 0.025])
    assert adjusted_p_values(p_values[-1], np.full(3, 0.25)) == pytest.approx([0.075, 0.04, 1])


@pytest.mark.skipif(not DEATHS.exists(), reason="The reference data are absent.")
def test_the_set_keeps_the_covid_models_for_the_published_weeks():
    logs = np.log(pl.read_csv(DEATHS).drop("week").to_numpy())
    deaths, medians = logs[:, :1], logs[:, 1:]
    found = sequential_set(-abs(medians - deaths) / 2, lambda i: abs(medians - medians[:, [i]]) / 2)
    assert found.periods_included(0.1).tolist() == [130, 59, 130, 130, 73, 21]


def test_the_set_equals_closed_testing_over_every_subset():
    random = np.random.default_rng(4)
    forecasts, outcomes = random.normal(size=(40, 4)) * [0.1, 0.5, 1, 3], random.normal(size=40)
    losses = abs(forecasts - outcomes[:, None])
    e = np.ones((4, 4))
    for i, j in itertools.permutations(range(4), 2):
        lead = 0
        for t in range(1, 40):
            caution, lead = 3 + 2 * math.atan(-lead) / math.pi, losses[t, i] - losses[t, j]
            e[i, j] *= 1 + lead / (caution * abs(forecasts[t, i] - forecasts[t, j]) + 1e-6)
    against = (e.sum(axis=1) - 1) / 3
    subsets = [list(s) for size in range(1, 5) for s in itertools.combinations(range(4), size)]
    closed = [min(against[s].mean() for s in subsets if i in s) for i in range(4)]
    found = sequential_set(-losses, lambda i: abs(forecasts - forecasts[:, [i]]))
    assert np.exp(found.log_e[-1]) == pytest.approx(closed)
