"""Corrections that need only each model's own p-value: Bonferroni, Holm and discovery rates."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.report import rankings
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import Explained, Viewable
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.bootstrap.robust import calibrate, variance_inflation
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of, ratio
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Flags, check_choice, check_level
from snoopcheck.words import counted

_ADJUSTMENTS = ("bonferroni", "holm", "benjamini_hochberg")
# Skew also thins the mean's own upper tail, which offsets part of its effect on the variance.
_SLOPE_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class AdjustedPValues(Viewable):
    """Adjusted p-values in the order given, NaN where one was missing, and the `tests` counted."""

    p_values: Floats
    tests: int

    @property
    def verdict(self) -> str:
        """The finding in a sentence."""
        least = self.p_values[~np.isnan(self.p_values)].min(initial=1)
        return f"Adjusted for {counted(self.tests, 'test')}, the smallest p-value is {least:.3g}."

    def _chart(self) -> Chart:
        return rankings.p_values(self.to_frame().with_row_index("model"), DEFAULT_ALPHA)


@dataclass(frozen=True, eq=False)
class Adjusted(Explained):
    """One-sided adjusted p-values, shape (K,). `tests` includes the unnamed models."""

    models: tuple[str, ...] = field(repr=False)
    p_values: Floats
    superior: Flags
    tests: int
    alpha: float
    robust: Floats


@dataclass(frozen=True, eq=False)
class FalseDiscoveries(Explained):
    """Each p-value is the least false discovery rate, within its own tail, that finds its model.

    `null_share` estimates the share of the `tests` whose expected advantage is 0, from how many of
    the `unadjusted` two-sided p-values lie above the `cutoff`.
    """

    models: tuple[str, ...] = field(repr=False)
    p_values: Floats
    superior: Flags
    inferior: Flags
    null_share: float
    tests: int
    alpha: float
    robust: Floats
    unadjusted: Floats
    cutoff: float


def adjust_p_values(p_values: Any, method: str = "holm", *, unnamed: int = 0) -> AdjustedPValues:
    """Adjust any p-values for the number of tests.

    Rejecting each null hypothesis whose adjusted p-value is at most alpha holds the method's error
    rate to alpha.

    Parameters
    ----------
    p_values
        One p-value for each test. NaN or None is a test that was not run.
    method
        "bonferroni" and "holm" control the family-wise error rate, and "benjamini_hochberg" the
        false discovery rate.
    unnamed
        How many more models were tried whose own p-values are not known, such as those contributed
        as maxima. Each counts as if its p-value were 1.

    Returns
    -------
    AdjustedPValues
        The adjusted `p_values`, in the order given.

    References
    ----------
    Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal
        of Statistics 6, 65-70.
    Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. Journal of the
        Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> adjust_p_values([0.01, 0.04, 0.5], "holm").p_values.round(2).tolist()
    [0.03, 0.08, 0.5]
    """
    check_choice("method", method, _ADJUSTMENTS)
    whole_number("The number of unnamed models", unnamed, 0)
    try:
        given = np.array(p_values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The p-values must be a list of numbers: {error}.") from None
    if given.ndim != 1:
        raise InputError(f"The p-values must be one list, not an array of shape {given.shape}.")
    for place in np.flatnonzero((given < 0) | (given > 1)):
        raise InputError(f"P-value {place}, counting from 0, is {given[place]:g}: not in [0, 1].")
    order = np.argsort(given, kind="stable")[: np.count_nonzero(~np.isnan(given))]
    ascending, tests = given[order], len(order) + unnamed
    if method == "bonferroni":
        adjusted = ascending * tests
    elif method == "holm":
        adjusted = np.maximum.accumulate(ascending * (tests - np.arange(len(order))))
    else:
        rates = ascending * tests / np.arange(1, len(order) + 1)
        adjusted = np.minimum.accumulate(rates[::-1])[::-1]
    given[order] = np.minimum(adjusted, 1)
    return AdjustedPValues(given, tests)


def adjust(
    sketch: Sketch,
    method: str,
    *,
    alpha: float = DEFAULT_ALPHA,
    unnamed: int = 0,
    textbook: bool = False,
) -> Adjusted:
    """Adjust each model's own p-value.

    It is taken from t's normal tail, since a share of B replicates is too coarse to multiply by
    thousands.
    """
    check_level(alpha)

    def adjusted(own: Floats) -> AdjustedPValues:
        return adjust_p_values(own, method, unnamed=unnamed)

    robust = adjusted(robust_tail(sketch, 1))
    p_values = (adjusted(_upper_tail(sketch.t, sketch)) if textbook else robust).p_values
    superior = beats(p_values, sketch.advantage, alpha)
    return Adjusted(sketch.models, p_values, superior, robust.tests, alpha, robust.p_values)


def false_discoveries(
    sketch: Sketch,
    *,
    alpha: float = DEFAULT_ALPHA,
    cutoff: float = 0.6,
    unnamed: int = 0,
    textbook: bool = False,
) -> FalseDiscoveries:
    """Bajgrowicz and Scaillet's (2012) FDR+ and FDR−. P-values above `cutoff` count as null."""
    check_level(alpha)
    check_level(cutoff, "The cutoff")
    whole_number("The number of unnamed models", unnamed, 0)
    tests = len(sketch.models) + unnamed
    tails = sketch.advantage > 0, sketch.advantage < 0

    def rates(one_sided: Floats) -> tuple[Floats, float, Floats]:
        two_sided = np.minimum(2 * one_sided, 1)
        # Storey, Taylor and Siegmund's (2004) extra 1: a share of 0 would find every model.
        flat = np.count_nonzero(two_sided > cutoff) + unnamed + 1
        null_share = min(float(flat / (tests * (1 - cutoff))), 1.0)
        found = np.ones(len(one_sided))
        for tail in tails:
            members = np.flatnonzero(tail & (two_sided <= cutoff))
            found[members] = adjust_p_values(
                null_share * two_sided[members] / 2,
                "benjamini_hochberg",
                unnamed=tests - len(members),
            ).p_values
        return found, null_share, two_sided

    robust = rates(robust_tail(sketch, np.sign(sketch.advantage)))
    deciding, null_share, unadjusted = (
        rates(_upper_tail(np.abs(sketch.t), sketch)) if textbook else robust
    )
    superior, inferior = (beats(deciding, side * sketch.advantage, alpha) for side in (1, -1))
    figures = null_share, tests, alpha, robust[0], unadjusted, cutoff
    return FalseDiscoveries(sketch.models, deciding, superior, inferior, *figures)


