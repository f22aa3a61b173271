"""The formulas of the forecast scores, as gains: a loss is negated, so that larger is better.

Unless a function says otherwise, it takes n × K forecasts and (n,) outcomes. A gain is NaN where a
value lies outside the score's domain. Gneiting and Raftery (2007) treat the proper scores, and
Patton (2011) treats QLIKE.
"""

import math

import numpy as np

from snoopcheck.stats.arrays import Floats


def squared_error(forecasts: Floats, outcomes: Floats) -> Floats:
    return -np.square(outcomes[:, None] - forecasts)


def absolute_error(forecasts: Floats, outcomes: Floats) -> Floats:
    return -np.abs(outcomes[:, None] - forecasts)


def direction(forecasts: Floats, outcomes: Floats) -> Floats:
    """1 where the forecast has the outcome's sign. A zero on either side is a miss."""
    hits: Floats = np.maximum(np.sign(forecasts) * np.sign(outcomes)[:, None], 0.0)
    return hits


def percentage_error(forecasts: Floats, outcomes: Floats) -> Floats:
    gains: Floats = -100 * np.abs(outcomes[:, None] - forecasts) / np.abs(outcomes[:, None])
    return gains


def symmetric_percentage_error(forecasts: Floats, outcomes: Floats) -> Floats:
    sizes = np.abs(outcomes[:, None]) + np.abs(forecasts)
    gains: Floats = -200 * np.abs(outcomes[:, None] - forecasts) / np.where(sizes == 0, 1, sizes)
    return gains


def brier(probabilities: Floats, outcomes: Floats) -> Floats:
    valid = (probabilities >= 0) & (probabilities <= 1) & np.isin(outcomes, (0, 1))[:, None]
    return np.where(valid, -np.square(probabilities - outcomes[:, None]), np.nan)


def qlike(variances: Floats, realized: Floats) -> Floats:
    """Negated ln h + r/h. It ranks forecasts as r/h − ln(r/h) − 1 does, but allows r = 0."""
    valid = (variances > 0) & (realized >= 0)[:, None]
    return np.where(valid, -np.log(variances) - realized[:, None] / variances, np.nan)


def log_score(densities: Floats, _: Floats) -> Floats:
    return np.log(densities)


def pinball(quantiles: Floats, outcomes: Floats, levels: Floats) -> Floats:
    """Negated pinball loss of one model's n × L quantiles, averaged over their (L,) levels.

    NaN marks a level that a forecast's target does not have.
    """
    errors = outcomes[:, None] - quantiles
    losses = np.maximum(levels * errors, (levels - 1) * errors)
    gains: Floats = -np.nansum(losses, axis=1) / np.count_nonzero(~np.isnan(quantiles), axis=1)
    return gains


def weighted_interval_score(quantiles: Floats, outcomes: Floats, levels: Floats) -> Floats:
    """Bracher, Ray, Gneiting and Reich's (2021), which is twice the mean pinball loss."""
    return 2 * pinball(quantiles, outcomes, levels)


def fissler_ziegel(forecasts: Floats, returns: Floats, levels: Floats) -> Floats:
    """Patton, Ziegel and Chen's (2019) FZ0, negated, of n × 2 quantiles and expected shortfalls."""
    quantile, shortfall = forecasts.T
    beyond = np.maximum(quantile - returns, 0) / levels[0]
    losses = (quantile - beyond) / shortfall + np.log(-shortfall) - 1
    return np.where(shortfall <= quantile, -losses, np.nan)


def crps(samples: Floats, outcomes: Floats, _: Floats) -> Floats:
    """Negated CRPS of one model's n × L samples. Rows with fewer samples are padded with NaN."""
    errors = np.sort(samples - outcomes[:, None], axis=1)
    counts = np.count_nonzero(~np.isnan(errors), axis=1)[:, None]
    # The mean distance between two samples is a weighted sum of the sorted ones.
    weights = (2 * np.arange(1, samples.shape[1] + 1) - counts - 1) / counts
    gains: Floats = -np.nansum(np.abs(errors) - weights * errors, axis=1) / counts[:, 0]
    return gains


def normal_log_score(moments: Floats, outcomes: Floats, _: Floats) -> Floats:
    """Log density of the outcomes under one model's n × 2 means and standard deviations."""
    mean, spread = moments.T
    standard = (outcomes - mean) / spread
    gains: Floats = -np.log(spread) - (standard**2 + math.log(2 * math.pi)) / 2
    return gains


def categorical_log_score(chances: Floats, observed: Floats, _: Floats) -> Floats:
    """Log of the probability of the observed category.

    `chances` is one model's n × L probabilities, padded with NaN, and `observed` counts from 0.
    """
    chosen = np.take_along_axis(_normalized(chances), observed.astype(np.int64)[:, None], axis=1)
    return np.log(chosen[:, 0])


def ranked_probability_score(chances: Floats, observed: Floats, _: Floats) -> Floats:
    """Epstein's (1969), negated: the summed squared errors of the cumulative probabilities.

    The arguments are those of `categorical_log_score`, with the categories in order.
    """
    reached = np.arange(chances.shape[1]) >= observed[:, None]
    gains: Floats = -np.square(np.cumsum(_normalized(chances), axis=1) - reached).sum(axis=1)
    return gains


def _normalized(chances: Floats) -> Floats:
    """Rounded probabilities scaled to a sum of 1, and NaN where they are no distribution."""
    chances = np.nan_to_num(chances)
    totals = chances.sum(axis=1, keepdims=True)
    valid = (np.abs(totals - 1) <= 0.03) & (chances >= -1e-6).all(axis=1, keepdims=True)
    return np.where(valid, np.maximum(chances, 0) / totals, np.nan)
