"""Every pair of models tested at once, with Holm's correction for the number of pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.schedule import WIDTH
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.adjustments import adjust_p_values
from snoopcheck.stats.inference.common import Flags, Report, check_level, silent
from snoopcheck.stats.inference.diebold_mariano import check_horizon, checked_for_skew, hac_test

PairTest = Literal["diebold_mariano", "giacomini_white", "clark_west"]
MOST_MODELS = 100
_ROUNDING = 1e-12
_BATCH_CELLS = 2**21


@dataclass(frozen=True, eq=False)
class Pairwise(Explained):
    """In each K × K array, row i and column j are about model i against model j.

    Attributes
    ----------
    advantage
        Model i's mean gain less model j's. For Clark–West it has their adjustment for noise.
    statistic
        A t statistic, or for Giacomini–White a χ² with one degree of freedom for each instrument.
    nominal
        The pair's p-value as if it were the only pair tested.
    p_values
        The p-value adjusted for all pairs. It is `robust`, unless `textbook` was set.
    robust
        The adjusted p-value that also allows for skewed loss differentials.
    better
        Whether model i is ahead of model j, and its p-value is at most alpha.
    means
        Each model's mean gain, shape (K,). For Clark–West, its negated mean squared error.
    conditional
        With instruments of the user's own, the adjusted p-value that they and a constant tell
        nothing of which model will be better.
    """

    models: tuple[str, ...] = field(repr=False)
    test: PairTest
    advantage: Floats
    statistic: Floats
    nominal: Floats
    p_values: Floats
    robust: Floats
    better: Flags
    alpha: float
    means: Floats
    conditional: Floats | None = None

    def to_frame(self) -> pl.DataFrame:
        """Each pair once, under the model that is ahead or, for Clark–West, the larger."""
        later, earlier = np.tril_indices(len(self.models), -1)
        keeps = (self.advantage[later, earlier] > 0) | (self.test == "clark_west")
        rows, columns = np.where(keeps, later, earlier), np.where(keeps, earlier, later)
        models = pl.Series(self.models)
        names = ("advantage", "statistic", "nominal", "p_values", "robust", "better")
        return pl.DataFrame(
            {"model": models[rows], "against": models[columns]}
            | {name.removesuffix("s"): getattr(self, name)[rows, columns] for name in names}
        )


class _Pair(NamedTuple):
    advantage: float
    statistic: float
    nominal: float
    robust: float
    conditional: float = 1.0


def check_model_count(count: int) -> None:
    if count < 2:
        raise InputError("Pairs need at least two models.")
    if count > MOST_MODELS:
        raise InputError(
            f"{count:,} models make {count * (count - 1) // 2:,} pairs, too many to read. Choose "
            f"up to {MOST_MODELS} of them, or use ranks or mcs, which take any number."
        )


def compare_pairs(
    values: Floats,
    models: Sequence[str],
    test: PairTest,
    plan: Plan,
    *,
    horizon: int = 1,
    alpha: float = DEFAULT_ALPHA,
    textbook: bool = False,
    instruments: Floats | None = None,
    report: Report = silent,
) -> Pairwise:
    """`values` are n × K gains.

    For Clark–West they are forecast errors, and each model is nested in all that come after it.
    """
    check_level(alpha)
    check_horizon(horizon, len(values))
    check_model_count(len(models))
    columns, rows = np.triu_indices(len(models), 1)
    # The kernel resamples a batch of pairs in the time of one.
    step, found = min(max(_BATCH_CELLS // len(values), 1), WIDTH), list[_Pair]()
    for first in range(0, len(rows), step):
        report(first / len(rows))
        later, earlier = (values[:, each[first : first + step]] for each in (rows, columns))
        gaps = later - earlier
        if test == "clark_west":
            gaps = earlier**2 - later**2 + gaps**2
        tested = _mean_tests(gaps, plan, horizon, one_sided=test == "clark_west")
        if test == "giacomini_white":
            tested = [
                _giacomini_white(gap, mean, plan, horizon, instruments)
                for gap, mean in zip(gaps.T, tested, strict=True)
            ]
        found += tested
    advantage, statistic, nominal, robust, conditional = np.array(found).T

    def square(cells: Floats, mirrored: float = 1, diagonal: float = 1) -> Floats:
        matrix = np.full((len(models), len(models)), float(diagonal))
        matrix[rows, columns], matrix[columns, rows] = cells, mirrored * cells
        return matrix

    gaps, corrected = square(advantage, -1, 0), square(adjust_p_values(robust).p_values)
    deciding = square(adjust_p_values(nominal).p_values) if textbook else corrected
    better = (deciding <= alpha) & (gaps > 0)
    return Pairwise(
        tuple(models),
        test,
        gaps,
        square(statistic, 1 if test == "giacomini_white" else -1, 0),
        square(nominal),
        deciding,
        corrected,
        np.tril(better) if test == "clark_west" else better,
        alpha,
        (-(values**2) if test == "clark_west" else values).mean(axis=0),
        None
        if instruments is None
        else square(adjust_p_values(nominal if textbook else conditional).p_values),
    )


def _mean_tests(gaps: Floats, plan: Plan, horizon: int, *, one_sided: bool) -> list[_Pair]:
    found = [hac_test(gap, overlap=horizon, one_sided=one_sided) for gap in gaps.T]
    checked = checked_for_skew(found, gaps, plan, one_sided=one_sided)
    return [
        _Pair(each.advantage, each.statistic, each.p_value, robust.p_value)
        for each, robust in zip(found, checked, strict=True)
    ]


def _giacomini_white(
    gaps: Floats, mean: _Pair, plan: Plan, horizon: int, own: Floats | None
) -> _Pair:
    """The instruments are a constant and the last gap, or the user's `own`, as last known."""
    from scipy.special import chdtrc

    scaled = gaps / (np.abs(gaps).max() or 1.0)
    known = (scaled[:, None] if own is None else own - own.mean(axis=0))[:-horizon]
    moments = scaled[horizon:, None] * np.column_stack([np.ones(len(known)), known])
    sizes = np.sqrt(np.mean(moments**2, axis=0))
    moments = moments / np.where(sizes > 0, sizes, 1.0)
    covariance = moments.T @ moments
    for lag in range(1, min(horizon, len(moments))):
        lagged = moments[lag:].T @ moments[:-lag]
        covariance += (1 - lag / horizon) * (lagged + lagged.T)
    total = moments.sum(axis=0)
    statistic = float(total @ np.linalg.pinv(covariance, _ROUNDING) @ total)
    p_value = float(chdtrc(moments.shape[1], statistic))
    # This test also rejects when the lead merely persists for a while. To call a model better, the
    # mean gap must differ from 0 as well.
    robust = max(p_value, mean.robust)
    conditional = 1.0
    if own is not None and len(moments) > 2:
        # The χ² errs under skew and overlap, so some one moment must pass the robust test too.
        length = min(plan.block_length, len(moments) // 2)
        shorter = replace(plan, periods=len(moments), block_length=length)
        alone = [each.robust for each in _mean_tests(moments, shorter, horizon, one_sided=False)]
        conditional = max(p_value, min(len(alone) * min(alone), 1))
    return _Pair(float(gaps.mean()), statistic, p_value, robust, conditional)
