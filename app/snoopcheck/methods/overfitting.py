"""Backtest overfitting: the deflated Sharpe ratio, and the probability of overfitting."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.methods.shared.arrays import finite_batches
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Alpha, Count, OnSeries
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, describe, rows_from
from snoopcheck.report import histograms, rankings, theme
from snoopcheck.report.chart import Axis, Chart, Points, Rule
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.overfitting import BlockSums, Overfitting, assess, block_edges
from snoopcheck.tables.parse.frequency import frequency_of
from snoopcheck.trading.overfitting import benchmark_ratio, has_own_returns, overfitting_of
from snoopcheck.words import counted, percent

_BINS = 10
_RANK = "Rank of one half's best model on the other half (0 is worst; left of the line: overfit)"


class OverfittingResult(AnalysisResult):
    """Sharpe ratios are annual if `periods_per_year` is known. See `Overfitting` for the rest."""

    presentation = Presentation(
        "Backtest overfitting",
        "The deflated Sharpe ratio is that of {deflated}, which treats the trials as "
        "independent. The probability of backtest overfitting is from the combinatorially "
        "symmetric cross-validation of {overfitting}.",
        shares=False,
        randomness="none",
    )

    alpha: float
    p_value: float
    model: str
    team: str | None
    trials: int
    periods_per_year: float | None
    sharpe_ratio: float
    expected_maximum: float
    probabilistic_sharpe: float
    deflated_sharpe: float
    robust_deflated_sharpe: float
    shortest_track_record: int | None
    shortest_track_record_years: float | None
    probability: float | None
    splits: int
    median_sharpe_in_sample: float
    median_sharpe_out_of_sample: float
    out_of_sample_ranks: list[Row]

    def _chart(self) -> Chart:
        if not (rows := self.out_of_sample_ranks):
            names, ratios = ["Observed", "From luck"], [self.sharpe_ratio, self.expected_maximum]
            table, y = rankings.rows_of(pl.DataFrame({"model": names, "x": ratios}))
            return Chart.of(Points(table, "x", "y"), x=Axis("Sharpe ratio"), y=y)
        edges = np.array([0.0, *(row["rank_to"] for row in rows)])
        chart = histograms.bars(edges, np.array([row["splits"] for row in rows]), _RANK, "Splits")
        return chart.adding(Rule(0.5, upright=True, colour=theme.RED))


class OverfittingTest(OnSeries):
    """The deflated Sharpe ratio, and the probability of backtest overfitting."""

    method: Literal["overfitting"] = "overfitting"
    result = OverfittingResult
    benchmark = 0.0

    alpha: Alpha = DEFAULT_ALPHA
    blocks: Count = Field(
        16, description="Cut the sample into this many blocks: an even number, 20 at most."
    )

    def check(self, inputs: Inputs) -> None:
        inputs.require_series()
        block_edges(inputs.plan.periods, self.blocks)

    def cost(self, inputs: Inputs) -> float:
        splits = math.comb(self.blocks, self.blocks // 2)
        return count(inputs.series) * (inputs.plan.periods + splits * self.blocks)

    def run(self, inputs: Inputs, report: Report) -> OverfittingResult:
        sources = inputs.series
        found, place = overfitting_of(
            inputs.design,
            (source.table() for source in sources),
            blocks=self.blocks,
            alpha=self.alpha,
            models=count(sources),
            unseen=count(inputs.hidden),
            report=report,
        )
        year = frequency_of(inputs.design.periods).per_year
        result = self.explain(found, inputs, year, sources[place].team)
        result.left_out = inputs.without_series()
        if inputs.hidden:
            result.notes.append("The models left out still count as trials in the deflated ratio.")
        return result

    def explain(
        self, found: Overfitting, inputs: Inputs, year: float | None, team: str | None = None
    ) -> OverfittingResult:
        """Sharpe ratios are annual if `year` says how many periods make one."""
        scale, who = math.sqrt(year or 1), {"model": found.model, "team": team}
        ratio = "Sharpe ratio" if year else "Sharpe ratio per period"
        skilled = found.robust >= 1 - found.alpha
        verdict = (
            f"The best {ratio} is {found.sharpe_ratio * scale:.3g}, by {describe(who)}. Luck alone "
            f"would give about {found.expected_maximum * scale:.3g} among "
            f"{counted(found.trials, 'model')}. The confidence that it is really higher (the "
            f"deflated Sharpe ratio) is {found.robust:.1%}, {'above' if skilled else 'short of'} "
            f"the {percent(1 - found.alpha)} that would show skill."
        )
        notes = [
            "The deflated Sharpe ratio treats the models as independent trials, and so is usually "
            "stricter than the Reality Check. Its robust form, which is quoted, allows for "
            "autocorrelation.",
            "The probabilistic Sharpe ratio and the shortest track record ignore the search.",
        ]
        halves: list[Row] = []
        if has_pairs := not math.isnan(found.probability):
            verdict += f" The probability of backtest overfitting is {found.probability:.1%}."
            notes.append(
                "The probability of overfitting is how often the best model of half the sample is "
                "no better than the median one on the other half. Luck alone gives about 50%."
            )
            # A rank of exactly one half counts as overfitted, so bins are closed on the right.
            bins = np.ceil(found.relative_rank * _BINS).astype(int) - 1
            splits, edges = np.bincount(bins, minlength=_BINS), np.arange(_BINS + 1) / _BINS
            halves = rows_from({"rank_from": edges[:-1], "rank_to": edges[1:], "splits": splits})
        design = None if inputs.is_bare else inputs.design
        if design and (benchmark := benchmark_ratio(design)):
            notes.append(f"The ratio to beat is the benchmark's, {benchmark * scale:.3g}.")
        elif design and not has_own_returns(design) and design.comparison.benchmark != 0:
            notes.append("These are Sharpe ratios of each model's advantage over the benchmark.")
        record = None if math.isinf(found.shortest_track_record) else found.shortest_track_record
        ratios = {
            "sharpe_ratio": found.sharpe_ratio,
            "expected_maximum": found.expected_maximum,
            "median_sharpe_in_sample": float(np.median(found.in_sample)),
            "median_sharpe_out_of_sample": float(np.median(found.out_of_sample)),
        }
        figures = {name: value * scale for name, value in ratios.items()} | {
            "shortest_track_record": record and math.ceil(record),
            "probability": found.probability if has_pairs else None,
        }
        return OverfittingResult(
            **self.about(inputs, found) | figures,
            verdict=verdict,
            p_value=found.p_value,
            notes=notes,
            team=team,
            periods_per_year=year,
            robust_deflated_sharpe=found.robust,
            shortest_track_record_years=record / year if record and year else None,
            splits=len(found.relative_rank),
            out_of_sample_ranks=halves,
        )


def overfitting(returns: Any, blocks: int = 16, *, alpha: float = DEFAULT_ALPHA) -> Overfitting:
    """Measure how much of the best Sharpe ratio among many strategies is owed to the search.

    The deflated Sharpe ratio tests the null hypothesis that no strategy has a positive Sharpe
    ratio. It treats the strategies as independent trials. The probability of backtest overfitting
    is no test: it says how often the best strategy of half the sample is at or below the median on
    the other half.

    Parameters
    ----------
    returns
        Periods × strategies: every strategy that was tried, as returns in excess of the risk-free
        rate. An array, a pandas or polars frame, or an iterator of those.
    blocks
        Time is cut into this many blocks, and every half of them is tried. It must be even, and 20
        at most. 16 blocks give 12,870 splits.
    alpha
        The level for which the shortest track record is worked out.

    Returns
    -------
    Overfitting
        With `probability`, `deflated_sharpe`, `probabilistic_sharpe` and `shortest_track_record`.
        Sharpe ratios are per period.

    References
    ----------
    Bailey, D. H. and López de Prado, M. (2014). The deflated Sharpe ratio. Journal of Portfolio
    Management 40(5), 94-107.

    Bailey, D. H., Borwein, J. M., López de Prado, M. and Zhu, Q. J. (2017). The probability of
    backtest overfitting. Journal of Computational Finance 20(4), 39-69.

    Examples
    --------
    The best of 200 strategies with no skill looks good only until the search is allowed for.

    >>> found = overfitting(np.random.default_rng(0).normal(0, 0.01, (1000, 200)))
    >>> found.probabilistic_sharpe > 0.95, found.deflated_sharpe > 0.95
    (True, False)
    """
    test, labels = OverfittingTest.given(blocks=blocks, alpha=alpha), dict[str, Hashable]()
    parts, best = [], (-np.inf, "", np.empty(0))
    for names, values in finite_batches(returns, labels):
        parts.append(BlockSums.of(values, blocks))
        parts[-1].refuse_riskless(names)
        ratios = parts[-1].sharpe_ratios
        if ratios[leader := int(ratios.argmax())] > best[0]:
            best = ratios[leader], names[leader], values[:, leader].copy()
    found = assess(BlockSums.join(parts), *best[1:], alpha=alpha)
    result = test.explain(found, Inputs(Plan(len(best[2])), []), None)
    return replace(found, result=result, column_labels=labels)
