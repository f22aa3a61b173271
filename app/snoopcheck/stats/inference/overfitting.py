"""Backtest overfitting: deflated Sharpe ratios, and combinatorially symmetric cross-validation.

The formulas are those of Bailey and López de Prado (2012, 2014) and of Bailey, Borwein, López de
Prado and Zhu (2017). Every Sharpe ratio here is per period.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Self

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.jit import compiled, spread, thread_count
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Codes, Floats, Integers, safe_scale
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report, check_level, silent

MOST_BLOCKS = 20
# A variance below this share of the mean square is rounding, and the Sharpe ratio is then 0.
_ROUNDING = 1e-10
_SPLITS_A_TASK = 256
_MODELS_A_TILE = 512


@dataclass(frozen=True, eq=False)
class Overfitting(Explained):
    """How much of the best Sharpe ratio in a search is owed to the search.

    Attributes
    ----------
    model, sharpe_ratio
        The model with the largest Sharpe ratio, and that ratio per period.
    probability
        The probability of backtest overfitting: the share of the splits in which the best model of
        one half is no better than the median model on the other half. Luck alone gives about 0.5.
        It is NaN for a single model.
    probabilistic_sharpe
        The confidence that the true ratio is above the benchmark's, with the search ignored.
    expected_maximum
        The best ratio that as many independent models with no skill would be expected to show.
    deflated_sharpe
        The confidence that the true ratio is above `expected_maximum`.
    robust
        `deflated_sharpe` with a variance that also allows for autocorrelated returns. Above
        1 − alpha, it is evidence of skill.
    p_value
        One less `robust`.
    shortest_track_record
        The periods needed for `probabilistic_sharpe` to reach 1 − alpha. It is infinite if the
        model's ratio is not above the benchmark's.
    in_sample, out_of_sample, relative_rank
        For each split: the chosen model's ratio on the half that chose it, its ratio on the other
        half, and its rank there, from 1 for the worst, over K + 1.
    """

    model: str
    sharpe_ratio: float
    probability: float
    probabilistic_sharpe: float
    expected_maximum: float
    deflated_sharpe: float
    robust: float
    shortest_track_record: float
    trials: int
    alpha: float
    in_sample: Floats = field(repr=False)
    out_of_sample: Floats = field(repr=False)
    relative_rank: Floats = field(repr=False)

    @property
    def p_value(self) -> float:
        return 1 - self.robust


@dataclass(frozen=True, eq=False)
class BlockSums:
    """Each model's sum of returns and of their squares in each block of time, both (S, K)."""

    sizes: Integers
    sums: Floats
    squares: Floats

    @classmethod
    def of(cls, returns: Floats, blocks: int) -> Self:
        """Of n × K returns, each in a unit of its own, which a Sharpe ratio does not depend on."""
        edges = block_edges(len(returns), blocks)
        parts = np.split(returns * safe_scale(returns, axis=0), edges[1:-1])
        squares = [np.einsum("tk,tk->k", part, part) for part in parts]
        return cls(
            np.diff(edges), np.stack([part.sum(axis=0) for part in parts]), np.stack(squares)
        )

    @classmethod
    def of_coded(cls, codes: Codes, lookup: Floats, blocks: int) -> Self:
        """Of the returns lookup[t, w + codes[t, k]], where `lookup` is n × (2w + 1)."""
        edges = block_edges(len(codes), blocks)
        by_model = np.ascontiguousarray(codes.T)
        lookup = np.ascontiguousarray(lookup * safe_scale(lookup))
        return cls(np.diff(edges), *_coded_sums(by_model, lookup, edges))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        sums, squares = [part.sums for part in parts], [part.squares for part in parts]
        return cls(parts[0].sizes, np.hstack(sums), np.hstack(squares))

    def refuse_riskless(self, models: Sequence[str]) -> None:
        """A gain that never varies has an infinite Sharpe ratio, against which nothing ranks."""
        is_riskless = np.isinf(self._variation) & (self.sums.sum(axis=0) > 0)
        for model in np.flatnonzero(is_riskless).tolist():
            raise InputError(
                f"Model {models[model]!r} has the same gain in every period, so it has no Sharpe "
                "ratio. Leave it out, or subtract the risk-free rate if that is what it earns."
            )

    @property
    def sharpe_ratios(self) -> Floats:
        """Over the whole sample, shape (K,)."""
        periods, total = self.sizes.sum(), self.sums.sum(axis=0)
        return np.asarray(total / periods / np.sqrt(self._variation / (periods - 1)))

    @property
    def _variation(self) -> Floats:
        """Each model's sum of squared deviations, and infinity where that is only rounding."""
        squares = self.squares.sum(axis=0)
        variation = squares - self.sums.sum(axis=0) ** 2 / self.sizes.sum()
        return np.where(variation <= _ROUNDING * squares, np.inf, variation)


