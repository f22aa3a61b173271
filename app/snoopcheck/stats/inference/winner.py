"""The winner's advantage, corrected for its selection.

The interval is that of Andrews, Kitagawa and McCloskey (2024).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import (
    pooled_autocorrelation,
    uncalibrate,
    variance_inflation,
    variance_moments,
)
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.bounds import Extremes
from snoopcheck.stats.inference.common import check_level, critical_value

# The gaps between models are multiplied by these. Without skill the observed gaps are too wide.
# With skill, the full correction would add more noise to a lone leader than it removes.
_STRETCH_IF_LUCKY, _STRETCH_IF_SKILLED = 0.5, 3.0
# Luck and skill have even odds at this multiple of the luckiest model's typical advantage, and the
# odds follow this power of the lead. All four figures rest on simulation.
_EVEN_ODDS, _STEEPNESS = 1.27, 8
_CELLS_AT_ONCE = 2**20
# The share of alpha that the hybrid interval spends on bounding all models at once.
_SIMULTANEOUS_SHARE = 0.1
_ROUNDING = 1e-9
_HALVINGS = 60
_MOST_WIDENING = 3.0
_USUAL_T = 2.0
# The robust form errs on the safe side, which an estimate should not.
_UNBIASED_POWER = 0.7


def chance_of_luck(observed: float, luckiest: Floats, searches: int = 1) -> float:
    """The weight, as under a spike-and-slab prior, of a winner with no skill.

    `luckiest` has each replicate's largest advantage without skill, in one of some `searches`.
    """
    even = _EVEN_ODDS * critical_value(luckiest, 0.5 / searches)
    if observed <= 0 or even <= 0:
        return float(observed <= 0)
    return 1 / (1 + min(observed / even, 1e9) ** _STEEPNESS)


def optimism(sketch: Sketch, lucky: float) -> float:
    """The mean luck of the model that wins each resample (Efron's bootstrap optimism).

    `lucky` is the `chance_of_luck`.
    """
    luck = sketch.deviations
    best, rows = sketch.advantage.argmax(), max(_CELLS_AT_ONCE // len(sketch.models), 1)
    gained = 0.0
    for stretch, weight in ((_STRETCH_IF_LUCKY, lucky), (_STRETCH_IF_SKILLED, 1 - lucky)):
        for some in np.split(luck, range(rows, len(luck), rows)):
            winners = (stretch * sketch.advantage + some).argmax(axis=1)
            # The winner's own luck has mean 0, so taking it off only removes simulation noise.
            gained += weight * float((some[np.arange(len(some)), winners] - some[:, best]).sum())
    return max(gained / len(luck), 0.0)


@dataclass(frozen=True)
class Winner(Explained):
    """The model with the largest advantage, and what is left of that after allowing for the search.

    Attributes
    ----------
    model
        Its name, or None if it came in maxima that withhold it.
    advantage
        Its advantage as observed, which flatters it.
    estimate
        Its advantage less the luck that a winner of this search has on average.
    lower, upper
        An interval that holds its expected advantage with probability 1 − alpha at least.
    cautious
        Whether some covariance with the winner was not available. The estimate is then rougher,
        and the interval wider than it need be.
    superior
        Whether it is shown to beat the benchmark.
    """

    model: str | None
    advantage: float
    estimate: float
    lower: float
    upper: float
    alpha: float
    cautious: bool = False
    superior: bool = False

    def given_verdict(self, *, superior: bool) -> "Winner":
        """The interval reaches below 0 only if the model was not shown to beat the benchmark."""
        lower = min(max(self.lower, 0.0), self.estimate) if superior else min(self.lower, 0.0)
        return replace(self, superior=superior, lower=lower)


class Window(NamedTuple):
    """How far `below` and `above` its own advantage the same model would still have won."""

    below: float = math.inf
    above: float = math.inf


def corrected_winner(
    sketch: Sketch,
    *,
    alpha: float = DEFAULT_ALPHA,
    unnamed: Maxima | None = None,
    searches: int = 1,
) -> Winner:
    """`unnamed` maxima were searched too.

    If it is one of several `searches`, the estimate allows for as many like it.
    """
    check_level(alpha)
    best = sketch.best
    observed = float(sketch.advantage[best])
    if unnamed is not None and unnamed.raw.observed > observed:
        return winner_in_maxima(unnamed, alpha, sketch, searches)
    found = Winner(sketch.models[best], observed, observed, observed, observed, alpha)
    luck, error = Extremes(sketch, unnamed), float(sketch.standard_error[best])
    if error == 0:
        return found

    def simultaneous(side: int, level: float) -> float:
        return observed - side * error * float(luck.robust(side, level)[best])

    pooled = pooled_autocorrelation(correction_of(sketch), sketch.standard_error)
    lowered = math.sqrt(variance_inflation(pooled, sketch.plan))
    wider = _understated(max(lowered, _lowered(unnamed) if unnamed else 1), sketch.plan)
    lucky = chance_of_luck(observed / wider, _luckiest(unnamed, sketch), searches)
    flattery = wider * optimism(sketch, lucky)
    if unnamed is not None or searches > 1:
        flattery = max(flattery, lucky * observed)
    estimate = observed - flattery

    window = _window(sketch, best)
    # After an exact tie, the conditional distribution has no room below the observed value.
    if unnamed is not None or window.below <= _ROUNDING * error:
        lower, upper = min(simultaneous(1, alpha / 2), estimate), simultaneous(-1, alpha / 2)
        return replace(found, estimate=estimate, lower=lower, upper=upper, cautious=True)

    beta = _SIMULTANEOUS_SHARE * alpha
    tail, reach = (alpha - beta) / (1 - beta) / 2, luck.plain_on_both_sides(beta)

    inflation = variance_inflation(correction_of(sketch).autocorrelation[best], sketch.plan)
    missed = math.sqrt(inflation)

    def widened(side: int, level: float) -> float:
        """The standard error, larger by as much as the robust form's critical value is."""
        plain = luck.plain(side, level) or math.inf
        return error * max(float(luck.robust(side, level)[best]) / plain, missed)

    def bound(side: int) -> float:
        return observed - excess(0.5 + side * (0.5 - tail), widened(side, alpha / 2), window, reach)

    lower, upper = min(bound(1), estimate), max(bound(-1), observed)
    return replace(found, estimate=estimate, lower=lower, upper=upper)


def _luckiest(maxima: Maxima | None, sketch: Sketch | None) -> Floats:
    """Each replicate's largest luck, to which a model that trails the benchmark adds little."""
    parts = [] if maxima is None else [maxima.raw.lower]
    if sketch is not None:
        parts.append((sketch.deviations + np.minimum(sketch.advantage, 0)).max(axis=1))
    return np.asarray(np.max(parts, axis=0))


def winner_in_maxima(
    maxima: Maxima, alpha: float = DEFAULT_ALPHA, sketch: Sketch | None = None, searches: int = 1
) -> Winner:
    """The winner is among `maxima`, which give no standard error of its own."""
    check_level(alpha)
    luck, observed = maxima.raw.upper, maxima.raw.observed
    if sketch is not None:
        luck = np.maximum(luck, sketch.deviations.max(axis=1))
    lowered, plan = _lowered(maxima), maxima.plan
    widening = lowered * float(uncalibrate(_USUAL_T, plan)) / _USUAL_T
    reach = widening * max(critical_value(luck, alpha / 2), 0)
    luckiest = _luckiest(maxima, sketch)
    lucky = chance_of_luck(observed / _understated(lowered, plan), luckiest, searches)
    estimate = observed - min(lucky * max(observed, 0), reach)
    bounds = observed - reach, observed + reach
    return Winner(maxima.best.model, observed, estimate, *bounds, alpha, cautious=True)


def _lowered(maxima: Maxima) -> float:
    """Maxima hold no autocorrelation, but show by what factor it lowered the largest t."""
    if maxima.robust.observed <= 0 or maxima.uncorrected:
        return 1.0
    lowered = float(uncalibrate(maxima.robust.observed, maxima.plan, own_spread=True))
    return min(max(maxima.studentized.observed / lowered, 1.0), _MOST_WIDENING)


def _understated(lowered: float, plan: Plan) -> float:
    """By what factor the resamples understate luck, if dependence has `lowered` t by so much."""
    return float(lowered**_UNBIASED_POWER / math.sqrt(variance_moments(plan)[0]))


def excess(probability: float, error: float, window: Window, reach: float = 30.0) -> float:
    """How far the observed value is above the mean at which it is this quantile.

    The value is normal with this standard `error`, cut to its `window` and to `reach` errors on
    either side of the mean.
    """

    def share_below(distance: float) -> float:
        low = max(distance - window.below / error, -reach)
        high = min(distance + window.above / error, reach)
        whole = _normal_mass(low, high)
        return _normal_mass(low, distance) / whole if whole else 0.5

    least, most = -reach, reach
    for _ in range(_HALVINGS):
        middle = (least + most) / 2
        least, most = (middle, most) if share_below(middle) < probability else (least, middle)
    return error * (least + most) / 2


def _normal_mass(low: float, high: float) -> float:
    if high < 0:  # Only the upper tail keeps its digits.
        low, high = -high, -low
    return (math.erfc(low / math.sqrt(2)) - math.erfc(high / math.sqrt(2))) / 2


def _window(sketch: Sketch, best: int) -> Window:
    error, gaps = sketch.standard_error[best], sketch.advantage[best] - sketch.advantage
    own = sketch.deviations[:, best] / error
    room = 1 - own @ sketch.deviations / (own @ own or 1.0) / error
    room[best] = 0.0
    below, above = room > _ROUNDING, room < -_ROUNDING
    return Window(
        float((gaps[below] / room[below]).min(initial=math.inf)),
        float((gaps[above] / -room[above]).min(initial=math.inf)),
    )
