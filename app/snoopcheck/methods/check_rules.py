"""A published universe judged on its own price file, and its result in a trader's units."""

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
from snoopcheck.methods.shared.result import AnalysisResult, describe_plan
from snoopcheck.methods.shared.search import all_notes, answer, describe_judging
from snoopcheck.report import plain_text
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
from snoopcheck.words import counted, format_p

_POSITIONS: dict[str | float, str] = {1: "buy and hold", 0: "staying out"}
_RULES_SHOWN = 10
_METHODS = {"fdr": "FDR", "stepm": "StepM", "top": "Top 50", "best": "Best rule"}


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
            `hold`, `top`, `alpha`, `fdr` and `textbook`, as in `snoopcheck.persistence`.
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
    usable = len(table.periods.window(rules.start))
    if "start" not in given or len(table.periods.window(as_bound(given["start"]))) > usable:
        given["start"] = rules.start
    return usual | given


def _benchmark(design: Design, periods_per_year: float) -> dict[str, Any]:
    benchmark = design.comparison.benchmark
    if not design.has_positions:
        name = "the historical mean" if benchmark == HISTORICAL_MEAN else str(benchmark)
        return {"name": name, "mean_gain": float(design.benchmark_gain.mean())}
    own = trading(design, design.benchmark_values[:, None], periods_per_year)
    name = _POSITIONS.get(benchmark, str(benchmark))
    return {"name": name} | own.drop("break_even_cost").row(0, named=True)


def rules_text(outcome: RulesCheck) -> str:
    result, universe, board = outcome.result, outcome.universe, outcome.leaderboard
    volume = f" and {universe.volume!r}" if universe.volume else ""
    earns_interest = outcome.design.comparison.risk_free is not None
    facts = plain_text.table(
        [
            ["Benchmark", outcome.benchmark["name"]],
            *_in_words(outcome).items(),
            ["Judged by", describe_judging(outcome.design.comparison)],
            ["Search", f"{counted(result.models, 'rule')} on {universe.price!r}{volume}"],
            ["Sample", f"{_periods(outcome, outcome.periods)}, {outcome.start} to {outcome.end}"],
            ["A year", _periods(outcome, outcome.periods_per_year)],
            *[["Cash", "earns the risk-free rate, in returns and ratios alike"]] * earns_interest,
            ["Bootstrap", describe_plan(outcome.plan)],
        ]
    )
    return plain_text.paragraphs(
        answer(result, outcome.plan, board, rows=_RULES_SHOWN),
        facts,
        plain_text.table(_figures(outcome)),
        plain_text.notes(all_notes(result, board)),
        outcome.read_as,
    )


def _periods(outcome: RulesCheck, count: float) -> str:
    return f"{count:,.10g} {frequency_of(outcome.design.periods).noun}{'s' * (count != 1)}"


def leaders_table(outcome: RulesCheck) -> list[dict[str, str]]:
    """The same figures for a report, each row with its rule in words."""
    words = _in_words(outcome)
    (_, *header), *rows = _figures(outcome)
    return [
        {"role": role, "model": words.get(role, outcome.benchmark["name"])}
        | dict(zip(header, cells, strict=True))
        for role, *cells in rows
    ]


def _leaders(outcome: RulesCheck) -> dict[str, dict[str, Any] | None]:
    """A rule that leads on both counts is shown once."""
    if outcome.result.strongest.model == outcome.result.best.model:
        return {"Best": outcome.best}
    return {"Best": outcome.best, "Strongest": outcome.strongest}


def _in_words(outcome: RulesCheck) -> dict[str, str]:
    earlier = "a model of the earlier search"
    return {role: r["description"] if r else earlier for role, r in _leaders(outcome).items()}


def _figures(outcome: RulesCheck) -> list[list[str]]:
    shown = {role: rule for role, rule in _leaders(outcome).items() if rule is not None}
    rows = {"Benchmark": outcome.benchmark, **shown}
    return _trading(outcome, rows) if outcome.design.has_positions else _forecasting(outcome, rows)


def _trading(outcome: RulesCheck, rows: dict[str, dict[str, Any]]) -> list[list[str]]:
    def cells(figures: dict[str, Any]) -> list[str]:
        cost, advantage = figures.get("break_even_cost"), figures.get("advantage")
        return [
            f"{figures['annual_return']:.2%}",
            f"{figures['sharpe_ratio']:.2f}",
            "" if advantage is None else _annual(outcome, advantage),
            f"{figures['trades']:,}",
            "" if cost is None else f"{10_000 * cost:,.1f} bp",
        ]

    lead = "Annual alpha" if outcome.design.comparison.criterion == "alpha" else "Advantage"
    header = ["", "Annual return", "Sharpe ratio", lead, "Trades", "Break-even cost"]
    return [header, *([role, *cells(figures)] for role, figures in rows.items())]


def _forecasting(outcome: RulesCheck, rows: dict[str, dict[str, Any]]) -> list[list[str]]:
    score, base = outcome.design.score, outcome.benchmark["mean_gain"]
    gains = {role: base + figures.get("advantage", 0) for role, figures in rows.items()}
    if score.takes == "signs":
        return [["", "Right direction"], *([role, f"{gain:.2%}"] for role, gain in gains.items())]
    title = score.label.capitalize()
    return [["", title], *([role, f"{-gain:.6g}"] for role, gain in gains.items())]


def _annual(outcome: RulesCheck, advantage: float) -> str:
    if not outcome.design.has_positions:
        return f"{advantage:+.3g}"
    if outcome.design.comparison.criterion == "sharpe":
        return f"{advantage * outcome.periods_per_year**0.5:+.2f}"
    return f"{advantage * outcome.periods_per_year:+.2%}"


def persistence_text(found: Persistence, outcome: RulesCheck) -> str:
    title = (
        f"Portfolios chosen on the last {_periods(outcome, found.window)} and held for the next, "
        f"{counted(found.windows, 'time')} from {found.start}.\n"
        f"Their {'annual ' * outcome.design.has_positions}advantage over the benchmark:"
    )
    header = ["", "In sample", "Out of sample", "Nominal p", "Median size", "Times empty"]
    rows = [
        [
            _METHODS[each.method],
            _annual(outcome, each.in_sample),
            _annual(outcome, each.out_of_sample),
            format_p(each.p_value, outcome.plan.replicates),
            f"{each.median_size:,g}",
            f"{each.empty_windows:,}",
        ]
        for each in found.portfolios
    ]
    return plain_text.paragraphs(title, plain_text.table([header, *rows]))
