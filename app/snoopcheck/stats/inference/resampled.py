"""Romano and Wolf's (2005) studentization, with a new standard error in each resample.

The sample and its resamples share one estimator: the variance that the plan's bootstrap would find
with endless replicates. Its noise, its bias and its link with the mean under skew thus all appear
in the replicates. Recursions give it in O(n) a series.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from snoopcheck.jit import compiled, spread
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.maxima import CENTRINGS, added_up
from snoopcheck.stats.bootstrap.p_values import share_at_or_above
from snoopcheck.stats.bootstrap.sketch import Sketch, join, ratio
from snoopcheck.stats.inference.by_team import Team
from snoopcheck.stats.inference.common import Report, silent
from snoopcheck.stats.inference.reality_check import SPA

_PANEL = 64
_INDEX_CELLS = 2**21
# A resample whose error is this far below the sample's is constant but for rounding.
_CONSTANT = 1e-7


@dataclass(frozen=True, eq=False)
class Studentized:
    """A sketch with the standard errors of its sample, (K,), and of each resample, (B, K)."""

    sketch: Sketch
    standard_error: Floats
    resampled_errors: Floats = field(repr=False)

    @classmethod
    def of(cls, advantages: Floats, sketch: Sketch, report: Report = silent) -> Self:
        """`advantages` are the n × K series behind `sketch`."""
        plan = sketch.plan
        centred = advantages - sketch.advantage
        scale = np.abs(centred).max(axis=0)
        centred, deviations = ratio(centred, scale), ratio(sketch.deviations, scale)

        def errors(indices: Integers, means: Floats) -> Floats:
            def panel(first: int) -> Floats:
                columns = slice(first, first + _PANEL)
                values, centres = centred[:, columns].copy(), means[:, columns].copy()
                if plan.scheme == "stationary":
                    return _geometric(values, indices, centres, 1 - 1 / plan.block_length)
                return _bartlett(values, indices, centres, int(plan.block_length))

            squares = np.hstack(spread(panel, range(0, len(scale), _PANEL)))
            return np.asarray(np.sqrt(np.maximum(squares, 0)) / plan.periods * scale)

        sample = errors(np.arange(plan.periods)[None], centred.mean(axis=0)[None])[0]
        sample = np.maximum(sample, 1e-12 * np.abs(sketch.advantage))
        resampled = np.empty(deviations.shape)
        step = max(_INDEX_CELLS // plan.periods, 1)
        for first in range(0, plan.replicates, step):
            rows = range(first, min(first + step, plan.replicates))
            found = errors(np.stack([plan.indices(row) for row in rows]), deviations[rows])
            resampled[rows] = np.where(found > _CONSTANT * sample, found, sample)
            report(rows.stop / plan.replicates)
        return cls(sketch, sample, resampled)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(
            join(part.sketch for part in parts),
            np.concatenate([part.standard_error for part in parts]),
            np.hstack([part.resampled_errors for part in parts]),
        )

    @property
    def t(self) -> Floats:
        return ratio(self.sketch.advantage, self.standard_error)

    def replicates(self, centring: str) -> Floats:
        """Each resample's t statistics under one of Hansen's centrings, (B, K)."""
        threshold = math.sqrt(2 * math.log(math.log(self.sketch.plan.periods)))
        below = {"lower": 0.0, "consistent": -threshold, "upper": -math.inf}[centring]
        shift = np.where(self.t < below, self.sketch.advantage, 0.0)
        return ratio(self.sketch.deviations + shift, self.resampled_errors)


def studentized_spa(source: Studentized, teams: Sequence[Team] = ()) -> SPA:
    """Hansen's test of these models, allowing for the maxima of their own and of other `teams`."""
    strongest, p_values = int(source.t.argmax()), []
    t = float(source.t[strongest])
    for centring in CENTRINGS:
        luck = source.replicates(centring).max(axis=1)
        added = []
        for models, maxima, _ in teams:
            if maxima and len(models):
                luck = np.maximum(luck, getattr(maxima.studentized, centring))
            elif maxima:
                added.append(getattr(maxima.studentized, centring))
        p_values.append(share_at_or_above(added_up(luck, *added), t))
    lower, consistent, upper = p_values
    name = source.sketch.models[strongest]
    return SPA(consistent, name, t, lower, consistent, upper, consistent, name)


@compiled
def _geometric(values: Floats, indices: Integers, means: Floats, stay: float) -> Floats:
    """n² times the variance of each resample's mean, under the stationary scheme's lag weights."""
    periods, width = values.shape
    squares = np.zeros(means.shape)
    # Round the circle, `plain` sums lag i with weight stay^i, and `tapered` with (1 − i/n) of that.
    plain, tapered = np.empty(width), np.empty(width)
    fresh, taper = 1 - stay**periods, stay / periods
    for replicate in range(len(indices)):
        mean, total = means[replicate], squares[replicate]
        plain[:] = 0
        tapered[:] = 0
        weight = 1.0
        for lag in range(periods):
            row, share = values[indices[replicate, periods - 1 - lag]], 1 - lag / periods
            for model in range(width):
                term = weight * (row[model] - mean[model])
                plain[model] += term
                tapered[model] += share * term
            weight *= stay
            if weight < 1e-14:
                break
        for period in range(periods):
            row = values[indices[replicate, period]]
            for model in range(width):
                value = row[model] - mean[model]
                past = stay * tapered[model] - taper * plain[model]
                total[model] += value * (value + 2 * past)
                tapered[model] = value + past
                plain[model] = stay * plain[model] + fresh * value
    return squares


@compiled
def _bartlett(values: Floats, indices: Integers, means: Floats, length: int) -> Floats:
    """The same for blocks of one length: the mean square of every block's sum, round the circle."""
    periods, width = values.shape
    squares = np.zeros(means.shape)
    for replicate in range(len(indices)):
        drawn, total = indices[replicate], squares[replicate]
        block = -length * means[replicate]
        for period in range(periods - length, periods):
            block += values[drawn[period]]
        for period in range(periods):
            entering, leaving = values[drawn[period]], values[drawn[period - length]]
            for model in range(width):
                block[model] += entering[model] - leaving[model]
                total[model] += block[model] * block[model]
    return squares / length
