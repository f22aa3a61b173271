"""Loops over n × K series for the influence series of Sharpe ratios and alphas.

Each column is summed on its own, row after row, so its last bits do not depend on the others.
"""

import numpy as np

from snoopcheck.jit import compiled
from snoopcheck.stats.arrays import Codes, Floats


@compiled
def look_up(codes: Codes, lookup: Floats, values: Floats) -> None:
    """Write the `values` that codes stand for, as `resample_means` reads them."""
    middle = lookup.shape[1] // 2
    for period in range(len(codes)):
        for model in range(codes.shape[1]):
            values[period, model] = lookup[period, np.uint64(middle + codes[period, model])]


@compiled
def weighted_means(values: Floats, shift: Floats, weights: Floats) -> Floats:
    """Each column's mean of (value + `shift`) × weight. Shifts and weights are by period."""
    sums = np.zeros(values.shape[1])
    for period in range(len(values)):
        added, weight = shift[period], weights[period]
        for model in range(len(sums)):
            sums[model] += (values[period, model] + added) * weight
    return sums / len(values)


@compiled
def variances(excess: Floats, risk_free: Floats, centres: Floats) -> Floats:
    """Of the returns, `excess` + `risk_free`, whose means are `centres`."""
    sums = np.zeros(excess.shape[1])
    for period in range(len(excess)):
        rate = risk_free[period]
        for model in range(len(sums)):
            sums[model] += (excess[period, model] + rate - centres[model]) ** 2
    return sums / len(excess)


@compiled
def to_quadratic(
    excess: Floats, risk_free: Floats, centres: Floats, terms: Floats, less: Floats
) -> None:
    """Turn each value x into terms[0] + terms[1]·x + terms[2]·(x + risk-free − centre)² − less."""
    constant, linear, square = terms[0], terms[1], terms[2]
    for period in range(len(excess)):
        row, rate, subtracted = excess[period], risk_free[period], less[period]
        for model in range(len(row)):
            x, centred = row[model], row[model] + rate - centres[model]
            value = constant[model] + linear[model] * x + square[model] * centred**2
            row[model] = value - subtracted


@compiled
def to_residuals(
    values: Floats, shift: Floats, regressors: Floats, slopes: Floats, weights: Floats
) -> None:
    """Turn each row into (value + `shift` − `regressors` @ `slopes`) × that period's weight."""
    for period in range(len(values)):
        row, added, weight = values[period], shift[period], weights[period]
        for model in range(len(row)):
            row[model] += added
        for place in range(len(slopes)):
            regressor, slope = regressors[period, place], slopes[place]
            for model in range(len(row)):
                row[model] -= regressor * slope[model]
        for model in range(len(row)):
            row[model] *= weight
