"""Ensembles of a panel's forecasts, whose members may skip some. Quantiles join level by level."""

from collections.abc import Sequence

import numpy as np

from snoopcheck.forecasting.combination.combine import trimmed_mean
from snoopcheck.forecasting.combination.weights import FITTED, SIMPLE, Prior, Training, Weights
from snoopcheck.stats.arrays import Floats, Integers

UNFITTED = ("equal", "median", "trimmed_mean", "inverse_mse", "inverse_rank", "probability_best")


def ensemble(
    scheme: str,
    values: Floats,
    training: Training,
    fits: Sequence[tuple[int, int, int]],
    prior: Prior,
    trim: float,
) -> tuple[Floats, Floats | None]:
    """The cases × P combined forecasts, and the latest weights if the scheme has any.

    `values` are cases × P × members, with NaN for a gap. Each of the `fits` has the start and the
    stop of its training cases, and the first case that it serves. Earlier cases get equal weights.
    """
    if scheme in ("median", "trimmed_mean"):
        return trimmed_mean(values, 0.5 if scheme == "median" else trim), None
    members = values.shape[2]
    found = Weights(np.full(members, 1 / members))
    combined = _weighted(values, found)
    ends: Integers = np.array([*(first for _, _, first in fits[1:]), len(values)])
    for (start, stop, first), end in zip(fits, ends, strict=True):
        training.move(start, stop)
        found = (SIMPLE | FITTED)[scheme](training, prior)
        combined[first:end] = _weighted(values[first:end], found)
    return combined, found.values


def _weighted(values: Floats, weights: Weights) -> Floats:
    """Where members are missing, the others share their weight, equally if they have none."""
    made = ~np.isnan(values)
    own = np.where((made @ weights.values)[..., None] == 0, made, made * weights.values)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(values * own, axis=2) / own.sum(axis=2)
    return np.where(made.all(axis=2), weights.intercept + values @ weights.values, mean)
