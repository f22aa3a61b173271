"""The kernel for many rows that are drawn one by one, and so have no blocks to add up.

Each row is weighted by how often it was drawn. That is a matrix product, but a library's product
would make a column's last bits depend on the columns beside it.
"""

from functools import lru_cache

import numpy as np

from snoopcheck.jit import compiled, spread
from snoopcheck.stats.arrays import Codes, Floats, Integers, Singles
from snoopcheck.stats.bootstrap import loops
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.schedule import CHUNK_ROWS, LANES, is_kept
from snoopcheck.stats.bootstrap.simd import ROW_BYTES, add, load, store, times
from snoopcheck.stats.bootstrap.uncompiled import limited_spreads

# A cache line of a table that lies in rows is read once.
_TILE_COLUMNS = 8


@np.errstate(all="ignore")
def resample(
    values: Floats | Codes,
    lookup: Floats | None,
    plan: Plan,
    threads: int | None,
    second: tuple[Singles, Floats] | None,
) -> tuple[Floats, Floats]:
    """The means and the deviations. `second` takes the spreads and the moments."""
    means, _ = loops.resample(values, lookup, Plan(plan.periods, 1), threads, second)
    columns, kept = loops.panel_of(values, lookup), _kept(plan)

    def run(first: int) -> Floats:
        draws = kept[first] if first in kept else _draws(plan, first)
        if is_kept(plan):
            kept[first] = draws
        return _weighted_sums(draws, columns, means, 2 if second else 1)

    sums = np.hstack(spread(run, range(0, plan.replicates, LANES), threads))
    shifts = sums.T[: plan.replicates] / plan.periods
    deviations = shifts[:, : len(means)].copy()
    if second:
        variance, _, ceiling = second[1]
        squares = 1 + (shifts[:, len(means) :] - deviations**2) / variance
        second[0][:] = limited_spreads(squares, ceiling)
    return means, deviations


@lru_cache(maxsize=1)
def _kept(plan: Plan) -> dict[int, Codes]:
    return {}


def _draws(plan: Plan, first: int) -> Codes:
    """How much more often than once each of 32 replicates draws each row."""
    draws = np.full((LANES, plan.periods), -1, np.int8)
    for row, replicate in zip(draws, range(first, plan.replicates), strict=False):
        _count(plan.blocks(replicate)[0], row)
    return draws


@compiled
def _count(rows: Integers, counts: Codes) -> None:
    for row in rows:
        counts[np.uint64(row)] += 1


@compiled
def _weighted_sums(draws: Codes, columns: loops.Panel, means: Floats, powers: int) -> Floats:
    """A row for each centred column, then for each one's square, and a lane for each replicate."""
    sums, weights = loops.aligned_zeros(powers * len(means)), loops.aligned_zeros(CHUNK_ROWS)
    sums_at, weights_at = np.int64(sums.ctypes.data), np.int64(weights.ctypes.data)
    tile = np.empty((_TILE_COLUMNS, CHUNK_ROWS))
    for first in range(0, columns.periods, CHUNK_ROWS):
        rows = min(CHUNK_ROWS, columns.periods - first)
        for lane in range(LANES):
            drawn = draws[lane, first:]
            for row in range(rows):
                weights[row, lane] = drawn[row]
        for column in range(len(means)):
            if column % _TILE_COLUMNS == 0:
                ahead = means[column : column + _TILE_COLUMNS]
                for row in range(rows):
                    for k, mean in enumerate(ahead):
                        tile[k, row] = loops.cell(columns, first + row, column + k) - mean
            terms = tile[column % _TILE_COLUMNS]
            for power in range(powers):
                at = sums_at + (power * len(means) + column) * ROW_BYTES
                running = load(at, sums)
                for row in range(rows):
                    term = terms[row] * terms[row] if power else terms[row]
                    running = add(running, times(load(weights_at + row * ROW_BYTES, sums), term))
                store(at, running)
    return sums
