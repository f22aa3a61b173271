"""The search path: Sullivan, Timmermann and White's picture of a growing universe."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.formats.figures import Figures
from snoopcheck.formats.ledger import UNNAMED
from snoopcheck.methods.shared.arrays import as_maxima, as_sketch
from snoopcheck.methods.shared.inputs import Inputs, in_turn
from snoopcheck.methods.shared.method import Statistic
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import with_columns
from snoopcheck.report import theme
from snoopcheck.report.chart import (
    Axis,
    Caption,
    Chart,
    Line,
    Mark,
    Points,
    Rule,
    Shade,
    p_axis,
    stacked,
)
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.search_path import SearchPath, path_of
from snoopcheck.words import counted, percent, shown_p

STEPS: dict[str, Any] = {
    **dict.fromkeys(("model", "team", "contribution"), pl.String),
    "tried": pl.Int64,
    **dict.fromkeys(("advantage", "best", "reality_check", "p_value"), pl.Float64),
}
_COLUMNS = ("advantage", "tried", "best", "p_value", "robust", "reality_check")
MOST_DOTS = 20_000
_NAMED_DOTS = 300
_MOST_STEPS = 1500
_MOST_MARKS = 40
AS_IN_THE_LEDGER = (
    "Beside unpublished work, p-values are given only after each contribution, as in the ledger."
)


class SearchPathResult(AnalysisResult):
    """A row for each named model or contribution of maxima. `p_value` is the last row's."""

    presentation = Presentation(
        "Search path",
        "The Reality Check of {white} was computed after each model in order of arrival, as "
        "in {sullivan}.",
        is_path=True,
    )

    p_value: float

    def _chart(self) -> Chart:
        return path_chart(pl.DataFrame(self.models, STEPS))


class FollowSearch(Statistic[SearchPath]):
    """The best advantage so far and its p-value after each model, in order of arrival."""

    method: Literal["search_path"] = "search_path"
    result = SearchPathResult
    keeps_teams_apart = True

    def check(self, inputs: Inputs) -> None:
        inputs.require_models()

    def compute(self, inputs: Inputs, report: Report) -> SearchPath:
        sources = in_turn(inputs.sources, report)
        parts = (each.maxima() if each.kind in UNNAMED else each.sketch() for each in sources)
        return _as_shown(path_of(parts), inputs)

    def explain(self, found: SearchPath, inputs: Inputs) -> SearchPathResult:
        notes = ["Only the last p-value is a test: stopping at an earlier one is another search."]
        notes += [AS_IN_THE_LEDGER] * bool(np.isnan(found.p_values).any())
        rows = [
            source.row(name)
            for source in inputs.sources
            for name in ([None] if source.kind in UNNAMED else source.names())
        ]
        with_columns(rows, **found.to_frame().select(_COLUMNS).to_dict(as_series=False))
        robust = shown_p(found.robust[-1], inputs.plan.replicates)
        white = shown_p(found.reality_check[-1], inputs.plan.replicates)
        found_at = found.tried[np.argmax(found.best == found.best[-1])]
        return SearchPathResult(
            **self.about(inputs),
            verdict=f"The best advantage, {found.best[-1]:.4g}, was reached after "
            f"{counted(found_at, 'model')}; after all {found.tried[-1]:,}, the robust test gives "
            f"{robust} and the Reality Check {white}.",
            notes=notes,
            models=rows,
            p_value=float(found.p_values[-1]),
        )


def _as_shown(path: SearchPath, inputs: Inputs) -> SearchPath:
    """Once unpublished work lies beside other work, only the p-values that the study has shown.

    Any other would be one more look at it.
    """
    white, robust, seen, end = path.reality_check.copy(), path.robust.copy(), set(), 0
    for source in inputs.sources:
        start, end = end, end + (1 if source.kind in UNNAMED else source.models)
        seen.add(None if source.readable else source.team)
        if len(seen) > 1:
            white[start:end] = robust[start:end] = np.nan
            if (shown := source.recorded) and shown.models == path.tried[end - 1]:
                white[end - 1], robust[end - 1] = shown.reality_check, shown.robust
    if inputs.in_study:
        last = Figures.of(inputs.maxima, 0)
        white[-1], robust[-1] = last.reality_check, last.robust
    return replace(path, reality_check=white, robust=robust, p_values=robust)


