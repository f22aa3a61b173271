"""Choosing a block length from the advantages themselves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.p_values import shares_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan, politis_white
from snoopcheck.stats.bootstrap.schedule import WIDTH
from snoopcheck.stats.bootstrap.sketch import ratio, robust_replicates, sketch_of
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report, check_level, silent

SIMULATED_MODELS = 20
_RESIDUAL_BLOCK = 5
_REPLICATES_BEYOND = 20
_MOST_MEMORY = 0.98
_BATCH_CELLS = 2**22


@dataclass(frozen=True, eq=False)
class BlockChoice(Explained):
    """`politis_white` is the median of the models' own estimates, `by_model`, which may be NaN.

    `romano_wolf` is that of the `lengths` whose simulated `coverage` lies nearest 1 − alpha.
    """

    politis_white: float | None
    by_model: Floats
    romano_wolf: float
    lengths: Floats
    coverage: Floats
    coverage_error: Floats


def plans_with(plan: Plan, lengths: Sequence[float] | None = None) -> list[Plan]:
    """The plan at these block lengths, or else at its own and at powers of 2 up to 4·√n."""
    if lengths is None:
        longest = min(4 * math.sqrt(plan.periods), plan.periods / 4)
        powers = [2.0**power for power in range(int(math.log2(max(longest, 1))) + 1)]
        lengths = [*powers, plan.block_length]
    if not len(lengths):
        raise InputError("Give at least one block length, or leave the list out.")
    plans = {replace(plan, block_length=length) for length in lengths}
    return sorted(plans, key=lambda each: each.block_length)


def choose_block_length(
    advantages: Floats,
    plan: Plan,
    *,
    lengths: Sequence[float] | None = None,
    alpha: float = DEFAULT_ALPHA,
    runs: int = 400,
    textbook: bool = False,
    report: Report = silent,
) -> BlockChoice:
    """Politis and White's (2004) estimate, and Romano and Wolf's (2005) calibration.

    The latter fits an AR(1) to each model, simulates from it with the residuals of all models drawn
    together in short blocks, and counts how often StepM's joint bounds cover the known means.
    """
    check_level(alpha)
    whole_number("The number of runs", runs, 1)
    # Each run only has to tell on which side of alpha its p-value lies. With this many replicates a
    # true null is rejected exactly that often, and their noise averages out over the runs.
    enough = math.ceil(_REPLICATES_BEYOND / alpha) - 1
    plan = replace(plan, replicates=min(plan.replicates, enough))
    plans = plans_with(plan, lengths)
    whole = plan.scheme != "stationary"
    by_model = np.array([politis_white(series, whole=whole) for series in advantages.T])
    known = by_model[np.isfinite(by_model)]
    median = float(np.clip(np.median(known), 1, plan.periods / 2)) if len(known) else None

    varying = advantages[:, np.ptp(advantages, axis=0) > 0]
    if not varying.size:
        raise InputError("No advantage ever changes, so every block length gives the same result.")
    memory, residuals = _fit(varying)
    draws = Plan(plan.periods, runs, min(_RESIDUAL_BLOCK, plan.periods / 2), plan.seed ^ 1)
    indices = lru_cache(4 * _BATCH_CELLS // plan.periods)(draws.indices)
    # The kernel takes as long for a part of its width as for all of it.
    widths = max(_BATCH_CELLS // (max(plan.periods, plan.replicates) * WIDTH), 1)
    step = max(widths * WIDTH // len(memory), 1)
    covered = np.zeros(len(plans))
    # By length first, since preparing a plan costs more than simulating the same data again.
    for place, each in enumerate(plans):
        for first in range(0, runs, step):
            batch = range(first, min(first + step, runs))
            simulated = _simulate(memory, residuals, np.column_stack([*map(indices, batch)]))
            p_values = _joint_p_values(simulated, each, len(batch), textbook)
            covered[place] += np.count_nonzero(p_values > alpha)
            report((place + batch.stop / runs) / len(plans))
    coverage = covered / runs
    tried = np.array([each.block_length for each in plans])
    best = float(tried[np.abs(coverage - (1 - alpha)).argmin()])
    error = np.sqrt(coverage * (1 - coverage) / runs)
    return BlockChoice(median, by_model, best, tried, coverage, error)


def _fit(advantages: Floats) -> tuple[Floats, Floats]:
    centred = advantages - advantages.mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    before = np.roll(centred, 1, axis=0)  # Round the circle, so that the residuals' mean is 0.
    memory = (centred * before).sum(axis=0) / (centred**2).sum(axis=0)
    memory = np.clip(memory, -_MOST_MEMORY, _MOST_MEMORY)
    return memory, centred - memory * before


def _simulate(memory: Floats, residuals: Floats, indices: Integers) -> Floats:
    """n × (runs · K) series with mean 0, each run's first value at the stationary variance."""
    series = residuals.take(indices, axis=0)
    series[0] /= np.sqrt(1 - memory**2)
    # All series take each step together, which also leaves them as the kernel reads them fastest.
    series, kept = series.reshape(len(indices), -1), np.tile(memory, indices.shape[1])
    for before, now in pairwise(series):
        now += kept * before
    return series


def _joint_p_values(simulated: Floats, plan: Plan, runs: int, textbook: bool) -> Floats:
    sketch = sketch_of(simulated, plan, [""] * simulated.shape[1])
    scaled = ratio(sketch.deviations, sketch.standard_error)
    if not textbook:
        scaled = robust_replicates(scaled, sketch)
    luck = scaled.reshape(plan.replicates, runs, -1).max(axis=2)
    observed = (sketch.t if textbook else sketch.robust_t).reshape(runs, -1).max(axis=1)
    return shares_at_or_above(luck, observed)
