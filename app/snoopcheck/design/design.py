"""A design: the periods, data, score and plan that every model in one search is judged by."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from snoopcheck.design.columns import read_columns, target_name, without_holidays
from snoopcheck.design.horizons import block_for, overlap_notes
from snoopcheck.design.net_gains import Locate, NetGains, every_case, with_previous
from snoopcheck.design.panel import Panel
from snoopcheck.design.panel_entries import shared_by
from snoopcheck.design.seals import SEALED
from snoopcheck.design.settings import Bootstrap, Comparison, PlanDocument
from snoopcheck.design.validation import check_settings, with_offset
from snoopcheck.errors import InputError
from snoopcheck.formats.canonical import digest, reals
from snoopcheck.stats.arrays import Codes, Floats
from snoopcheck.stats.bootstrap.plan import DEFAULT_SEED, Plan
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.stats.scoring.criteria import Alpha, Mean, Sharpe, check_factors
from snoopcheck.stats.scoring.scales import TIE
from snoopcheck.stats.scoring.scores import GAIN, Score, score_named
from snoopcheck.stats.scoring.sketching import sketch_by
from snoopcheck.tables.meaning.time_order import lacks_time_order
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.table import Table, table_of


@dataclass(frozen=True, eq=False)
class Design:
    """Everything that is fixed before a model is judged: periods, data, score and resamples.

    `data` holds the window's periods in time order, and only the columns that are used. On a
    `panel` it has a row for each forecast, and a model's values are each period's mean gain.
    """

    data: Table
    comparison: Comparison
    net_gains: NetGains
    criterion: Mean | Sharpe | Alpha
    plan: Plan
    fingerprint: str
    notes: list[str]
    panel: Panel | None = None
    # Columns that contributors could not see, and so cannot be asked to have copied rightly.
    held_out: frozenset[str] = frozenset()
    # Whether it is a study's, so that those who send models cannot change its settings.
    is_fixed: bool = False

    @classmethod
    def build(cls, table: Table, comparison: Comparison, bootstrap: Bootstrap) -> Self:
        if is_panel(table, comparison):
            return cls._on_panel(table, comparison, bootstrap)
        table, holidays = without_holidays(table, comparison.price, comparison.end)
        notes = [*table.account.notes, *holidays]
        if comparison.gaps != "refuse" and comparison.price is None:
            table, left_out = shared_by(table, [], comparison)
            notes += left_out
        columns = read_columns(table, comparison)
        rows = columns.rows
        Plan(len(rows))  # Too few periods is the first thing to report.
        data = table_of(table.period_column, table.periods.take(rows), columns.values)
        series, zeros = _by_role(data, comparison), np.zeros(len(rows))

        def place(row: int) -> str:
            return table.place(int(rows[row]))

        comparison = with_offset(comparison, series.get("target", series["benchmark"]), place)
        risk_free = None if comparison.per_period else series.get("risk_free", zeros)
        target = series.get("target", zeros)
        net_gains = NetGains(comparison.scoring, target, risk_free, comparison.cost)
        benchmark_gain = series["benchmark"]
        if not _is_hurdle(comparison):
            values = benchmark_gain[:, None]
            benchmark_gain = net_gains(values, lambda row, _: ("The benchmark", place(row)))[:, 0]
        plan = _plan(bootstrap, benchmark_gain)
        if comparison.counts_wins:
            net_gains, benchmark_gain = replace(net_gains, rival=benchmark_gain), zeros + TIE
        criterion = _criterion(comparison, series, benchmark_gain, plan)
        mark = fingerprint(data.periods.labels, plan, series, _settings(comparison))
        return cls(data, comparison, net_gains, criterion, plan, mark, notes + columns.notes)

    @classmethod
    def _on_panel(cls, table: Table, comparison: Comparison, bootstrap: Bootstrap) -> Self:
        panel = Panel.build(table, comparison)
        Plan(len(panel.periods))
        if comparison.transform:
            comparison = with_offset(comparison, panel.outcomes, panel.cases.place)
            panel = replace(panel, comparison=comparison)
        gain = panel.by_period(panel.benchmark_gains)
        plan = _plan(bootstrap, panel.by_period(panel.benchmark_earned), panel.overlap)
        series, settings = panel.hashed()
        mark = fingerprint(panel.periods.labels, plan, series, _settings(comparison) | settings)
        net_gains = NetGains(GAIN, np.zeros(len(gain)), None, 0.0)
        notes = [*table.account.notes, *panel.averaging, *panel.notes, *overlap_notes(plan)]
        return cls(panel.data(), comparison, net_gains, Mean(gain), plan, mark, notes, panel)

    def on_log_scale(self) -> "Design":
        """What the same settings give with the transform log. A block length that was set stays."""
        asked = PlanDocument.of(self.plan, None).to_bootstrap()
        default = asked.model_copy(update={"block_length": None})
        usual = _plan(default, self.benchmark_gain, self.plan.overlap)
        comparison = self.comparison.model_copy(update={"transform": "log"})
        is_default = self.ordered and usual.block_length == self.plan.block_length
        return Design.build(self.data, comparison, default if is_default else asked)

    def require_one_series(self) -> None:
        """Refuse a panel.

        For methods that need the values that were sent, and not only their gains.
        """
        if self.panel:
            raise InputError("This needs one number a period from each model, and not a panel.")

    @property
    def sealed(self) -> bool:
        """Whether placeholder values still replace the columns that are `held_out`."""
        return self.fingerprint.startswith(SEALED)

    @property
    def periods(self) -> Periods:
        return self.panel.periods if self.panel else self.data.periods

    @property
    def cases(self) -> Table:
        """A row for each thing that is forecast."""
        return self.panel.cases if self.panel else self.data

    @property
    def ordered(self) -> bool:
        """Whether the periods follow each other in time, as tasks or series do not."""
        return not lacks_time_order(self.data)

    @property
    def score(self) -> Score:
        return self.comparison.scoring

    @property
    def has_positions(self) -> bool:
        """Whether each model is one series of positions, so that it has returns and trades."""
        return self.score.takes_positions and not self.panel

    @property
    def target(self) -> Floats:
        self.require_one_series()
        return self.net_gains.target

    @property
    def benchmark_values(self) -> Floats:
        """The benchmark as a model would send it."""
        self.require_one_series()
        values = _column_or_number(self.data, self.comparison.benchmark)
        if self.net_gains.risk_free is not None and _is_hurdle(self.comparison):
            return values + self.net_gains.risk_free
        return values

    @property
    def benchmark_forecasts(self) -> Floats:
        """The same for a panel too, with a row for each of the `cases`."""
        return self.panel.benchmark.values if self.panel else self.benchmark_values[:, None]

    @property
    def benchmark_gain(self) -> Floats:
        return self.criterion.benchmark

    def advantages(self, values: Floats | Codes, locate: Locate) -> Floats:
        """Each model's gain minus the benchmark's. `locate` names a cell's model and place."""
        if not isinstance(self.criterion, Mean):
            raise InputError(
                f"This needs an advantage for each period, and the {self.comparison.criterion} "
                "criterion gives one only for the whole sample. Compare mean returns instead."
            )
        return next(self.criterion.series(self.net_gains(np.asarray(values, np.float64), locate)))

    def sketch(self, values: Floats | Codes, names: Sequence[str], locate: Locate) -> Sketch:
        """Resample n × K values by the design's criterion. Bytes must be −1, 0 or 1."""
        resampled = partial(sketch_by, self.criterion, self.plan, names, self.fingerprint)
        with np.errstate(all="ignore"):  # A sketch refuses whatever is not finite.
            if values.dtype == np.int8:
                codes = with_previous(np.asarray(values)) if self.comparison.cost else values
                # If some cell is at fault, the longer way finds it.
                with suppress(InputError):
                    return resampled(codes, self._lookup)
            return resampled(self.net_gains(np.asarray(values, np.float64), locate), None)

    @cached_property
    def _lookup(self) -> Floats:
        """What each code earns in each period."""
        cases = every_case(len(self.periods), previous=bool(self.comparison.cost))
        return self.net_gains.unchecked(*cases)


