"""Corrections of each model's own p-value: Bonferroni, Holm, and false discovery rates."""

from typing import Any, Literal, TypeVar

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.methods.shared.arrays import as_sketch, with_count
from snoopcheck.methods.shared.inputs import Inputs, count, rows_of
from snoopcheck.methods.shared.method import Alpha, Level, Statistic, Textbook
from snoopcheck.methods.shared.notes import search_notes
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, rows_from, strongest_first, with_columns
from snoopcheck.methods.stepm import superior_in_words
from snoopcheck.report import histograms, theme
from snoopcheck.report.chart import Chart, Line, stacked
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.adjustments import (
    Adjusted,
    FalseDiscoveries,
    adjust,
    false_discoveries,
)
from snoopcheck.stats.inference.common import Report, check_choice
from snoopcheck.words import percent

CORRELATED = (
    "The share of true nulls is estimated as if the models were nearly independent. Where they "
    "move together, as variants of one rule do, it finds too many: use benjamini_hochberg."
)
_UNNAMED = "The models left out count among the tests, each as if its p-value were 1."
_BINS = 20
Found = TypeVar("Found", Adjusted, FalseDiscoveries)


class AdjustedResult(AnalysisResult):
    """Of the `tests`, which include the models that came as maxima, `superior` found a winner."""

    alpha: float
    tests: int
    superior: int


class _Adjustment(Statistic[Found]):
    keeps_teams_apart = True  # No two models' replicates are ever compared.

    alpha: Alpha = DEFAULT_ALPHA
    textbook: Textbook = False

    def _fields(self, found: Found, inputs: Inputs, **columns: Any) -> Row:
        sketch, level = inputs.sketch(), percent(self.alpha)
        rows = with_columns(
            rows_of(inputs.named),
            advantage=sketch.advantage,
            standard_error=sketch.standard_error,
            p_value=found.p_values,
            robust=found.robust,
            superior=found.superior,
            **columns,
        )
        rows = strongest_first(rows, sketch.t if self.textbook else sketch.robust_t)
        notes = search_notes(inputs, sketch, self.alpha, textbook=self.textbook)
        notes += [_UNNAMED] * bool(inputs.unnamed)
        promise = f"a false discovery rate of {level}"
        if self.method in ("bonferroni", "holm"):
            promise = f"at most a {level} chance of any false finding"
        return self.about(inputs, found) | {
            "verdict": superior_in_words(rows, inputs, promise),
            "notes": notes + [CORRELATED] * isinstance(found, FalseDiscoveries),
            "left_out": inputs.without_names(),
            "models": rows,
            "superior": int(found.superior.sum()),
        }


class _Correction(_Adjustment[Adjusted]):
    def compute(self, inputs: Inputs, report: Report) -> Adjusted:
        options = self.model_dump(include={"method", "alpha", "textbook"})
        return adjust(inputs.sketch(report), unnamed=count(inputs.unnamed), **options)

    def explain(self, found: Adjusted, inputs: Inputs) -> AnalysisResult:
        return self.result(**self._fields(found, inputs))


class BonferroniResult(AdjustedResult):
    presentation = Presentation(
        "Bonferroni",
        "Each model's one-sided p-value, from the normal tail of its t statistic, was "
        "multiplied by the number of models.",
        caption="Models that beat the benchmark, by Bonferroni's bound",
        shares=False,
    )


class Bonferroni(_Correction):
    """Which models beat the benchmark, by Bonferroni's correction for many tests."""

    method: Literal["bonferroni"] = "bonferroni"
    result = BonferroniResult


class HolmResult(AdjustedResult):
    presentation = Presentation(
        "Holm",
        "Each model's one-sided p-value, from the normal tail of its t statistic, was "
        "adjusted by the method of {holm}.",
        caption="Models that beat the benchmark, by Holm's method",
        shares=False,
    )


class Holm(_Correction):
    """Which models beat the benchmark, by Holm's stepwise correction for many tests."""

    method: Literal["holm"] = "holm"
    result = HolmResult


class BenjaminiHochbergResult(AdjustedResult):
    presentation = Presentation(
        "Benjamini–Hochberg",
        "Each model's one-sided p-value, from the normal tail of its t statistic, was "
        "adjusted to control the false discovery rate as in {benjamini}.",
        caption="Models that beat the benchmark, by Benjamini and Hochberg's method",
        shares=False,
    )


class BenjaminiHochberg(_Correction):
    """Which models beat the benchmark, if a share alpha of the findings may be false."""

    method: Literal["benjamini_hochberg"] = "benjamini_hochberg"
    result = BenjaminiHochbergResult


_CORRECTIONS = {kind().method: kind for kind in (Bonferroni, Holm, BenjaminiHochberg)}


class FDRResult(AdjustedResult):
    """`null_share` estimates the share of the `tests` whose expected advantage is 0."""

    presentation = Presentation(
        "False discovery rates",
        "Better and worse models were found by false discovery rates for each tail, as in "
        "{bajgrowicz}. Two-sided p-values above the cutoff estimate the share of true nulls.",
        shares=False,
    )

    inferior: int
    null_share: float
    cutoff: float | None = None
    histogram: list[Row] = Field(default=[])

    def _chart(self) -> Chart:
        """True nulls spread evenly, so the cutoff belongs where the bars have become level."""
        if self.cutoff is None:  # The first release stored no unadjusted p-values.
            return super()._chart()
        unadjusted = [row["unadjusted"] for row in self.models]
        counts, edges = np.histogram(unadjusted, np.arange(_BINS + 1) / _BINS)
        level = self.null_share * self.tests / _BINS
        even = pl.DataFrame({"x": [0.0, 1.0], "y": level})
        bars = histograms.bars(edges, counts, "Unadjusted two-sided p-value", "Models").adding(
            Line(even, "x", "y", "dashed", name="estimated true nulls", colour=theme.INK),
            histograms.marker(self.cutoff, max(counts.max(), level), f"cutoff, {self.cutoff:g}"),
        )
        return stacked(bars, super()._chart())


