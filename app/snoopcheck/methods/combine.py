"""Combining forecasts, as a method of analysis."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from snoopcheck.design.forecast_columns import Forecast
from snoopcheck.design.panel import Panel
from snoopcheck.errors import InputError
from snoopcheck.forecasting import charts, combine, encompassing
from snoopcheck.forecasting.combination.combine import (
    METHODS,
    UNFITTED,
    Window,
    check_shrinking,
    ensemble,
)
from snoopcheck.forecasting.combination.screening import Screen
from snoopcheck.forecasting.combination.weights import Prior, TooFewRows, Training
from snoopcheck.forecasting.inputs import first_forecast, some_of
from snoopcheck.ingest.template import side_by_side
from snoopcheck.methods.shared.forecasting import (
    ForecastResult,
    Publish,
    require_point_forecasts,
    steps_of,
)
from snoopcheck.methods.shared.inputs import Inputs, in_turn
from snoopcheck.methods.shared.measure import titled
from snoopcheck.methods.shared.method import Alpha, Count, Labels, Level, Numbers, OnSeries
from snoopcheck.methods.shared.pairs import Model, columns_of, models_in, suggestion
from snoopcheck.methods.shared.result import Presentation, Shown
from snoopcheck.methods.shared.rows import Row, describe, frame_of, rows_from, with_columns
from snoopcheck.methods.shared.verdict import result_of
from snoopcheck.report import over_time
from snoopcheck.report.chart import Axis, Chart, Rule, stacked
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import maxima_of, merge_all
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.bootstrap.signs import least_p_value
from snoopcheck.stats.bootstrap.sketch import sketch_of
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.adjustments import adjust_p_values
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.reality_check import spa
from snoopcheck.tables.options import option
from snoopcheck.words import counted, shown_p

_SAME_NAMES = {"window", "horizon", "refit_every", "screen", "keep", "clusters", "trim", "g"}
_SAME_NAMES |= {"drop_best", "toward_static"}
_EQUAL_AT_FIRST = (
    "Scores are those from the first period on. Until then all weights are equal, and after it "
    "inverse_mse and inverse_rank go by each member's mean score so far."
)
_LEAST_TESTED = 10
_MOST_MEMBER_CELLS = 50_000_000
_CURVES = 3
# How a study names the schemes that were contributed to it.
_COMBINED = "combine: "
_ONE_SERIES_ONLY = ("toward_static", "screen", "drop_best", "clusters")
_AVERAGED = ("point forecasts", "probabilities", "variances", "quantiles")


class CombineResult(ForecastResult):
    """The `leader` is the best forecast of the training span, which the `schemes` must beat.

    On a panel they are compared by its own `measure`, and have a `score` in place of an `mse`.
    """

    presentation = Presentation(
        "Forecast combination",
        "The forecasts were combined, after {bates}, with weights estimated from earlier "
        "outcomes alone. The schemes were tested against the best forecast of the training "
        "span by the test of {hansen}, and each forecast for encompassing as in "
        "{encompassing}.",
        tables=[
            Shown("schemes", "Schemes, out of sample"),
            Shown("members", "Members"),
            Shown("weights", "The latest weights"),
        ],
    )

    alpha: float
    p_value: float
    robust: float | None = None
    first_period: str
    leader: str
    leader_mse: float | None = None
    measure: str | None = None
    schemes: list[Row]
    members: list[Row]
    weights: list[Row]
    intercept: float | None
    gains: Row

    @property
    def cited(self) -> str:
        whole = self.presentation.cited
        return whole.partition(", and each forecast")[0] + "." if self.measure else whole

    def _chart(self) -> Chart:
        figure, label = "score" if self.measure else "mse", self.measure or "mean squared error"
        schemes = frame_of(self.schemes).rename({figure: "mse"})
        shown = [n for rank, n in enumerate(schemes["scheme"]) if rank < _CURVES or n == "equal"]
        curves = {name: np.array(self.gains[name]) for name in shown}
        axis = Axis(f"{'Loss' if self.measure else 'Squared error'} saved on the leader")
        saved = over_time.curves(self.gains["period"], curves, axis).adding(Rule(0))
        members = frame_of(self.members).rename({figure: "mse"})
        return stacked(charts.mean_squared_errors(schemes, members, titled(label)), saved)


class Combine(OnSeries):
    """Combine forecasts, also panels and quantiles. In a study, every scheme counts as a model."""

    method: Literal["combine"] = "combine"
    result = CombineResult
    needs_benchmark = False
    contribute: ClassVar[bool] = True

    schemes: Labels = Field(
        [],
        max_length=12,
        description="How to weight the forecasts: equal, median, trimmed_mean, least_squares, "
        "no_intercept, sum_to_one, non_negative, inverse_mse, inverse_rank, "
        "probability_best, shrinkage or g_prior. By default, all are tried.",
    )
    members: Labels = Field(
        [],
        max_length=10_000,
        description="The forecasts to combine. By default, all that you may read.",
    )
    train: Count | None = Field(
        None,
        description="How many periods the first weights are fitted on. By default, a quarter of "
        "all.",
    )
    window: Window = Field(
        "expanding",
        description="Fit the weights on the first periods (fixed), on as many of the latest "
        "(rolling), or on all so far (expanding).",
    )
    horizon: Count = Field(
        1, description="How many periods ahead the forecasts were made. A panel shows its own."
    )
    refit_every: Count = Field(1, description="Periods between fits.")
    toward_static: float = Field(
        0.0, ge=0, le=1, description="Shrink rolling weights this far toward those of all periods."
    )
    screen: Screen | None = Field(None, description="Drop poor forecasts before each fit.")
    keep: float = Field(
        0.5, gt=0, le=1, description="The share of the forecasts that a screen by score keeps."
    )
    drop_best: float = Field(
        0.0, ge=0, le=1, description="Also drop this share of the best forecasts."
    )
    parameters: Numbers = Field([], description="For aic and bic: each member's parameter count.")
    screen_alpha: Level = Field(0.1, description="The level of the confidence_set screen.")
    clusters: Count | None = Field(
        None, description="First average the forecasts within this many groups of similar ones."
    )
    trim: float = Field(
        0.1, ge=0, le=0.5, description="The share trimmed from each end; at least one forecast."
    )
    prior: Numbers = Field(
        [], description="Each forecast's prior weight. By default, they are equal."
    )
    precision: Numbers = Field(
        [],
        description="For shrinkage, the prior's precision: one number, one for each forecast, or "
        "a matrix row by row.",
    )
    g: float = Field(1.0, ge=0, description="For g_prior: the prior's weight against the data's.")
    max_weight_error: float = Field(
        1.0,
        gt=0,
        description="Least squares keeps the prior weights where a weight's standard error "
        "exceeds this.",
    )
    alpha: Alpha = DEFAULT_ALPHA
    publish: Publish = False

    @model_validator(mode="after")
    def _values_have_members(self) -> Self:
        if (self.prior or self.parameters or len(self.precision) > 1) and not self.members:
            raise ValueError("List the members, so that each value is known to be whose it is")
        return self

    def check(self, inputs: Inputs) -> None:
        inputs.require_series()
        panel, comparison = inputs.design.panel, inputs.comparison
        if panel:
            self._check_panel(panel)
        else:
            require_point_forecasts(inputs.design)
        if not panel and (comparison.transform or comparison.counts_wins):
            raise InputError(
                "Combinations are fitted and tested by their plain squared errors. Combine these "
                "forecasts on a file or in a study that has no transform and no win rate."
            )
        if self.publish and not inputs.in_study:
            raise InputError("Only an analysis of a study publishes its forecasts.")
        check_shrinking(self.toward_static, self.window)
        schemes = some_of("scheme", self.schemes or METHODS, METHODS)
        periods, count = inputs.plan.periods, len(self._members(inputs))
        horizon = self._horizon(inputs)
        first_forecast(periods, self._train(periods), horizon, max(_LEAST_TESTED, 2 * horizon))
        periods = panel.benchmark.values.size if panel else periods
        ForecastResult.check_size(periods, len(schemes))
        if periods * count > _MOST_MEMBER_CELLS:
            raise InputError(
                f"Of {periods:,} numbers each, at most {_MOST_MEMBER_CELLS // periods:,} "
                f"forecasts are combined, not {count:,}. Name the members."
            )

    def _check_panel(self, panel: Panel) -> None:
        if panel.score.takes not in _AVERAGED or panel.comparison.counts_wins:
            raise InputError(
                f"An ensemble takes {', '.join(_AVERAGED[:-1])} or {_AVERAGED[-1]}, judged by "
                f"their mean score, and not by {panel.score.label}."
            )
        for name in (name for name in _ONE_SERIES_ONLY if getattr(self, name)):
            raise InputError(f"On a panel, leave out {option(name)}: it needs one series.")

    def _horizon(self, inputs: Inputs) -> int:
        return max(self.horizon, int(inputs.panel.lags.max()) if inputs.design.panel else 1)

    def cost(self, inputs: Inputs) -> float:
        periods, count = len(inputs.design.periods), len(self._members(inputs))
        refits = 1 if self.window == "fixed" else periods / self.refit_every
        refits *= 2 if self.toward_static else 1
        return refits * 40_000 * len(self.schemes or range(12)) + periods * count * self.horizon

    def run(self, inputs: Inputs, report: Report) -> CombineResult:
        design, members = inputs.design, self._members(inputs)
        if design.panel:
            return self._on_panel(inputs, members, report)
        y, values = design.target, columns_of(members, inputs, as_sent=True)
        train, schemes = self._train(len(y)), self.schemes or None
        found = combine(
            y,
            values,
            schemes,  # type: ignore[arg-type]
            train=train,
            parameters=self.parameters or None,
            alpha=self.screen_alpha,
            prior=self.prior or None,
            precision=_precision(self.precision, len(members)),
            max_weight_error=self.max_weight_error,
            seed=design.plan.seed,
            progress=steps_of(report),
            **self.model_dump(include=_SAME_NAMES),
        )
        # Chosen without hindsight, the leader is a fair benchmark for the schemes.
        leader = int(np.square(y[:train, None] - values[:train]).sum(axis=0).argmin())
        outcome, values = y[found.first :], values[found.first :]
        rival = np.square(outcome - values[:, leader])
        leads = {name: rival - np.square(outcome - path) for name, path in found.forecasts.items()}
        rows = _rows(members, mse=found.model_mse, kept=found.kept.mean(axis=0))
        intercepts, target = found.intercepts.get("least_squares"), str(design.comparison.target)
        return CombineResult(
            **self._tested(inputs, leads, rows[leader]),
            notes=[*found.notes, "A small encompassing p says that a member adds to the leader."],
            leader_mse=rows[leader]["mse"],
            schemes=found.to_frame().to_dicts(),
            members=with_columns(rows, **_encompassing(outcome, values, leader, self.horizon)),
            weights=_rows(members, **{name: each[-1] for name, each in found.weights.items()}),
            intercept=None if intercepts is None else float(intercepts[-1]),
            **ForecastResult.table_of(inputs.period_labels, target, y, found.forecasts),
        )

    def _tested(self, inputs: Inputs, leads: dict[str, Floats], leader: Row) -> Row:
        """The fields that follow from each scheme's leads over the leader, in the last periods."""
        plan, gains = inputs.plan, np.column_stack(list(leads.values()))
        length = min(max(plan.block_length, self._horizon(inputs)), len(gains) // 2)
        plan = replace(plan, periods=len(gains), block_length=length)
        test = spa(maxima_of(sketch_of(gains, plan, list(leads))))
        rival = f"{describe(leader)}, the best forecast of the training span"
        tried = f"{counted(len(leads), 'scheme')} tried ({shown_p(test.p_value, plan.replicates)})"
        verdict = f"No combination beats {rival}, by more than luck can explain, given the {tried}."
        if beats(test.p_value, test.t, self.alpha):
            verdict = f"Combining by {test.leader} beats {rival}, even allowing for the {tried}."
        labels, points = inputs.period_labels[-len(gains) :], over_time.thinned(len(gains))
        curves = {name: each.cumsum()[points].tolist() for name, each in leads.items()}
        return self.about(inputs, test) | {
            "verdict": verdict,
            "left_out": [] if self.members else inputs.without_series(),
            "first_period": labels[0],
            "leader": leader["model"],
            "gains": {"period": [labels[point] for point in points], **curves},
        }

    def _on_panel(self, inputs: Inputs, members: list[Model], report: Report) -> CombineResult:
        panel, plan, measure = inputs.panel, inputs.plan, inputs.measure
        sent = {Model(source, name): each for source, name, each in inputs.forecasts()}
        forecasts = [sent[member] if member.source else panel.benchmark for member in members]
        gains = np.column_stack([panel.gains(panel.placed.table, "", each) for each in forecasts])
        values = np.dstack([np.where(own.gaps[:, None], np.nan, own.values) for own in forecasts])
        train = self._train(plan.periods)
        first, names = train + self._horizon(inputs) - 1, tuple(member.name for member in members)
        combined, weights, notes = self._ensembles(inputs, names, values, gains, report)
        made = {
            name: Forecast(each, panel.benchmark.rows, np.asarray(np.isnan(each).all(axis=1)))
            for name, each in combined.items()
        }
        earned = (panel.gains(panel.placed.table, name, each) for name, each in made.items())
        paths = np.column_stack([*map(panel.by_period, earned)])
        singles = np.column_stack([*map(panel.by_period, gains.T)])
        leader, rival = int(singles[:train].sum(axis=0).argmax()), inputs.design.benchmark_gain
        leads = paths[first:] - singles[first:, [leader]]
        if least_p_value(replace(plan, periods=len(leads), block_length=1)) > self.alpha:
            notes.append(f"The {len(leads)} overlapping periods that are left can prove nothing.")

        def scores(of: Floats) -> Floats:
            return np.asarray(measure.of(of[first:].mean(axis=0) - rival.mean()))

        filled = [float(each.gaps[panel.case_periods >= first].mean()) for each in forecasts]
        rows = _rows(members, score=scores(singles), filled=filled)
        if not (inputs.in_study or inputs.stand_in):
            own = sketch_of(paths - rival[:, None], plan, [_COMBINED + name for name in made])
            search = merge_all([replace(inputs.maxima, fingerprint=None), maxima_of(own)])
            whole = result_of(search, search.models, measure=measure)
            notes.append(f"With the ensembles counted as tried: {whole.verdict}")
        # Where no member has a forecast, the ensemble repeats the benchmark.
        full = {n: np.where(np.isnan(v), panel.benchmark.values, v) for n, v in combined.items()}
        table = side_by_side(panel.cases, panel.score, panel.levels, full)
        columns = {table.period_column: table.periods.labels, **table.keys.to_dict()}
        schemes = with_columns([{"scheme": name} for name in made], score=scores(paths))
        return CombineResult(
            **self._tested(inputs, dict(zip(made, leads.T, strict=True)), rows[leader]),
            notes=notes,
            measure=measure.name,
            schemes=sorted(schemes, key=lambda row: row["score"]),
            members=rows,
            weights=_rows(members, **weights),
            intercept=None,
            models=rows_from(columns | table.cells.to_dict()),
            forecasts=list(made),
        )

    def _ensembles(
        self, inputs: Inputs, names: tuple[str, ...], values: Floats, gains: Floats, report: Report
    ) -> tuple[dict[str, Floats], dict[str, Floats], list[str]]:
        """Each scheme's forecasts and latest weights, and notes. A fit sees only known outcomes."""
        panel, periods, train = inputs.panel, inputs.plan.periods, self._train(inputs.plan.periods)
        starts = np.searchsorted(panel.case_periods, np.arange(periods)).tolist()
        first, grows = train + self._horizon(inputs) - 1, self.window == "expanding"
        fits = [
            (0 if grows else starts[at - first], starts[at - first + train], starts[at])
            for at in range(first, periods, periods if self.window == "fixed" else self.refit_every)
        ]
        can_fit = panel.score.takes == "point forecasts" and not np.isnan(values).any()
        precision = _precision(self.precision, len(names))
        prior = Prior.checked(names, self.prior or None, precision, self.g, self.max_weight_error)
        # The unfitted schemes square their errors, so they get the root of each loss.
        losses = -gains if gains.max() <= 0 else gains.max(axis=1, keepdims=True) - gains
        combined, weights, notes = {}, {}, [_EQUAL_AT_FIRST]
        for scheme in in_turn(self.schemes or (METHODS if can_fit else UNFITTED), report):
            if scheme not in UNFITTED and not can_fit:
                raise InputError(
                    f"The scheme {scheme} needs point forecasts with no gaps. Here use "
                    f"{', '.join(UNFITTED)}."
                )
            errors = np.sqrt(losses) if scheme in UNFITTED else panel.target[:, None] - values[:, 0]
            training = Training(panel.target, errors)
            try:
                combined[scheme], weights[scheme] = ensemble(
                    scheme, values, training, fits, prior, self.trim
                )
            except TooFewRows as error:
                if self.schemes:
                    raise
                notes.append(f"{scheme} was left out. {error}")
        return combined, {name: each for name, each in weights.items() if each is not None}, notes

    def _train(self, periods: int) -> int:
        return self.train or max(periods // 4, 3)

    def _members(self, inputs: Inputs) -> list[Model]:
        """The forecasts to combine: those named, else all but combinations and the benchmark."""
        readable = models_in(inputs.series)
        if not self.members:
            found = [member for member in readable if not member.name.startswith(_COMBINED)]
            if inputs.stand_in:
                found.insert(0, Model(None, inputs.stand_in))
        else:
            if isinstance(benchmark := inputs.design.comparison.benchmark, str):
                readable.append(Model(None, benchmark))
            found = _named(self.members, readable)
        if len(found) < 2:
            raise InputError(
                f"Combining needs at least two forecasts that you may read, and there "
                f"{'is one' if found else 'are none'}."
            )
        return found


def _named(names: list[str], readable: list[Model]) -> list[Model]:
    known: dict[str, list[Model]] = defaultdict(list)
    for member in readable:
        known[member.name].append(member)
        if member.source and member.source.contribution:
            known[f"{member.source.contribution}/{member.name}"].append(member)
    for name in names:
        if name not in known:
            hint = suggestion(name, readable)
            raise InputError(f"There is no forecast {name!r} whose series you may read.{hint}")
        if len(known[name]) > 1:
            ids = ", ".join(str(each.source.contribution) for each in known[name] if each.source)
            raise InputError(
                f"Several contributions have a model {name!r}. Write it as ID/{name}, where ID is "
                f"one of {ids}."
            )
    found = [known[name][0] for name in names]
    for member, count in Counter(found).items():
        if count > 1:
            raise InputError(f"The member {member.name!r} is given {count} times. Give it once.")
    return found


def _rows(members: list[Model], /, **columns: Any) -> list[Row]:
    rows = [{"model": name, "team": source and source.team} for source, name in members]
    return with_columns(rows, **columns)


def _precision(values: list[float], count: int) -> Any:
    if len(values) <= 1:
        return values[0] if values else None
    if len(values) not in (count, count**2):
        raise InputError(f"precision takes 1, {count} or {count**2} numbers, not {len(values)}.")
    return np.diag(values) if len(values) == count else np.reshape(values, (count, count))


def _encompassing(y: Floats, values: Floats, leader: int, horizon: int) -> dict[str, Floats]:
    """Whether each member adds to the leader. Holm's correction allows for their number."""
    tests = [encompassing(y, values[:, leader], rival, horizon=horizon) for rival in values.T]
    columns = np.array([[test.statistic, test.p_value] for test in tests])
    columns[leader] = np.nan
    adjusted = adjust_p_values(columns[:, 1]).p_values
    return {"encompassing": columns[:, 0], "encompassing_p": columns[:, 1], "holm": adjusted}
