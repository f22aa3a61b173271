"""Superior predictive ability over several horizons (Quaedvlieg, 2021), for a whole search."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import shares_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch, sketch_of
from snoopcheck.stats.inference.adjustments import adjust_p_values, robust_tail
from snoopcheck.stats.inference.resampled import Studentized
from snoopcheck.stats.inference.stepm import step_down


class Horizons(NamedTuple):
    """`each` has a sketch for every horizon. The p-values, of shape (K,), allow for all models."""

    each: list[Sketch]
    average: Sketch
    uniform_p: Floats
    average_p: Floats


def horizon_tests(
    advantages: Floats, plan: Plan, weights: Floats, *, textbook: bool = False
) -> Horizons:
    """`advantages` are horizons × periods × models, and the horizons' `weights` sum to 1.

    The published uniform test resamples the least t as if the model tied at every horizon. It errs
    too often where a model ties at one and wins at the others. So by default each horizon must be
    won on its own, which holds the level (Berger, 1982), and Holm's correction counts the models.
    """
    names = [str(model) for model in range(advantages.shape[2])]
    series = [*advantages, np.tensordot(weights, advantages, 1)]
    # The overlap's floor enters once, through the average, and is not multiplied by the models.
    each = [sketch_of(values, replace(plan, overlap=1), names) for values in advantages]
    average = sketch_of(series[-1], plan, names)
    if not textbook:
        weakest = np.max([robust_tail(sketch, 1) for sketch in each], axis=0)
        on_average = step_down(average).p_values  # A lead at every horizon is one on average too.
        uniform = np.maximum(adjust_p_values(weakest).p_values, on_average)
        return Horizons(each, average, uniform, on_average)
    *own, mean = map(Studentized.of, series, [*each, average])
    luck = np.min([part.replicates("upper") for part in own], axis=0).max(axis=1, keepdims=True)
    uniform = shares_at_or_above(luck, np.min([part.t for part in own], axis=0))
    return Horizons(each, average, uniform, step_down(mean, centring="upper").p_values)