class FDR(_Adjustment[FalseDiscoveries]):
    """Which models are better and which worse, and how many are neither (FDR+ and FDR−)."""

    method: Literal["fdr"] = "fdr"
    result = FDRResult

    cutoff: Level = Field(
        0.6,
        description="Models with a two-sided p-value above this are taken to equal the benchmark.",
    )

    def compute(self, inputs: Inputs, report: Report) -> FalseDiscoveries:
        options = self.model_dump(include={"alpha", "cutoff", "textbook"})
        return false_discoveries(inputs.sketch(report), unnamed=count(inputs.unnamed), **options)

    def explain(self, found: FalseDiscoveries, inputs: Inputs) -> FDRResult:
        counts, edges = np.histogram(found.unadjusted, np.arange(11) / 10)
        return FDRResult(
            **self._fields(found, inputs, inferior=found.inferior, unadjusted=found.unadjusted),
            inferior=int(found.inferior.sum()),
            histogram=rows_from({"p_from": edges[:-1], "p_to": edges[1:], "models": counts}),
        )


def adjusted(
    models: Any,
    plan: Plan | None = None,
    *,
    method: Literal["bonferroni", "holm", "benjamini_hochberg"] = "holm",
    alpha: float = DEFAULT_ALPHA,
    unnamed: int = 0,
    textbook: bool = False,
) -> Adjusted:
    """Find which models beat the benchmark, by adjusting each one's own p-value.

    Each model has the null hypothesis that its expected advantage is at most 0. The adjustments
    ignore the correlation between models, so `stepm` usually finds more.

    Parameters
    ----------
    models
        Periods × models: each model's gain less the benchmark's, so larger is better. With losses,
        that is the benchmark's loss less the model's. Anything that `bootstrap` takes, or a
        `Sketch`.
    plan
        The resamples. By default ``Plan(periods)``. A sketch carries its own.
    method
        "bonferroni" and "holm" control the family-wise error rate, and "benjamini_hochberg" the
        false discovery rate.
    alpha
        The error rate that is allowed.
    unnamed
        How many more models were tried whose own p-values are not known, such as those contributed
        as maxima. Each counts as if its p-value were 1.
    textbook
        Decide by the textbook p-values. By default the robust ones decide, which also allow for
        skew, dependence and a short sample.

    Returns
    -------
    Adjusted
        Each model's adjusted p-values, and whether it is `superior`.

    References
    ----------
    Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal
        of Statistics 6, 65-70.
    Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. Journal of the
        Royal Statistical Society B 57, 289-300.

    Examples
    --------
    >>> advantages = np.random.default_rng(0).standard_normal((500, 20))
    >>> advantages[:, 3] += 0.5
    >>> np.flatnonzero(adjusted(advantages).superior).tolist()
    [3]
    """
    check_choice("method", method, list(_CORRECTIONS))
    test = _CORRECTIONS[method].given(alpha=alpha, textbook=textbook)
    return test.on(with_count(as_sketch(models, plan), unnamed))


def fdr(
    models: Any,
    plan: Plan | None = None,
    *,
    alpha: float = DEFAULT_ALPHA,
    cutoff: float = 0.6,
    unnamed: int = 0,
    textbook: bool = False,
) -> FalseDiscoveries:
    """Find the models that are better and worse than the benchmark, at a false discovery rate.

    Each model has the null hypothesis that its expected advantage is 0.

    Parameters
    ----------
    models
        Periods × models: each model's gain less the benchmark's, so larger is better. With losses,
        that is the benchmark's loss less the model's. Anything that `bootstrap` takes, or a
        `Sketch`.
    plan
        The resamples. By default ``Plan(periods)``. A sketch carries its own.
    alpha
        The expected share of false findings that is allowed, on each side.
    cutoff
        Two-sided p-values above this are used to estimate the share of true null hypotheses.
    unnamed
        How many more models were tried whose own p-values are not known, such as those contributed
        as maxima. Each counts as if its p-value were 1.
    textbook
        Decide by the textbook p-values. By default the robust ones decide, which also allow for
        skew, dependence and a short sample.

    Returns
    -------
    FalseDiscoveries
        The better and the worse models, and the estimated share of neither.

    References
    ----------
    Bajgrowicz, P. and Scaillet, O. (2012). Technical trading revisited: false discoveries,
        persistence tests, and transaction costs. Journal of Financial Economics 106, 473-491.

    Examples
    --------
    >>> advantages = np.random.default_rng(0).standard_normal((500, 20))
    >>> advantages[:, 3] += 0.5
    >>> bool(fdr(advantages).superior[3])
    True
    """
    test = FDR.given(alpha=alpha, cutoff=cutoff, textbook=textbook)
    return test.on(with_count(as_sketch(models, plan), unnamed))
