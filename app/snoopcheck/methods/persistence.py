"""Whether the winners of one window go on to win in the next."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, Literal

from pydantic import Field

from snoopcheck.ingest.intake import Progress
from snoopcheck.methods.check import design_of
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Count, Level, OnSeries, Textbook
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, frame_of
from snoopcheck.report import rankings
from snoopcheck.report.chart import Chart
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.tables.options import ReadingOptions
from snoopcheck.tables.reader import read_with_models
from snoopcheck.trading.persistence import Persistence, PortfolioRules, persistence_of
from snoopcheck.words import counted, shown_p


class PersistenceResult(AnalysisResult):
    """`models` has each choice that was made. `p_value` is that of holding the best model."""

    presentation = Presentation(
        "Persistence",
        "As in {bajgrowicz}, portfolios of models were chosen on each window and measured on "
        "the periods that follow it.",
    )

    portfolios: list[Row]
    p_value: float
    window: int
    hold: int

    def _chart(self) -> Chart:
        columns = ("in_sample", "out_of_sample")
        return rankings.paired(frame_of(self.portfolios), "method", columns, "Advantage")


class PersistenceTest(OnSeries):
    """Whether the models chosen on one window go on to win on the next."""

    method: Literal["persistence"] = "persistence"
    result = PersistenceResult

    window: Count = Field(252, description="The periods on which a portfolio is chosen.")
    hold: Count | None = Field(
        None, description="The periods for which a portfolio is held. By default, one window."
    )
    top: Count = Field(50, description="The size of the portfolio of top models.")
    alpha: Level = Field(
        DEFAULT_ALPHA, description="The significance level at which StepM chooses its portfolio."
    )
    fdr: Level = Field(0.1, description="The false discovery rate of the FDR portfolio.")
    textbook: Textbook = False

    @property
    def _choosing(self) -> PortfolioRules:
        return PortfolioRules(self.window, self.hold, self.top, self.alpha, self.fdr, self.textbook)

    def check(self, inputs: Inputs) -> None:
        inputs.require_series()
        inputs.design.require_one_series()
        self._choosing.starts(inputs.plan.periods)

    def cost(self, inputs: Inputs) -> float:
        plan = inputs.plan
        windows = len(self._choosing.starts(plan.periods))
        # Drawing a window's plan and testing its sketch count beside the resampling.
        each = self.window * (20 + plan.replicates / 4) + 100 * plan.replicates
        return windows * (count(inputs.series) + 1000) * each

    def run(self, inputs: Inputs, report: Report) -> PersistenceResult:
        tables = [source.table() for source in inputs.series]
        found = self.on(inputs, tables, lambda done, total: report(done / (total or done)))
        result: PersistenceResult = found.result
        return result

    def on(self, inputs: Inputs, tables: Sequence[Any], progress: Progress | None) -> Persistence:
        found = persistence_of(inputs.design, tables, self._choosing, progress)
        best = found.portfolios[-1]
        shown = shown_p(best.p_value, inputs.plan.replicates)
        caveat = "Each p-value allows for the models, but not for the other ways of choosing."
        result = PersistenceResult(
            **self.about(inputs, found),
            verdict=f"The best model of a window has an advantage of {best.in_sample:.3g} in it, "
            f"and of {best.out_of_sample:.3g} afterwards ({shown}), over "
            f"{counted(found.windows, 'window')}.",
            notes=[caveat, *found.cautions * (not inputs.sources)],
            left_out=inputs.without_series(),
            portfolios=[asdict(portfolio) for portfolio in found.portfolios],
            models=found.history.to_dicts(),
            p_value=best.p_value,
        )
        return replace(found, result=result)


def persistence(
    data: Any,
    *,
    models: Any = None,
    window: int = 252,
    hold: int | None = None,
    top: int = 50,
    alpha: float = DEFAULT_ALPHA,
    fdr: float = 0.1,
    textbook: bool = False,
    progress: Progress | None = None,
    reading: ReadingOptions = None,
    **settings: Any,
) -> Persistence:
    """Test whether the models that won in one window go on to win in the next.

    Four portfolios are chosen in each window: by false discovery rate, by StepM, the `top` models
    and the best one. A portfolio is the mean of its models' values, and the benchmark while it is
    empty. For each, the null hypothesis is that it has no advantage out of sample.

    Parameters
    ----------
    data
        A file, or a pandas or polars frame. Its first column labels the periods, and it holds the
        target and any benchmark column.
    models
        A table of models, or an iterator of tables, matched to `data` by period label. By default
        the models are the other columns of `data`.
    window
        How many past periods each choice is made on.
    hold
        How many periods each choice is held for. By default as many as `window`.
    top
        How many models the portfolio of top models holds.
    alpha
        The family-wise error rate of the StepM portfolio.
    fdr
        The false discovery rate of the first portfolio.
    textbook
        Choose those two portfolios by the published p-values, without the robust corrections.
    progress
        Called with the number of models done, and their total or None.
    reading
        A `Reading`, or a mapping of its fields, for what cannot be worked out from the file.
    **settings
        The settings of `check`, such as `score`, `benchmark`, `target` and `block_length`.

    Returns
    -------
    Persistence
        Each portfolio's advantage in sample and out of sample.

    References
    ----------
    Bajgrowicz, P. and Scaillet, O. (2012). Technical trading revisited: false discoveries,
        persistence tests, and transaction costs. Journal of Financial Economics 106, 473-491.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> returns = rng.normal(0, 0.01, 300)
    >>> frame = pl.DataFrame({"day": range(300), "return": returns}).with_columns(
    ...     seer=np.sign(returns), coin=rng.choice([-1, 1], 300)
    ... )
    >>> settings = {"score": "position", "target": "return", "benchmark": 1}
    >>> best = persistence(frame, window=100, **settings).portfolios[-1]
    >>> best.method, best.out_of_sample > 0
    ('best', True)
    """
    test = PersistenceTest.given(
        window=window, hold=hold, top=top, alpha=alpha, fdr=fdr, textbook=textbook
    )
    table, source = read_with_models(data, models, reading, settings.get("benchmark"), panels=False)
    return test.on(Inputs(design_of(table, settings), []), [source], progress)
