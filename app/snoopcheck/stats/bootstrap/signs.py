"""Exact tests for wins and losses, and for very few periods (docs/methods/protocol.md).

A resample of 13 wins and one loss often holds no loss, so the bootstrap takes it for a model that
hides rare large losses. Flipping the signs asks what luck would give instead.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from snoopcheck.stats.arrays import Floats, Integers, Singles
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import Correction, variance_inflation

# With more wins and losses than this, the bootstrap is near the exact test, and faster.
MOST_FLIPPED = 250
# A floor below one half to this power counts as 0, as a p-value below 1/B does.
MOST_FLOORED = 20
# With more lengths of the overlap than this, its floor would be too low to matter.
_FEW_BLOCKS = 10
_ROUNDING = 1e-9
# Multiples of this are exact in single precision, and tie in every language if they do in theory.
_GRID = 2.0**-16
# Park and Miller's generator, whose products fit in a double, so that R needs no package for it.
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1
_CELLS_AT_ONCE = 2**18


def with_signs(
    correction: Correction, plan: Plan, advantages_of: Callable[[Integers], Floats]
) -> Correction:
    """Add floors and flips. `advantages_of` gives the n × k advantages of the models asked for."""
    floor = np.where(correction.ceiling > 0, least_p_value(plan), 0)
    flipped_t, flips = correction.flipped_t.copy(), correction.flips.copy()
    # A ceiling is at most the root of the number of periods that differ, and equal to it for wins
    # and losses alone. So most models need not be read again.
    events = np.rint(correction.ceiling**2)
    may_flip = (np.abs(correction.ceiling - np.sqrt(events)) < 1e-3) | (plan.block_length == 1)
    few = np.flatnonzero(events <= np.where(may_flip, MOST_FLIPPED, MOST_FLOORED))
    step = max(_CELLS_AT_ONCE // plan.periods, 1)
    for models in (few[first : first + step] for first in range(0, len(few), step)):
        advantages = advantages_of(models)
        sizes = np.abs(advantages)
        largest = sizes.max(axis=0)
        differing = differences(sizes)
        at_bound = (sizes > (1 - _ROUNDING) * largest).sum(axis=0)
        floor[models] = np.maximum(floor[models], floor_of(differing))
        # In time there are few blocks to flip, so shares of wins keep the bootstrap's power.
        enough = at_bound > differing / 2 if plan.block_length == 1 else at_bound == differing
        bounded = enough & (at_bound > 1) & (differing <= MOST_FLIPPED)
        if bounded.any():
            chosen, units = models[bounded], advantages[:, bounded] / largest[bounded]
            plain = (at_bound == differing)[bounded]
            floor[chosen[plain]] = np.maximum(floor[chosen[plain]], _sign_test(units[:, plain]))
            sums = _block_sums(units, plan)
            floor[chosen] = np.maximum(floor[chosen], floor_of(np.count_nonzero(sums, axis=0)))
            flipped_t[chosen], drawn = _flip(sums, correction.autocorrelation[chosen], plan)
            for model, row in zip(chosen, drawn, strict=True):
                flips[model] = row
    return replace(correction, floor=floor, flipped_t=flipped_t, flips=flips)


def differences(sizes: Floats) -> Integers:
    """How many of each column's absolute advantages are more than rounding."""
    return np.asarray((sizes > _ROUNDING * sizes.max(axis=0)).sum(axis=0))


def floor_of(differing: Integers | Floats) -> Floats:
    """The chance that luck alone wins every one of so many periods."""
    return np.where((differing > 0) & (differing <= MOST_FLOORED), 0.5**differing, 0.0)


def least_p_value(plan: Plan) -> float:
    """The floor of all the periods. Only those that lie the overlap apart are independent."""
    blocks = plan.periods / plan.overlap
    return float(floor_of(np.array(blocks if blocks <= _FEW_BLOCKS else plan.periods)))


def _sign_test(units: Floats) -> Floats:
    """The exact p-value of the wins among columns of ±1 and 0, or of the losses if more."""
    from scipy.special import bdtr

    wins, losses = (units > 0.5).sum(axis=0), (units < -0.5).sum(axis=0)
    # On a grid, so that a chance of exactly 1/8 is not rounded to either side of it.
    tail = np.rint(bdtr(np.minimum(wins, losses), wins + losses, 0.5) * 2.0**32) / 2.0**32
    return np.where(tail >= 0.5**MOST_FLOORED, tail, 0.0)


def _block_sums(units: Floats, plan: Plan) -> Floats:
    """Over blocks that cut the sample evenly, as many as the plan's block length allows."""
    count = int(plan.periods / plan.block_length)
    sums = np.add.reduceat(units, -(-np.arange(count) * plan.periods // count))
    return np.where(np.abs(sums) < _ROUNDING, 0, sums)


def _flip(sums: Floats, autocorrelation: Floats, plan: Plan) -> tuple[Floats, Singles]:
    """Each column's observed statistic, (k,), and its values under flipped blocks, (k, B)."""
    count = len(sums)
    total, squares = sums.sum(axis=0), np.square(sums).sum(axis=0)
    squares[squares == 0] = 1
    drawn = np.zeros((len(total), plan.replicates))
    used, step = np.flatnonzero(sums.any(axis=1)), max(_CELLS_AT_ONCE // plan.replicates, 1)
    starts, powers = _generator(plan, count)
    for blocks in (used[first : first + step] for first in range(0, len(used), step)):
        signs = np.where(powers[blocks, None] * starts % _MODULUS < 2**30, 1.0, -1.0)
        drawn += sums[blocks].T @ signs
    variance = squares
    if plan.block_length > 1:
        # Neighbouring blocks still share shocks, which widens the scatter around their mean.
        missed = variance_inflation(autocorrelation, plan, fixed_length=plan.periods / count)
        variance = squares + (total > 0) * (missed - 1) * (squares - total**2 / count)
    observed, drawn = total / np.sqrt(variance), drawn / np.sqrt(squares)[:, None]
    return np.rint(observed / _GRID) * _GRID, (np.rint(drawn / _GRID) * _GRID).astype(np.float32)


@lru_cache(maxsize=8)
def _generator(plan: Plan, count: int) -> tuple[Integers, Integers]:
    """The state before each replicate, and the factor that takes it on to each block."""
    state, leap = 1 + plan.seed % (_MODULUS - 1), pow(_MULTIPLIER, count, _MODULUS)
    return _series(state, leap, plan.replicates), _series(_MULTIPLIER, _MULTIPLIER, count)


def _series(first: int, factor: int, length: int) -> Integers:
    terms = np.array([first], np.int64)
    while len(terms) < length:
        terms = np.append(terms, terms * pow(factor, len(terms), _MODULUS) % _MODULUS)
    return terms[:length]
