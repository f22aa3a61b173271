"""Theorem 1's moments at the estimate of θ, and at their worst over a confidence cube for it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from snoopcheck.forecasting.pretesting.rules import Moments
from snoopcheck.stats.arrays import Floats

Interval = tuple[float, float]

_CORNERS, _INSIDE, _STARTS, _SWEEPS = 128, 128, 2, 4
# Offsets from the cube's centre, in half-widths, that a line search tries.
_GRID = np.linspace(-1, 1, 9)


@dataclass(frozen=True)
class Accuracy:
    """One forecast's accuracy, as usually reported and allowing for the choice of model.

    The true moments depend on θ, the normalized auxiliary coefficients, which cannot be estimated
    consistently. The bounds and conservative intervals therefore take the worst θ in a confidence
    region. Numbers in brackets are equations of Danilov and Magnus (2004).

    Attributes
    ----------
    forecast
        The chosen model's forecast.
    reported_msfe, reported_interval
        Its mean squared forecast error (4) and interval (5), ignoring the choice.
    bias, variance, msfe
        The moments of forecast less outcome, allowing for the choice, at the estimate of θ.
    msfe_bound
        The mean squared forecast error at the worst θ.
    corrected_forecast, corrected_forecast_bounds
        The forecast less its bias, and the range of that over θ (9).
    interval, conservative_interval
        For the outcome, at the estimate of θ (10) and at the worst (11).
    probability
        That the outcome is positive.
    reported_probability_interval, probability_interval, conservative_probability_interval
        For that probability: ignoring the choice, at the estimate of θ (15), and at the worst (16).
    """

    forecast: float
    reported_msfe: float
    reported_interval: Interval
    bias: float
    variance: float
    msfe: float
    msfe_bound: float
    corrected_forecast: float
    corrected_forecast_bounds: Interval
    interval: Interval
    conservative_interval: Interval
    probability: float
    reported_probability_interval: Interval
    probability_interval: Interval
    conservative_probability_interval: Interval


def accuracy_of(
    forecast: float,
    sigma: float,
    theta: Floats,
    moments: Moments,
    *,
    leverage: float,
    reported_leverage: float,
    reported_variance: float,
    level: float,
    seed: int,
) -> Accuracy:
    """`theta`, `moments` and `reported_variance` are in units of `sigma`."""
    z = float(special.ndtri((1 + level) / 2))

    def reaches(thetas: Floats) -> Floats:
        """How far down and up ψ₁, the outcome and its mean reach; and the MSFE."""
        shift, spread = moments(thetas)
        outcome, mean = z * np.sqrt(leverage + spread + 1), z * np.sqrt(leverage + spread)
        sides = [margin + sign * shift for margin in (0, outcome, mean) for sign in (-1, 1)]
        return np.column_stack([*sides, leverage + spread + shift**2 + 1])

    def around(down: float, up: float) -> Interval:
        return float(forecast - sigma * down), float(forecast + sigma * up)

    def chances(down: float, up: float) -> Interval:
        low, high = special.ndtr(np.array(around(down, up)) / sigma)
        return float(low), float(high)

    half_width = float(special.ndtri((1 + level ** (1 / len(theta))) / 2))
    here = reaches(theta[None])[0].tolist()
    worst = cube_maxima(lambda offsets: reaches(theta + half_width * offsets), len(theta), seed)
    reported = reported_variance * (reported_leverage + 1)
    margin, mean_margin = z * math.sqrt(reported), z * math.sqrt(reported_leverage)
    return Accuracy(
        forecast=forecast,
        reported_msfe=sigma**2 * reported,
        reported_interval=around(margin, margin),
        bias=sigma * here[0],
        variance=sigma**2 * (here[6] - here[0] ** 2),
        msfe=sigma**2 * here[6],
        msfe_bound=sigma**2 * worst[6],
        corrected_forecast=forecast + sigma * here[1],
        corrected_forecast_bounds=around(*worst[0:2]),
        interval=around(*here[2:4]),
        conservative_interval=around(*worst[2:4]),
        probability=float(special.ndtr(forecast / sigma)),
        reported_probability_interval=chances(mean_margin, mean_margin),
        probability_interval=chances(*here[4:6]),
        conservative_probability_interval=chances(*worst[4:6]),
    )


def cube_maxima(objectives: Callable[[Floats], Floats], count: int, seed: int) -> list[float]:
    """The largest value found of each objective on [−1, 1]^count.

    The surfaces have several peaks, so line searches climb from the best of many starts.
    """
    known: dict[bytes, Floats] = {}

    def values(points: Floats) -> Floats:
        if unseen := {key: p for p in points if (key := p.tobytes()) not in known}:
            known.update(zip(unseen, objectives(np.array(list(unseen.values()))), strict=True))
        return np.array([known[point.tobytes()] for point in points])

    def climb(point: Floats, objective: int, grid: Callable[[float], Floats]) -> Floats:
        for _ in range(_SWEEPS):
            before = point
            for axis in range(count):
                line = np.tile(point, (len(grid(0)) + 1, 1))
                line[1:, axis] = grid(point[axis])
                point = line[values(line)[:, objective].argmax()]
            if np.array_equal(point, before):
                break
        return point

    rng = np.random.default_rng(seed)
    corners = rng.choice([-1.0, 1.0], (_CORNERS, count))
    inside = rng.choice(_GRID, (_INSIDE, count))
    starts = np.unique(np.vstack([np.zeros(count), corners, inside]), axis=0)
    for objective, heights in enumerate(values(starts).T):
        best = starts[np.argsort(-heights)[:_STARTS]]
        tops = np.array([climb(point, objective, lambda _: _GRID) for point in best])
        top = tops[values(tops)[:, objective].argmax()]
        climb(top, objective, lambda at: np.clip(at + np.array([-2, -1, 1, 2]) / 16, -1, 1))
    maxima: list[float] = np.max(list(known.values()), axis=0).tolist()
    return maxima