def search_path(*parts: Any, plan: Plan | None = None) -> SearchPath:
    """Follow the best advantage so far, and its p-value, as a search tries model after model.

    At each step the null hypothesis is that none of the models so far beats the benchmark.

    Parameters
    ----------
    *parts
        The search in order. Advantages and sketches give a step for each model, and `Maxima` one
        step for all of theirs.
    plan
        The resamples. By default ``Plan(periods)``. A sketch carries its own.

    Returns
    -------
    SearchPath
        The number of models tried, the best advantage and the p-values after each step.

    References
    ----------
    Sullivan, R., Timmermann, A. and White, H. (1999). Data-snooping, technical trading rule
        performance, and the bootstrap. Journal of Finance 54, 1647-1691.
    Sullivan, R., Timmermann, A. and White, H. (2001). Dangers of data mining: the case of calendar
        effects in stock returns. Journal of Econometrics 105, 249-286.

    Examples
    --------
    >>> advantages = np.random.default_rng(0).standard_normal((500, 20))
    >>> advantages[:, 3] += 0.5
    >>> path = search_path(advantages)
    >>> bool(path.reality_check[2] > 0.05 > path.reality_check[3])
    True
    """
    if not parts:
        raise InputError("There are no models to test.")
    each = [(as_maxima if isinstance(part, Maxima) else as_sketch)(part, plan) for part in parts]
    labels = {name: label for part in each for name, label in part.column_labels.items()}
    sources = [source for part in each for source in part.sources]
    return FollowSearch().on(Inputs(each[0].plan, sources, column_labels=labels))


def unnamed_in(steps: pl.DataFrame) -> pl.DataFrame:
    """The contributions of maxima, with how many `models` each has."""
    return _with_counts(steps).filter(pl.col("model").is_null())


def _with_counts(steps: pl.DataFrame) -> pl.DataFrame:
    return steps.with_columns(models=pl.col("tried").diff().fill_null(pl.col("tried")))


def path_chart(steps: pl.DataFrame, alpha: float = DEFAULT_ALPHA) -> Chart:
    """Each model's advantage and the best so far, above the p-values so far.

    `steps` has the columns of `STEPS`, with a row for each named model or contribution of maxima.
    """
    path = _with_counts(steps)
    total = int(path["tried"][-1])
    across = Axis("Models tried", limits=(0, total * 1.01 + 0.5), whole=True)
    contributions = list(_contributions(path, total))
    above = Chart.of(
        *contributions,
        Rule(0),
        *_dots(path.drop_nulls("advantage")),
        *_steps(path, "best", theme.RED, "best so far"),
        x=across,
        y=Axis("Advantage"),
        height=300,
    )
    below = Chart.of(
        *(mark for mark in contributions if isinstance(mark, Rule)),
        *_steps(path, "reality_check", theme.GREY, "Reality Check"),
        *_steps(path, "p_value", theme.BLUE, "robust"),
        Rule(alpha, text=percent(alpha)),
        x=across,
        y=p_axis("p-value"),
        height=220,
    )
    return stacked(above, below, shared_x=True)


def _dots(models: pl.DataFrame) -> Iterator[Mark]:
    """A dot for each model. Only the leaders are named, since names make the page large."""
    leaders = models.top_k(_NAMED_DOTS, by="advantage")
    others = models.filter(~pl.col("tried").is_in(leaders["tried"].implode()))
    if len(others) > MOST_DOTS:
        others = _thinned(others)
    size = 7 if len(models) < 100 else 4 if len(models) < 3000 else 2.5
    points = others.select("tried", "advantage").cast(pl.Float32)
    yield Points(points, "tried", "advantage", size=size, opacity=0.6)
    named = leaders.select("tried", "advantage", "model", pl.col("team").fill_null("–"))
    tips = {name: name for name in ("model", "team", "advantage")}
    yield Points(named, "tried", "advantage", size=size, opacity=0.6, name="a model", tips=tips)


def _thinned(models: pl.DataFrame) -> pl.DataFrame:
    """One dot for each cell of a grid, so that no outlier is lost."""

    def cell(name: str, cells: int) -> pl.Expr:
        value = pl.col(name)
        return ((value - value.min()) / (value.max() - value.min()) * cells).round()

    return models.filter(pl.struct(cell("tried", 300), cell("advantage", 64)).is_first_distinct())


def _steps(path: pl.DataFrame, column: str, colour: str, name: str) -> Iterator[Mark]:
    known = path.select("tried", value=column).drop_nulls()
    turns = known.filter(pl.col("value").ne_missing(pl.col("value").shift()))
    path = pl.concat([turns.gather_every(len(turns) // _MOST_STEPS + 1), known[-1:]])
    yield Line(path, "tried", "value", width=2, steps=True, name=name, colour=colour)
    tips = {"models": "tried", name: "value"}
    yield Points(known[-1:], "tried", "value", "diamond", 9, colour=colour, tips=tips)


def _contributions(path: pl.DataFrame, total: int) -> Iterator[Mark]:
    spans = path.group_by(
        pl.col("contribution", "team").rle_id().name.suffix("_run"), maintain_order=True
    ).agg(
        pl.col("team").first(),
        count=pl.col("models").sum(),
        end=pl.col("tried").last(),
        is_unnamed=pl.col("model").is_null().all(),
    )
    for *_, team, count, end, is_unnamed in spans.top_k(_MOST_MARKS, by="count").iter_rows():
        start = end - count + 0.5
        if is_unnamed:
            yield Shade(start, end + 0.5)
        if end > count:
            yield Rule(start, upright=True, dash="solid", colour=theme.GREY)
        if team is not None and count > total / _MOST_MARKS:
            # Sized for a phone, where the frame holds about thirty letters. Longer names stand up.
            yield Caption(start, team, upright=len(team) > 30 * count / total)