def block_edges(periods: int, blocks: int) -> Integers:
    """Where each block starts, and the last one ends. Their sizes differ by one at most."""
    whole_number("The number of blocks", blocks, 2)
    if blocks % 2 or blocks > MOST_BLOCKS:
        raise InputError(
            f"The number of blocks must be even, so that they split into halves, and at most "
            f"{MOST_BLOCKS}, not {blocks}."
        )
    if periods < max(blocks, 4):
        raise InputError(
            f"{blocks} blocks need at least {max(blocks, 4)} periods, and there are {periods}."
            + " Use fewer blocks." * (periods >= 4)
        )
    return np.arange(blocks + 1) * periods // blocks


def sharpe_variance(sharpe: float, skewness: float, kurtosis: float) -> float:
    """n − 1 times the variance of an estimated Sharpe ratio. A normal's `kurtosis` is 3."""
    return max(1 - skewness * sharpe + (kurtosis - 1) * sharpe**2 / 4, _ROUNDING)


def probabilistic_sharpe(sharpe: float, threshold: float, periods: int, variance: float) -> float:
    from scipy.special import ndtr

    return float(ndtr((sharpe - threshold) * math.sqrt((periods - 1) / variance)))


def expected_maximum(trials: int) -> float:
    """Of this many independent standard normals, approximately."""
    from scipy.special import ndtri

    if trials == 1:
        return 0.0
    gamma = np.euler_gamma
    return float(-(1 - gamma) * ndtri(1 / trials) - gamma * ndtri(1 / (trials * math.e)))


def shortest_track_record(sharpe: float, threshold: float, variance: float, alpha: float) -> float:
    from scipy.special import ndtri

    if sharpe <= threshold:
        return math.inf
    return float(1 + variance * (ndtri(alpha) / (sharpe - threshold)) ** 2)


def assess(
    blocks: BlockSums,
    model: str,
    returns: Floats,
    *,
    benchmark: float = 0.0,
    unseen: int = 0,
    alpha: float = DEFAULT_ALPHA,
    report: Report = silent,
) -> Overfitting:
    """`model` has the largest Sharpe ratio among `blocks`, and these (n,) `returns`.

    `benchmark` is the ratio to beat. `unseen` more models were tried, whose returns are not here.
    """
    check_level(alpha)
    ratios, periods = blocks.sharpe_ratios, len(returns)
    sharpe, trials = float(ratios.max()), len(ratios) + unseen
    skewness, kurtosis, inflation = _shape(returns)
    variance = sharpe_variance(sharpe, skewness, kurtosis)
    deviation = float(ratios.std(ddof=1)) if len(ratios) > 1 else 0.0
    if unseen:  # A few similar models say little of how the unseen ones vary.
        deviation = max(deviation, periods**-0.5)
    luck = benchmark + deviation * expected_maximum(trials)
    deflated = probabilistic_sharpe(sharpe, luck, periods, variance)
    in_sample, out_of_sample, rank = cross_validate(blocks, report)
    return Overfitting(
        model=model,
        sharpe_ratio=sharpe,
        probability=float(np.mean(rank <= 0.5)) if len(ratios) > 1 else math.nan,
        probabilistic_sharpe=probabilistic_sharpe(sharpe, benchmark, periods, variance),
        expected_maximum=luck,
        deflated_sharpe=deflated,
        robust=min(deflated, probabilistic_sharpe(sharpe, luck, periods, variance * inflation)),
        shortest_track_record=shortest_track_record(sharpe, benchmark, variance, alpha),
        trials=trials,
        alpha=alpha,
        in_sample=in_sample,
        out_of_sample=out_of_sample,
        relative_rank=rank,
    )


