"""A plan rearranged into the order in which the kernel reads it.

A block's sum is the prefix sum at its end minus the one at its start. So a replicate is a list of
prefix sums to add and to subtract, which may be paired and ordered freely. Here they are grouped
by tile of time, so that the prefix sums in use sit in the nearest cache.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from snoopcheck.jit import compiled, spread
from snoopcheck.stats.arrays import Integers
from snoopcheck.stats.bootstrap.plan import Plan

LANES = 32
WIDTH = 2 * LANES
# Singles are summed over this many rows, and those sums as doubles.
CHUNK_ROWS = 64
CENTRING_ROWS = 64
# The running sums of this many replicates fit in the second-level cache.
_GROUP_REPLICATES = 1024
_AHEAD = 3
_FEWEST_COUNTED = 5000
_GROUP_BYTES, _KEPT_BYTES = 2**24, 2**27

Shorts = NDArray[np.uint16]


class Schedule(NamedTuple):
    """The work for one group of replicates.

    Row r ≥ 1 of a tile is the prefix sum through its r-th period. Row 0 holds zeros, and partners
    the ends that have no opposite in their tile.
    """

    first_replicate: int
    tile_periods: int
    visits: Shorts  # (tiles, replicates): the order in which a tile serves the replicates
    pair_counts: NDArray[np.uint32]  # (tiles, replicates), in that order
    pairs: Shorts  # row to add, row to subtract, …, each as row × LANES


def tile_periods(plan: Plan) -> int:
    """The tile sets the order of additions, so it follows from the plan and never from the CPU."""
    # Longer blocks have fewer ends in a tile, which then no longer pay for loading the sums.
    return 128 if plan.block_length < 20 else 256 if plan.block_length < 45 else 640


def is_counted(plan: Plan) -> bool:
    """Whether rows are weighted by how often they are drawn, which needs no schedule."""
    return plan.block_length == 1 and plan.periods >= _FEWEST_COUNTED


def is_kept(plan: Plan) -> bool:
    """Whether the plan's schedules are kept, or else drawn again whenever they are needed."""
    return plan.replicates * bytes_each(plan) <= _KEPT_BYTES


def schedules(plan: Plan) -> Iterator[list[Schedule]]:
    """One for each group of replicates: all at once if they are kept, and else one at a time."""
    if is_kept(plan):
        return iter([_kept(plan)])
    return ([_schedule(plan, group)] for group in _groups(plan))


@lru_cache(maxsize=2)
def _kept(plan: Plan) -> list[Schedule]:
    return [_schedule(plan, group) for group in _groups(plan)]


def bytes_each(plan: Plan) -> float:
    """A block takes one pair, but the ends of very short blocks often cancel."""
    return plan.periods if is_counted(plan) else 4.5 * plan.periods / (plan.block_length + 1)


def _groups(plan: Plan) -> Iterator[range]:
    """A replicate's sums do not depend on its group."""
    size = int(np.clip(_GROUP_BYTES / bytes_each(plan), 16, _GROUP_REPLICATES))
    return (range(plan.replicates)[at : at + size] for at in range(0, plan.replicates, size))


def _schedule(plan: Plan, replicates: range) -> Schedule:
    size = tile_periods(plan)
    parts = spread(
        lambda replicate: _pair_ends(*plan.blocks(replicate), plan.periods, size),
        replicates,
        # Threads only queue for the GIL when each replicate is this little work.
        threads=1 if plan.periods < 8192 else None,
    )
    counts = np.stack([count for count, _ in parts], axis=1)
    # Equal counts in a row let the CPU predict where the innermost loop ends.
    visits = np.argsort(counts, axis=1, kind="stable").astype(np.uint16)
    pairs = _by_tile(np.concatenate([pairs for _, pairs in parts]), counts, visits)
    counts = np.take_along_axis(counts, visits, axis=1)
    return Schedule(replicates.start, size, visits, counts, pairs)


@compiled
def _pair_ends(
    starts: Integers, lengths: Integers, periods: int, size: int
) -> tuple[NDArray[np.uint32], Shorts]:
    """One replicate's pairs, tile after tile, and their number in each tile."""
    # weight[t] counts the prefix sum of the first t periods; ends that meet cancel here.
    weight = np.zeros(periods + 1, np.int32)
    for block in range(len(starts)):
        end = starts[block] + lengths[block]
        if end > periods:
            weight[periods] += 1
            end -= periods
        weight[starts[block]] -= 1
        weight[end] += 1

    counts = np.zeros((periods + size - 1) // size, np.uint32)
    pairs = np.empty(6 * len(starts) + 2 * _AHEAD, np.uint16)
    used, is_sparse = 0, 8 * len(starts) < periods
    for tile in range(len(counts)):
        added = subtracted = used
        for row in range(1, min(size, periods - tile * size) + 1):
            times = weight[tile * size + row]
            if is_sparse and times == 0:
                continue
            # Writing too many, which later ones overwrite, spares the CPU a branch it cannot guess.
            for ahead in range(_AHEAD):
                pairs[2 * (added + ahead)] = pairs[2 * (subtracted + ahead) + 1] = row * LANES
            for ahead in range(_AHEAD, abs(times)):
                pairs[2 * (added + ahead) if times > 0 else 2 * (subtracted + ahead) + 1] = (
                    row * LANES
                )
            added += max(times, 0)
            subtracted += max(-times, 0)
        for spare in range(added, subtracted):
            pairs[2 * spare] = 0
        for spare in range(subtracted, added):
            pairs[2 * spare + 1] = 0
        counts[tile] = max(added, subtracted) - used
        used = max(added, subtracted)
    return counts, pairs[: 2 * used].copy()


@compiled
def _by_tile(pairs: Shorts, counts: NDArray[np.uint32], visits: Shorts) -> Shorts:
    """Reorder pairs from (replicate, tile) to (tile, visit)."""
    tiles, replicates = counts.shape
    source = np.zeros(replicates, np.int64)
    for tile in range(tiles):
        for replicate in range(replicates - 1):
            source[replicate + 1] += 2 * counts[tile, replicate]
    for replicate in range(1, replicates):
        source[replicate] += source[replicate - 1]

    ordered = np.empty_like(pairs)
    used = 0
    for tile in range(tiles):
        for replicate in visits[tile]:
            length = 2 * counts[tile, replicate]
            for offset in range(length):
                ordered[used + offset] = pairs[source[replicate] + offset]
            source[replicate] += length
            used += length
    return ordered