def is_panel(table: Table, comparison: Comparison) -> bool:
    """Whether the table is judged as a panel. Settings that do not suit it are refused."""
    score = score_named(comparison.score)
    one_series = bool(not comparison.per_period or comparison.cost or comparison.price)
    repeats = table.periods.count < len(table.periods)
    panel = bool(score.takes_distributions or score.scaled_by == "series" or comparison.where)
    panel |= bool(table.keys.width) and (repeats or not one_series)
    if panel and one_series:
        raise InputError(
            "Sharpe ratios, alphas, costs and prices need one row a period, with no subgroup "
            "and a score of one number. Compare mean gains, or give a table with no keys."
        )
    check_settings(comparison, score)
    return panel


def _is_hurdle(comparison: Comparison) -> bool:
    """Whether the benchmark is a number that the gain, or the excess return, has to beat."""
    return comparison.score == GAIN.name and not isinstance(comparison.benchmark, str)


def _column_or_number(data: Table, column: str | float) -> Floats:
    if isinstance(column, str):
        return data.column(column).to_numpy()
    return np.full(len(data.periods), column)


def _by_role(data: Table, comparison: Comparison) -> dict[str, Floats]:
    roles = {
        "benchmark": comparison.benchmark,
        "target": target_name(comparison),
        "risk_free": comparison.risk_free or None,
    }
    series = {role: _column_or_number(data, at) for role, at in roles.items() if at is not None}
    if comparison.factors:
        factors = [
            series["target"] - series.get("risk_free", 0.0)
            if name == comparison.price
            else _column_or_number(data, name)
            for name in comparison.factors
        ]
        series["factors"] = np.stack(factors)
    return series


