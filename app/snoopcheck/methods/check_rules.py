"""A published universe judged on its own price file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import polars as pl

from snoopcheck.design.columns import HISTORICAL_MEAN
from snoopcheck.design.design import Design
from snoopcheck.design.settings import as_bound
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Progress
from snoopcheck.methods.check import Check, check_design, design_of
from snoopcheck.methods.maxima_files import MaximaSource, resumed
from snoopcheck.methods.overfitting import OverfittingTest
from snoopcheck.methods.persistence import PersistenceTest
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.measure import measure_of
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.methods.shared.rules_text import rules_text
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.stats.inference.common import Report, silent
from snoopcheck.stats.scoring.scores import POSITION, SQUARED_ERROR
from snoopcheck.tables.meaning.units import check_window
from snoopcheck.tables.options import ReadingOptions, option
from snoopcheck.tables.parse.frequency import frequency_of
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.table import Table
from snoopcheck.trading.overfitting import overfitting_of
from snoopcheck.trading.performance import performance_of, periods_a_year, trading
from snoopcheck.trading.persistence import Persistence
from snoopcheck.trading.universe import Universe

_POSITIONS: dict[str | float, str] = {1: "buy and hold", 0: "staying out"}


@dataclass(frozen=True)
class RulesCheck(Check):
    """The result of `check_rules`: a `Check`, with the figures of the leading rules.

    Attributes
    ----------
    universe
        The rules that were tested.
    start, end
        The first and last period on which they were judged.
    benchmark
        The benchmark's name and figures.
    best, strongest
        The description and figures of the rule with the largest advantage, and of the one with the
        largest t-statistic. None where a model of an earlier search leads.
    design
        The data and settings that were used.
    periods_per_year
        How many periods make a year, for the annual figures.
    """

    universe: Universe
    start: str
    end: str
    benchmark: dict[str, Any]
    best: dict[str, Any] | None
    strongest: dict[str, Any] | None
    design: Design = field(repr=False)
    periods_per_year: float = field(repr=False)

    def _text(self) -> str:
        return rules_text(self)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, as `snoopcheck rules --json` prints it."""
        universe, comparison = self.universe, self.design.comparison
        return super().to_dict() | {
            "universe": universe.name,
            "price": universe.price,
            "volume": universe.volume,
            "score": comparison.score,
            "criterion": comparison.criterion,
            "cost": comparison.cost,
            "periods_per_year": self.periods_per_year,
            **{name: getattr(self, name) for name in ("start", "end", "benchmark")},
            "best_rule": self.best,
            "strongest_rule": self.strongest,
        }

    def performance(self, progress: Progress | None = None) -> pl.DataFrame:
        """Every rule's figures, as `snoopcheck.performance` gives them. This runs the rules again.

        Parameters
        ----------
        progress
            Called with the number of models done, and their total or None.
        """
        figures = performance_of(self.design, self.universe, self.periods_per_year, progress)
        rules = self.universe.rules
        return figures.with_columns(
            family=pl.Series([rule.family for rule in rules]),
            description=pl.Series([rule.description for rule in rules]),
        )

    def overfitting(
        self, blocks: int = 16, *, alpha: float = DEFAULT_ALPHA, progress: Report = silent
    ) -> AnalysisResult:
        """The deflated Sharpe ratio and the probability of backtest overfitting of these rules.

        This runs the rules again. See `snoopcheck.overfitting` for the method and its sources.

        Parameters
        ----------
        blocks
            Time is cut into this many blocks, and every half of them is tried.
        alpha
            The level of the verdict and of the shortest track record.
        progress
            Called with the share of the work that is done.
        """
        models = self.universe.models
        found, _ = overfitting_of(
            self.design,
            [self.universe],
            blocks=blocks,
            alpha=alpha,
            models=models,
            unseen=self.models - models,
            report=progress,
        )
        test = OverfittingTest.given(blocks=blocks, alpha=alpha)
        return test.explain(found, Inputs(self.design, []), self.periods_per_year)

    def persistence(
        self, window: int = 252, *, progress: Progress | None = None, **choosing: Any
    ) -> Persistence:
        """Test whether the rules that won in one window go on to win in the next.

        Parameters
        ----------
        window
            How many past periods each choice is made on.
        progress
            Called with the number of models done, and their total or None.
        **choosing
            `hold`, `top`, `alpha` and `fdr`, as in `snoopcheck.persistence`.
        """
        test = PersistenceTest.given(window=window, **choosing)
        return test.on(Inputs(self.design, []), [self.universe], progress)