def _shape(returns: Floats) -> tuple[float, float, float]:
    """Skewness, kurtosis, and the long-run variance over the variance if the series is AR(1)."""
    returns = returns * safe_scale(returns)
    centred = returns - returns.mean()
    if centred @ centred <= _ROUNDING * (returns @ returns):
        return 0.0, 3.0, 1.0
    standard = centred / centred.std()
    first = standard[1:] @ standard[:-1] / len(standard)
    first = min(max(first + (1 + 3 * first) / len(standard), 0.0), 0.97)
    return float(np.mean(standard**3)), float(np.mean(standard**4)), (1 + first) / (1 - first)


def cross_validate(blocks: BlockSums, report: Report = silent) -> tuple[Floats, Floats, Floats]:
    """For every half of the blocks: its best ratio, and that model's ratio and rank on the rest."""
    count, models = blocks.sums.shape
    # A split and its mirror image need the same two ratios of each model, so they go together.
    halves = np.array(
        [
            [0, *half, *sorted(set(range(1, count)) - set(half))]
            for half in combinations(range(1, count), count // 2 - 1)
        ]
    ).reshape(-1, 2, count // 2)
    sizes = blocks.sizes[halves].sum(axis=2).astype(np.float64)
    sums, squares = np.ascontiguousarray(blocks.sums), np.ascontiguousarray(blocks.squares)

    def run(first: int) -> Floats:
        chosen = slice(first, first + _SPLITS_A_TASK)
        return _best_of_halves(sums, squares, halves[chosen], sizes[chosen])

    tasks, step, parts = range(0, len(halves), _SPLITS_A_TASK), 4 * thread_count(), []
    for first in range(0, len(tasks), step):
        report(first / len(tasks))
        parts += spread(run, tasks[first : first + step], None if models > _MODELS_A_TILE else 1)
    own, other, rank = np.concatenate(parts).reshape(-1, 3).T

    def ratios(keys: Floats, periods: Floats) -> Floats:
        return np.asarray(np.sign(keys) * np.sqrt(np.abs(keys) * (1 - 1 / periods.ravel())))

    return ratios(own, sizes), ratios(other, sizes[:, ::-1]), rank / (models + 1)


@compiled
def _best_of_halves(sums: Floats, squares: Floats, halves: Integers, sizes: Floats) -> Floats:
    """Ratios are compared as signed squares, which keeps their order and needs no root."""
    models = sums.shape[1]
    found = np.empty((len(halves), 2, 3))
    keys = np.empty((2, models))
    total, square = np.empty(_MODELS_A_TILE), np.empty(_MODELS_A_TILE)
    for split in range(len(halves)):
        for side in range(2):
            periods = sizes[split, side]
            for first in range(0, models, _MODELS_A_TILE):
                width = min(_MODELS_A_TILE, models - first)
                for model in range(width):
                    total[model] = square[model] = 0.0
                for block in halves[split, side]:
                    block_sums, block_squares = sums[block, first:], squares[block, first:]
                    for model in range(width):
                        total[model] += block_sums[model]
                        square[model] += block_squares[model]
                tile = keys[side, first:]
                for model in range(width):
                    scaled = periods * square[model]
                    variation = scaled - total[model] * total[model]
                    key = total[model] * abs(total[model]) / variation
                    tile[model] = key if variation > _ROUNDING * scaled else 0.0
        for side in range(2):
            own, other = keys[side], keys[1 - side]
            best, top = 0, own[0]
            for model in range(models):
                if own[model] > top:
                    best, top = model, own[model]
            later, below, tied = other[best], 0, 0
            for model in range(models):
                below += other[model] < later
                tied += other[model] == later
            found[split, side, 0], found[split, side, 1] = top, later
            found[split, side, 2] = below + (tied + 1) / 2
    return found


@compiled
def _coded_sums(by_model: Codes, lookup: Floats, edges: Integers) -> tuple[Floats, Floats]:
    middle = lookup.shape[1] // 2
    sums = np.empty((len(edges) - 1, len(by_model)))
    squares = np.empty_like(sums)
    for block in range(len(edges) - 1):
        values = lookup[edges[block] : edges[block + 1]]
        for model in range(len(by_model)):
            codes = by_model[model, edges[block] : edges[block + 1]]
            total = square = 0.0
            for period in range(len(codes)):
                value = values[period, np.uint8(middle + codes[period])]
                total += value
                square += value * value
            sums[block, model], squares[block, model] = total, square
    return sums, squares