def _criterion(
    comparison: Comparison, series: dict[str, Floats], benchmark: Floats, plan: Plan
) -> Mean | Sharpe | Alpha:
    if comparison.criterion == "sharpe":
        return Sharpe(benchmark, series.get("risk_free", np.zeros(plan.periods)), plan)
    if comparison.criterion == "alpha":
        check_factors(series["factors"].T, comparison.factors)
        return Alpha(benchmark, series["factors"].T, comparison.betas == "refit", plan)
    return Mean(benchmark)


def _settings(comparison: Comparison) -> dict[str, Any]:
    """The settings that enter the fingerprint: those that change an advantage, unless default."""
    names = {"score", "transform", "criterion", "betas"}
    settings = comparison.model_dump(include=names, exclude_defaults=True)
    if comparison.offset is not None:
        settings["offset"] = reals(comparison.offset)
    if comparison.gaps == "benchmark":
        settings["gaps"] = comparison.gaps
    return settings | ({"cost": reals(comparison.cost)} if comparison.cost else {})


def _plan(bootstrap: Bootstrap, benchmark_gain: Floats, overlap: int = 1) -> Plan:
    seed = DEFAULT_SEED if bootstrap.seed is None else bootstrap.seed
    periods, length, scheme = len(benchmark_gain), bootstrap.block_length, bootstrap.scheme
    if length is None:
        estimate = Plan.for_series(benchmark_gain, scheme=scheme).block_length
        length = max(estimate, block_for(overlap, periods, whole=scheme != "stationary"))
    return Plan(periods, bootstrap.replicates, length, seed, scheme, overlap)


def fingerprint(
    labels: Sequence[str], plan: Plan, series: Mapping[str, Floats], settings: Mapping[str, Any]
) -> str:
    """Hash all that decides an advantage or a resample (docs/reference/formats.md).

    Callers leave out each setting that is at its default, so a new one changes no old fingerprint.
    """
    document = {
        "periods": list(labels),
        "replicates": plan.replicates,
        "block_length": reals(plan.block_length),
        "seed": plan.seed,
        **({} if plan.scheme == "stationary" else {"scheme": plan.scheme}),
        **{role: reals(values) for role, values in series.items()},
        **settings,
    }
    return f"v1-{digest(document)}"