def check_rules(
    prices: Any,
    universe: str = "all",
    *,
    price: str | None = None,
    volume: str | None = None,
    saturday_as_friday: bool = False,
    periods_per_year: float | None = None,
    resume: MaximaSource | Sequence[MaximaSource] | None = None,
    verdict: Test = "robust",
    alpha: float = DEFAULT_ALPHA,
    keep_sketch: bool = False,
    progress: Progress | None = None,
    reading: ReadingOptions = None,
    **settings: Any,
) -> RulesCheck:
    """Test whether any rule of a published universe beats buy-and-hold, allowing for them all.

    The null hypothesis is that no rule has a higher expected return than the benchmark.

    Parameters
    ----------
    prices
        A file or frame of daily prices, whose first column holds the dates.
    universe
        "all", "calendar", "technical", "brock" or "regressions". Regressions are compared with the
        historical mean by squared error, or with ``score="direction"``.
    price
        The column of closing prices. By default it is found by its name.
    volume
        The column of volumes, likewise. Without one, the on-balance volume rules are left out.
    saturday_as_friday
        Let the calendar rules treat a Saturday session as a Friday. By default day-of-week rules
        are out of the market then.
    periods_per_year
        How many periods make a year, for the annual figures.
    resume
        The maxima of an earlier search on the same data, or their file. The test then allows for
        its models too, and uses its resamples.
    verdict, alpha
        The p-value that decides and its level, as in `check`.
    keep_sketch
        Keep these models' `sketch` in the result, for `stepm` or `mcs`. Its size grows with models
        × replicates.
    progress
        Called with the number of models done, and their total or None.
    reading
        A `Reading`, or a mapping of its fields, for what cannot be worked out from the file.
    **settings
        The settings of `check`, such as `criterion`, `cost`, `start` and `replicates`.
        ``benchmark=0`` compares with staying out of the market.

    Returns
    -------
    RulesCheck
        The p-values, and the figures of the benchmark and the leading rules.

    References
    ----------
    Sullivan, R., Timmermann, A. and White, H. (1999). Data-snooping, technical trading rule
        performance, and the bootstrap. Journal of Finance 54, 1647-1691.
    Sullivan, R., Timmermann, A. and White, H. (2001). Dangers of data mining: the case of calendar
        effects in stock returns. Journal of Econometrics 105, 249-286.

    Examples
    --------
    >>> walk = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 600).cumsum())
    >>> outcome = check_rules(pl.DataFrame({"day": range(600), "close": walk}), "brock")
    >>> outcome.models, outcome.result.reality_check > 0.05
    (26, True)
    """
    table = read_table(prices, reading)
    rules = Universe(
        table,
        universe,
        price=price,
        volume=volume,
        end=settings.get("end"),
        saturday_as_friday=saturday_as_friday,
    )
    earlier = resumed(resume)
    design = design_of(table, rule_settings(rules, table, settings), earlier)
    is_assumed = periods_per_year is None and frequency_of(design.periods).per_year is None
    in_year = periods_a_year(design, periods_per_year)
    measure = measure_of(design, in_year, settings.get("score") or "")
    outcome = check_design(
        design,
        rules,
        measure,
        earlier,
        progress,
        keep_sketch=keep_sketch,
        test=verdict,
        alpha=alpha,
    )
    if is_assumed and design.has_positions:
        outcome.result.notes.append(
            f"The periods are no dates, so the annual figures take a year for {in_year:g} of them. "
            f"If that is wrong, set {option('periods_per_year')}."
        )

    def figures(name: str | None) -> dict[str, Any] | None:
        rule = next((rule for rule in rules.rules if rule.name == name), None)
        if rule is None:
            return None
        row = performance_of(design, rules.select([rule.name]), in_year).drop("model")
        return asdict(rule) | row.row(0, named=True)

    return RulesCheck(
        **vars(outcome),
        universe=rules,
        start=design.periods.labels[0],
        end=design.periods.labels[-1],
        benchmark=_benchmark(design, in_year),
        best=figures(outcome.result.best.model),
        strongest=figures(outcome.result.strongest.model),
        design=design,
        periods_per_year=in_year,
    )


def rule_settings(rules: Universe, table: Table, asked: dict[str, Any]) -> dict[str, Any]:
    """The settings that were asked for, over the papers', with the warm-up left out."""
    given = {name: value for name, value in asked.items() if value is not None and value != ()}
    if "target" in given:
        raise InputError("Rules are judged by the return of their price column. Omit the target.")
    if given.get("criterion") == "win_rate":
        raise InputError(
            "A rule can win most days and still lose money, so rules are not compared by win rate. "
            "Choose the criterion mean, sharpe or alpha."
        )
    usual: dict[str, Any] = {"score": POSITION.name, "benchmark": 1, "price": rules.price}
    if rules.name == "regressions":
        usual |= {"score": SQUARED_ERROR.name, "benchmark": HISTORICAL_MEAN}
    if given.get("criterion") == "alpha":
        usual["factors"] = (rules.price,)
    if isinstance(given.get("risk_free"), str):
        given["fill_risk_free"] = True
    check_window(table, as_bound(given.get("start")), None)
    if "start" not in given or _in_warm_up(rules, table, given["start"]):
        given["start"] = rules.start
    return usual | given


def _in_warm_up(rules: Universe, table: Table, start: Any) -> bool:
    return len(table.periods.window(as_bound(start))) > len(table.periods.window(rules.start))


def _benchmark(design: Design, periods_per_year: float) -> dict[str, Any]:
    benchmark = design.comparison.benchmark
    if not design.has_positions:
        name = "the historical mean" if benchmark == HISTORICAL_MEAN else str(benchmark)
        return {"name": name, "mean_gain": float(design.benchmark_gain.mean())}
    own = trading(design, design.benchmark_values[:, None], periods_per_year)
    name = _POSITIONS.get(benchmark, str(benchmark))
    return {"name": name} | own.drop("break_even_cost").row(0, named=True)
