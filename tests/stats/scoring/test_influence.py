"""Influence series against numerical derivatives of weighted statistics."""

import numpy as np
import pytest

from snoopcheck.stats.bootstrap.kernel import resample_means
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.scoring.criteria import Alpha, Sharpe

PERIODS, STEP = 40, 1e-6
PLAN = Plan(PERIODS, 10)
RANDOM = np.random.default_rng(3)
EXCESS = RANDOM.exponential(0.01, (PERIODS, 5)) - 0.008
BENCHMARK, RISK_FREE = RANDOM.normal(0.001, 0.01, PERIODS), RANDOM.uniform(0, 0.002, PERIODS)
FACTORS = RANDOM.normal(0.004, 0.01, (PERIODS, 2))


def sharpe(excess, weights):
    returns = excess + RISK_FREE
    return weights @ excess / np.sqrt(weights @ (returns - weights @ returns) ** 2)


def alpha(excess, weights):
    roots = np.sqrt(weights)
    regressors = np.column_stack([np.ones(PERIODS), FACTORS])
    return np.linalg.lstsq(regressors * roots[:, None], excess * roots)[0][0]


def alpha_with_fixed_betas(excess, weights):
    betas = np.linalg.lstsq(np.column_stack([np.ones(PERIODS), FACTORS]), excess)[0][1:]
    return weights @ (excess - FACTORS @ betas)


@pytest.mark.parametrize(
    ("criterion", "statistic"),
    [
        (Sharpe(BENCHMARK, RISK_FREE, PLAN), sharpe),
        (Alpha(BENCHMARK, FACTORS, True, PLAN), alpha),
        (Alpha(BENCHMARK, FACTORS, False, PLAN), alpha_with_fixed_betas),
    ],
)
def test_it_is_the_derivative_by_each_periods_weight(criterion, statistic):
    def derivative(excess, period):
        towards = np.eye(PERIODS)[period] - 1 / PERIODS
        up, down = (statistic(excess, 1 / PERIODS + step * towards) for step in (STEP, -STEP))
        return (up - down) / (2 * STEP)

    expected = [
        [derivative(model, period) - derivative(BENCHMARK, period) for model in EXCESS.T]
        for period in range(PERIODS)
    ]
    series, alone = EXCESS.copy(), EXCESS[:, 2:3].copy()
    for each in (series, alone):
        moved = [resample_means(values, PLAN)[1] for values in criterion.series(each)]
        if (known := criterion.to_influence(each, moved)) is not None:
            np.testing.assert_allclose(known, resample_means(each, PLAN)[1], rtol=0, atol=1e-13)
    np.testing.assert_allclose(series, expected, rtol=1e-5, atol=1e-8)
    assert alone[:, 0].tolist() == series[:, 2].tolist()