def robust_tail(sketch: Sketch, side: Floats | float) -> Floats:
    """The robust p-value of each model's `side` × advantage, from a normal tail.

    Replicates show skew only down to 1/B. So the slope of a resample's variance on its deviation is
    taken from them, and t uses the variance that this line gives where the advantage is 0.
    """
    correction, t = correction_of(sketch), side * sketch.t
    products = np.einsum("bk,bk->k", sketch.deviations, np.square(correction.spreads) - 1)
    slope = side * ratio(products / sketch.plan.replicates, sketch.standard_error)
    shrunk = t / np.sqrt(variance_inflation(correction.autocorrelation, sketch.plan))
    # A slope that would strengthen the claim is ignored.
    half = _SLOPE_SHARE * np.maximum(-slope, 0) * np.maximum(shrunk, 0) / 2
    score = calibrate(shrunk / (half + np.hypot(half, 1)), sketch.plan)
    score = np.where(t > 0, np.minimum(score, correction.ceiling), t)
    score = np.where(correction.flipped, side * correction.flipped_t, score)
    return np.maximum(_upper_tail(score, sketch), np.where(t > 0, correction.floor, 0))


def _upper_tail(t: Floats, sketch: Sketch) -> Floats:
    from scipy.special import ndtr

    # A standard error of 0 is a model equal to the benchmark.
    return np.where(sketch.standard_error > 0, ndtr(-t), 1.0)
