"""The kernel's compiled loops.

A spread needs only about four digits, so 64 models share a row where the means have 32.
"""

import threading
from typing import NamedTuple

import numpy as np

from snoopcheck.jit import compiled, spread
from snoopcheck.stats.arrays import Codes, Floats, Integers, Singles
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import LEAST_SPREAD
from snoopcheck.stats.bootstrap.schedule import (
    CENTRING_ROWS,
    CHUNK_ROWS,
    LANES,
    WIDTH,
    Schedule,
    schedules,
)
from snoopcheck.stats.bootstrap.simd import (
    LINE_BYTES,
    ROW_BYTES,
    absolute,
    add,
    load,
    load_half,
    multiply,
    prefetch_far,
    prefetch_near,
    read,
    read_code,
    store,
    subtract,
    to_singles,
)

_LINES_PER_ROW = ROW_BYTES // LINE_BYTES + 1  # A row of the input need not start on a line.
_ROWS_AHEAD = 12
_VISITS_AHEAD = 3
# Below this many additions, starting threads costs more than it saves.
_THREADED_WORK = 20_000_000


@compiled
def aligned_zeros(rows: int) -> Floats:
    """Rows that start on a cache line, so that no load straddles two."""
    spare = np.zeros(rows * LANES + LINE_BYTES // 8)
    skip = (-np.int64(spare.ctypes.data) % LINE_BYTES) // 8
    return spare[skip : skip + rows * LANES].reshape(rows, LANES)


@compiled
def add_tile(
    group: Schedule,
    tile: int,
    cursor: np.uint64,
    prefixes: Floats | Singles,
    sums: Floats | Singles,
    next_tile: int,
    lines: Integers,
) -> np.uint64:
    """Add one tile's pairs of `prefixes` to each replicate's row of `sums`.

    The pairs start at `cursor`, and the place of the next tile's is returned. The cache `lines` at
    the address `next_tile` come from memory while this tile keeps the adders busy.
    """
    visits, pair_counts, pairs = group.visits[tile], group.pair_counts[tile], group.pairs
    replicates = len(visits)
    prefixes_at, sums_at = np.int64(prefixes.ctypes.data), np.int64(sums.ctypes.data)
    line, lines_per_visit = 0, -(-len(lines) // replicates)
    one = np.uint64(1)  # Unsigned, or numba tests each index for a sign.
    for visit in range(replicates):
        while line < len(lines) and line <= visit * lines_per_visit:
            prefetch_far(next_tile + lines[line])
            line += 1
        if pair_counts[visit] == 0:
            continue
        coming = np.int64(visits[min(visit + _VISITS_AHEAD, replicates - 1)])
        for offset in range(0, ROW_BYTES, LINE_BYTES):
            prefetch_near(sums_at + coming * ROW_BYTES + offset)

        at = sums_at + np.int64(visits[visit]) * ROW_BYTES
        running = load(at, sums)
        for _ in range(pair_counts[visit]):
            plus = load(prefixes_at + 8 * np.int64(pairs[cursor]), sums)
            minus = load(prefixes_at + 8 * np.int64(pairs[cursor + one]), sums)
            running = add(running, subtract(plus, minus))
            cursor += one + one
        store(at, running)
    return cursor


@compiled
def write_spreads(
    group: Schedule,
    centred: Singles,
    centres: Floats,
    first: int,
    means: Floats,
    deviations: Floats,
    spreads: Singles,
    moments: Floats,
) -> None:
    """Fill in `spreads` and the rows of `moments` for up to 64 models, from number `first` on.

    `centred` holds their n × 64 values less `centres`. The `moments` are the variance, the first
    autocorrelation and the ceiling, as docs/methods/protocol.md defines them.
    """
    periods, width = len(centred), min(WIDTH, len(means) - first)
    shifts = np.zeros((2, WIDTH), np.float32)
    for lane in range(width):
        shifts[0, lane], shifts[1, lane] = means[first + lane] - centres[lane], centres[lane]
    totals = _totals(centred, shifts, width)

    weights, highest = np.zeros(WIDTH, np.float32), np.ones(WIDTH)
    for lane in range(width):
        model, variance = first + lane, totals[0, lane] / periods
        size = np.sqrt(periods * (variance + means[model] ** 2))
        moments[0, model] = variance
        moments[1, model] = totals[1, lane] / totals[0, lane]
        # Rounded, so that ceilings that are equal in theory tie.
        moments[2, model] = np.rint(1000 * totals[2, lane] / size) / 1000
        weights[lane] = 1 / variance
        highest[lane] = 1 + (moments[2, model] / 9) ** 4

    sums, total = _square_sums(group, centred, shifts[0], weights)
    for replicate in range(len(sums)):
        shifted = deviations[group.first_replicate + replicate, first:]
        row = spreads[group.first_replicate + replicate, first:]
        for lane in range(width):
            square = 1 + (sums[replicate, lane] - total[lane]) / periods
            square -= shifted[lane] * shifted[lane] * weights[lane]
            row[lane] = min(np.sqrt(max(square, LEAST_SPREAD**2)), highest[lane])


@compiled
def _totals(centred: Singles, shifts: Singles, width: int) -> Floats:
    """Each lane's sums of x², of x times the x before it, and of |d|, where x = d − its mean."""
    totals, chunk = np.zeros((3, WIDTH)), np.zeros((3, WIDTH), np.float32)
    source, step = np.int64(centred.ctypes.data), ROW_BYTES
    for start in range(0, len(centred), CHUNK_ROWS):
        for half in range(0, 4 * width, ROW_BYTES // 2):
            shifts_at = np.int64(shifts.ctypes.data) + half
            mean, centre = load_half(shifts_at), load_half(shifts_at + step)
            squares = products = sizes = before = subtract(mean, mean)
            if start:
                before = subtract(load_half(source + (start - 1) * step + half), mean)
            for row in range(start, min(start + CHUNK_ROWS, len(centred))):
                value = load_half(source + row * step + half)
                x = subtract(value, mean)
                squares = add(squares, multiply(x, x))
                products = add(products, multiply(x, before))
                sizes = add(sizes, absolute(add(value, centre)))
                before = x
            at = np.int64(chunk.ctypes.data) + half
            store(at, squares)
            store(at + step, products)
            store(at + 2 * step, sizes)
        for kind in range(3):
            for lane in range(WIDTH):
                totals[kind, lane] += chunk[kind, lane]
    return totals


@compiled
def _square_sums(
    group: Schedule, centred: Singles, means: Singles, weights: Singles
) -> tuple[Singles, Singles]:
    """The sum of x² / variance − 1 over each replicate, and over the sample."""
    size = group.tile_periods
    prefixes = aligned_zeros(size + 1).view(np.float32)
    sums = aligned_zeros(group.visits.shape[1]).view(np.float32)
    total, ones = np.zeros(WIDTH, np.float32), np.ones(WIDTH, np.float32)
    lines = np.arange(0, size * ROW_BYTES, LINE_BYTES)
    cursor = np.uint64(0)
    for tile in range(len(group.visits)):
        source = int(np.int64(centred.ctypes.data)) + tile * size * ROW_BYTES
        rows = min(size, len(centred) - tile * size)
        _fill_squares(source, rows, means, weights, ones, total, prefixes)
        cursor = add_tile(group, tile, cursor, prefixes, sums, source + size * ROW_BYTES, lines)
    return sums, total


@compiled
def _fill_squares(
    source: int,
    rows: int,
    means: Singles,
    weights: Singles,
    ones: Singles,
    total: Singles,
    out: Singles,
) -> None:
    """Continue `total` over one tile's rows, keeping each step in `out[1:]`."""
    mean, weight = load(means.ctypes.data, out), load(weights.ctypes.data, out)
    one, running = load(ones.ctypes.data, out), load(total.ctypes.data, out)
    target = np.int64(out.ctypes.data) + ROW_BYTES
    for row in range(rows):
        x = subtract(load(source + row * ROW_BYTES, out), mean)
        running = add(running, subtract(multiply(multiply(x, x), weight), one))
        store(target + row * ROW_BYTES, running)
    store(total.ctypes.data, running)


class Panel(NamedTuple):
    """Columns by address and strides, so that one compiled kernel reads any layout."""

    address: int
    periods: int
    width: int
    row_step: int
    column_step: int
    lookup: int  # Where code 0 of the first period is looked up; 0 if the cells are doubles.
    lookup_step: int


def panel_of(columns: Floats | Codes, lookup: Floats | None) -> Panel:
    choices = (0, 0)
    if lookup is not None:
        choices = (lookup[:, lookup.shape[1] // 2 :].ctypes.data, lookup.strides[0])
    return Panel._make((columns.ctypes.data, *columns.shape, *columns.strides, *choices))


def resample(
    values: Floats | Codes,
    lookup: Floats | None,
    plan: Plan,
    threads: int | None,
    second: tuple[Singles, Floats] | None,
    known: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The means and the deviations. `second` takes the spreads and the moments."""
    periods, models = values.shape
    means = np.empty(models)
    deviations = np.empty((plan.replicates, models))
    shown = deviations if known is None else np.ascontiguousarray(known)
    width, own = WIDTH if second else LANES, threading.local()

    def run(task: tuple[Schedule, int]) -> None:
        group, start = task
        if not hasattr(own, "centred"):  # Fresh memory for every task would cost page faults.
            own.centred = aligned_zeros(periods if second else 0).view(np.float32)
        centres = np.zeros(width)
        # With no pairs to add, the first pass gives only the means and the centred copy.
        adding = group if known is None else group._replace(pair_counts=0 * group.pair_counts)
        for lane in range(0, min(width, models - start), LANES):
            first = start + lane
            panel = panel_of(values[:, first : first + LANES], lookup)
            copy_at = own.centred[:, lane:].ctypes.data if second else 0
            centre, total, sums = _centred_sums(panel, adding, copy_at)
            centres[lane : lane + LANES] = centre
            _write_means(
                centre, total, sums, panel, means, deviations, group.first_replicate, first
            )
        if second:
            write_spreads(group, own.centred, centres, start, means, shown, *second)

    for groups in schedules(plan):
        work = models * sum(len(group.pairs) + periods for group in groups)
        tasks = ((group, first) for group in groups for first in range(0, models, width))
        spread(run, tasks, threads if work >= _THREADED_WORK else 1)
    return means, shown


@compiled
def _centred_sums(panel: Panel, group: Schedule, copy_at: int) -> tuple[Floats, Floats, Floats]:
    """Each column's centre, its centred total, and each replicate's centred sum.

    Unless the address `copy_at` is 0, the centred values are also written there, as singles.
    """
    tiles, replicates = group.visits.shape
    size = group.tile_periods
    centre = _rough_means(panel)
    total = np.zeros(LANES)
    prefixes = aligned_zeros(size + 1)
    sums = aligned_zeros(replicates)
    lines = _tile_lines(panel, size)
    cursor = np.uint64(0)
    for tile in range(tiles):
        _fill_prefixes(panel, tile * size, centre, total, prefixes, copy_at)
        next_tile = panel.address + (tile + 1) * size * panel.row_step
        cursor = add_tile(group, tile, cursor, prefixes, sums, next_tile, lines)
    return centre, total, sums


@compiled
def _fill_prefixes(
    panel: Panel, first: int, centre: Floats, total: Floats, out: Floats, copy_at: int
) -> None:
    """Continue `total` over one tile's centred rows, keeping each step in `out[1:]`."""
    rows = min(len(out) - 1, panel.periods - first)
    source, step = panel.address + first * panel.row_step, panel.row_step
    target = np.int64(out.ctypes.data) + ROW_BYTES
    if panel.lookup:
        choices = panel.lookup + first * panel.lookup_step
        for row in range(rows):
            cells, here = source + row * step, choices + row * panel.lookup_step
            for column in range(panel.width):
                out[row + 1, column] = read(
                    here + 8 * read_code(cells + column * panel.column_step)
                )
        source, step = int(target), ROW_BYTES
    elif not _lies_in_rows(panel):
        for column in range(panel.width):
            for row in range(rows):
                out[row + 1, column] = read(source + row * step + column * panel.column_step)
        source, step = int(target), ROW_BYTES
    shift = load(np.int64(centre.ctypes.data), out)
    running = load(np.int64(total.ctypes.data), out)
    for row in range(rows):
        for line in range(_LINES_PER_ROW):
            prefetch_near(source + (row + _ROWS_AHEAD) * step + line * LINE_BYTES)
        value = subtract(load(source + row * step, out), shift)
        if copy_at:
            store(copy_at + (first + row) * ROW_BYTES, to_singles(value))
        running = add(running, value)
        store(target + row * ROW_BYTES, running)
    store(np.int64(total.ctypes.data), running)


@compiled
def _lies_in_rows(panel: Panel) -> bool:
    return panel.width == LANES and panel.column_step == 8 and not panel.lookup


@compiled
def cell(panel: Panel, row: int, column: int) -> float:
    at = panel.address + row * panel.row_step + column * panel.column_step
    if panel.lookup:
        at = panel.lookup + row * panel.lookup_step + 8 * read_code(at)
    value: float = read(at)
    return value


@compiled
def _tile_lines(panel: Panel, rows: int) -> Integers:
    """Where the cache lines of one tile lie, from its first cell."""
    if _lies_in_rows(panel):
        across, gap, down = _LINES_PER_ROW, LINE_BYTES, 1
    else:
        across, gap = panel.width, panel.column_step
        down = LINE_BYTES if panel.lookup else LINE_BYTES // 8
    lines = np.empty(-(-rows // down) * across, np.int64)
    for row in range(len(lines) // across):
        for line in range(across):
            lines[row * across + line] = row * down * panel.row_step + line * gap
    return lines


@compiled
def _rough_means(panel: Panel) -> Floats:
    """Means of a few evenly spaced rows.

    Any centre near the mean keeps prefix sums small, and this one costs no second pass over the
    data. It is exact for a constant column and, the count being a power of two, for whole numbers.
    """
    count = CENTRING_ROWS
    while count > panel.periods:
        count //= 2
    centre = np.zeros(LANES)
    for column in range(panel.width):
        top = cell(panel, 0, column)
        for sample in range(count):
            row = sample * panel.periods // count
            centre[column] += cell(panel, row, column) - top
        centre[column] = top + centre[column] / count
    return centre


@compiled
def _write_means(
    centre: Floats,
    total: Floats,
    sums: Floats,
    panel: Panel,
    means: Floats,
    deviations: Floats,
    first_replicate: int,
    first_model: int,
) -> None:
    for lane in range(panel.width):
        means[first_model + lane] = (centre[lane] * panel.periods + total[lane]) / panel.periods
    for replicate in range(len(sums)):
        row = deviations[first_replicate + replicate, first_model:]
        for lane in range(panel.width):
            row[lane] = (sums[replicate, lane] - total[lane]) / panel.periods
