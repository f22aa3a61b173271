"""By how much the best of many advantages is expected to be too high."""

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.stats.inference.common import critical_value

# The gaps between models are multiplied by these. Without skill the observed gaps are too wide.
# With skill, the full correction would add more noise to a lone leader than it removes.
_STRETCH_IF_LUCKY, _STRETCH_IF_SKILLED = 0.5, 3.0
# Luck and skill have even odds at this multiple of the luckiest model's typical advantage, and the
# odds follow this power of the lead. All four figures rest on simulation.
_EVEN_ODDS, _STEEPNESS = 1.27, 8
_CELLS_AT_ONCE = 2**20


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
