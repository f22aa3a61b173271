"""A whole study on one machine, with no server."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self, get_args

import polars as pl

from snoopcheck.design.design import Design
from snoopcheck.design.new_design import design_on_file
from snoopcheck.design.settings import (
    Betas,
    Bootstrap,
    Comparison,
    Criterion,
    GapRule,
    PlanDocument,
)
from snoopcheck.documents import input_errors
from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import Aligner, CaseGains
from snoopcheck.ingest.intake import Intake, Progress
from snoopcheck.ingest.streams import Stream, opened
from snoopcheck.methods.leaderboard.board import Leaderboard, groups_text
from snoopcheck.methods.leaderboard.standings import Standings
from snoopcheck.methods.maxima_files import (
    MaximaSource,
    measure_in,
    merge,
    require_same,
    resumed,
    setting_of,
)
from snoopcheck.methods.search_path import STEPS, FollowSearch
from snoopcheck.methods.shared.arrays import InMemory, KeptModels
from snoopcheck.methods.shared.frames import as_frame, column_labels, with_series
from snoopcheck.methods.shared.inputs import Inputs, Singles, Source
from snoopcheck.methods.shared.measure import Measure, measure_of
from snoopcheck.methods.shared.method import as_keys
from snoopcheck.methods.shared.parts import parts_of, with_keys
from snoopcheck.methods.shared.search import Search, result_text
from snoopcheck.methods.shared.subgroups import Subgroup
from snoopcheck.methods.shared.verdict import Result, log_scale_after, require_replicates, result_of
from snoopcheck.report import plain_text
from snoopcheck.report.chart import Chart
from snoopcheck.report.paper.table import PaperTable
from snoopcheck.report.viewable import Holder, chart_of
from snoopcheck.stats.bootstrap.maxima import Maxima, merge_all, null_distribution
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sizes import require_fit, while_they_fit
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Order, Scheme, Test, Transform
from snoopcheck.stats.inference.common import check_choice, check_level, silent
from snoopcheck.tables.options import ReadingOptions
from snoopcheck.tables.reader import is_table, read_tables, read_with_models
from snoopcheck.tables.table import Table

SETTINGS = (*Comparison.model_fields, *Bootstrap.model_fields)
_ROWS_IN_JSON = 100


@dataclass(frozen=True)
class Check(Holder):
    """The outcome of `check`.

    Attributes
    ----------
    periods
        How many periods the models were judged on.
    models
        How many models were tested, including those of an earlier search.
    plan
        The resamples that were used, and the fingerprint of the data and settings.
    result
        The p-values, the leading models and the verdict in words.
    maxima
        What `save_maxima` writes, so that the search can be continued.
    sketch
        The models' sketch, if `keep_sketch` was set.
    comparison
        The settings that the models were judged by.
    read_as
        A sentence on how the table was understood.
    standings
        What `leaderboard` and `superior` are worked out from, if any model is named.
    """

    periods: int
    models: int
    plan: PlanDocument
    result: Result
    maxima: Maxima = field(repr=False)
    sketch: Sketch | None = field(default=None, repr=False, kw_only=True)
    comparison: Comparison | None = field(default=None, repr=False, kw_only=True)
    read_as: str | None = field(default=None, kw_only=True, compare=False)
    standings: Standings | None = field(default=None, repr=False, kw_only=True, compare=False)

    @classmethod
    def of(cls, maxima: Maxima) -> Self:
        """The outcome that these `maxima` give, with all their models taken on trust."""
        plan = PlanDocument.of(maxima.plan, maxima.fingerprint)
        result = result_of(maxima, 0, measure=measure_in(maxima))
        return cls(maxima.plan.periods, maxima.models, plan, result, maxima)

    @property
    def p_value(self) -> float:
        """The figure that decided the verdict."""
        return self.result.p_value

    @property
    def leaderboard(self) -> Leaderboard | None:
        """Each model's score, rank and decisions, and the corrected winner, if any is named."""
        return self.standings.board if self.standings else None

    @property
    def groups(self) -> list[Subgroup]:
        """The result for each subgroup, if `by` was set."""
        return self.standings.groups if self.standings else []

    @property
    def superior(self) -> list[Hashable]:
        """The models that beat the benchmark, in the data's order and by their column labels."""
        if self.standings is None:
            return []
        steps, labels = self.standings.steps, self.standings.inputs.column_labels
        return [labels.get(name, name) for name in compress(steps.models, steps.superior)]

    def decided_by(self, test: Test = "robust", alpha: float = DEFAULT_ALPHA) -> Self:
        """The same outcome, with its verdict and leaderboard decided by another p-value or level.

        Parameters
        ----------
        test
            `robust`, `spa` or `reality_check`.
        alpha
            The level: the chance of a false finding that is allowed.
        """
        if (test, alpha) == (self.result.test, self.result.alpha):
            return self
        check_choice("test", test, get_args(Test))
        if standings := self.standings:
            require_replicates(self.plan.replicates, alpha)
            standings = replace(standings, test=test, alpha=alpha)
        beating, replicates = standings.beating if standings else None, self.plan.replicates
        result = self.result.decided_by(test, alpha, replicates, beating)
        return replace(self, result=result, standings=standings)

    def _text(self) -> str:
        board = self.leaderboard
        return plain_text.paragraphs(
            result_text(self.result, self.plan, self.periods, board),
            self.read_as,
            groups_text(board) if board and self.groups else None,
        )

    def _remarks(self) -> list[str]:
        return [*self.result.notes, *filter(None, [self.read_as])]

    def _tables(self, kind: str) -> list[PaperTable]:
        return search_of(self)._tables(kind) if self.standings else super()._tables(kind)

    def _chart(self) -> Chart:
        if self.standings is None:
            return null_distribution(self.maxima, self.result.test)
        return chart_of(search_of(self))

    def to_dict(self) -> dict[str, Any]:
        """The fields that a study's JSON has under the same names, and any subgroups."""
        board = self.leaderboard
        fields = {
            "periods": self.periods,
            "models": self.models,
            "plan": self.plan.model_dump(mode="json"),
            "result": self.result.model_dump(mode="json"),
            "read_as": self.read_as,
            "leaderboard": board and board.first(_ROWS_IN_JSON).model_dump(mode="json"),
            "groups": [group.to_dict() for group in self.groups],
        }
        return {name: value for name, value in fields.items() if value}


def check(
    data: Any,
    *,
    score: str,
    benchmark: Any,
    target: Any = None,
    price: str | None = None,
    transform: Transform | None = None,
    offset: float | None = None,
    criterion: Criterion = "mean",
    risk_free: Any = None,
    fill_risk_free: bool = False,
    factors: Sequence[str] = (),
    betas: Betas = "refit",
    cost: float = 0.0,
    where: Mapping[str, Any] | None = None,
    by: Sequence[str] | str | None = None,
    order: Order = "score",
    quantiles: Sequence[float] | float = (),
    scale: str | None = None,
    gaps: GapRule = "refuse",
    reading: ReadingOptions = None,
    models: Any = None,
    start: Any = None,
    end: Any = None,
    replicates: int | None = None,
    block_length: float | None = None,
    seed: int | None = None,
    scheme: Scheme | None = None,
    resume: MaximaSource | Sequence[MaximaSource] | None = None,
    verdict: Test = "robust",
    alpha: float = DEFAULT_ALPHA,
    keep_sketch: bool = False,
    progress: Progress | None = None,
) -> Check:
    """Test whether any model in a table beats the benchmark, allowing for all that were tried.

    The null hypothesis is that no model has a better expected score than the benchmark. The result
    has White's Reality Check, Hansen's test for superior predictive ability, and the robust p-value
    that the verdict follows.

    Parameters
    ----------
    data
        A file, or a pandas or polars frame. Its first column labels the periods, and it holds the
        target and any benchmark column.
    score
        What the models' values are, and so how they are judged: "squared_error" or "absolute_error"
        for point forecasts, "wis" for quantiles, "position" for trading positions, "gain" or "loss"
        for values that are scored already, and others. ``snoopcheck check --score list`` shows them
        all.
    benchmark
        What the models must beat: a column, or one number for every period.
    target
        The column of outcomes to forecast, or of the simple returns that positions earn.
    price
        In place of `target`, a column of prices whose simple return is the target.
    transform
        Score the "log" or "sqrt" of forecasts and outcomes, or of losses. On the log scale errors
        are relative, so a few large periods do not decide.
    offset
        Added before the transform. For "log" it is by default 1 for whole counts, and else the
        smallest positive outcome.
    criterion
        Compare "mean" scores, "sharpe" ratios or "alpha"s, or by "win_rate" the share of cases won
        against the benchmark, with ties as halves.
    risk_free
        For Sharpe ratios and alphas, the risk-free return per period: a column or a number.
    fill_risk_free
        Give a gap in that column the last known rate, and 0 before the first.
    factors
        The columns of excess returns that alpha is measured against.
    betas
        Whether alpha's betas are "refit" in each resample or held "fixed".
    cost
        The cost of trading one unit: 0.001 is 10 basis points.
    where
        In a panel, use only the rows whose keys have these values, as in ``{"location": "US"}``.
    by
        In a panel, also test each value of this key, or of each of these. "a:b" crosses two keys.
    order
        Order the leaderboard by "score", or by "relative_skill" as hubs do.
    quantiles
        The quantile levels to score. By default the benchmark's.
    scale
        For "scaled_error", the column that each error is divided by. By default it is the series'
        mean absolute change.
    gaps
        What to do where a model has no value: "refuse" the table, use the "shared" periods, "drop"
        the model, or give it the "benchmark"'s score there.
    reading
        A `Reading`, or a mapping of its fields, for what cannot be worked out from the file.
    models
        A table of models, or an iterator of tables, matched to `data` by period label. By default
        the models are the other columns of `data`.
    start, end
        The first and last period to use.
    replicates
        How many bootstrap resamples to draw. By default 1,000.
    block_length
        The mean length of a resampled block. By default it is chosen from the data.
    seed
        Fixes the resamples. By default 0.
    scheme
        How blocks are drawn, as in `Plan`.
    resume
        The maxima of an earlier search on the same data, their file, a study's export, or a list of
        those. The test then allows for their models too, and uses their resamples.
    verdict
        The p-value that decides: "robust", or the published "spa" or "reality_check".
    alpha
        The level: the chance of a false finding that is allowed.
    keep_sketch
        Keep these models' `sketch` in the result, for `stepm` or `mcs`. Its size grows with models
        × replicates.
    progress
        Called with the number of models done, and their total or None.

    Returns
    -------
    Check
        Its `result` has the p-values, the leading models and the verdict in words.

    References
    ----------
    White, H. (2000). A reality check for data snooping. Econometrica 68, 1097-1126.
    Hansen, P. R. (2005). A test for superior predictive ability. Journal of Business and Economic
        Statistics 23, 365-380.

    Examples
    --------
    >>> y, near, far = np.random.default_rng(0).standard_normal((3, 200))
    >>> frame = pl.DataFrame({"day": range(200), "y": y, "good": y + near / 2, "old": y + far})
    >>> settings = {"score": "squared_error", "target": "y", "benchmark": "old"}
    >>> result = check(frame, **settings).result
    >>> result.best.model, result.p_value < 0.05
    ('good', True)
    """
    # Each field of `Comparison` and `Bootstrap` is an argument of the same name.
    settings = {name: value for name, value in locals().items() if name in SETTINGS}
    settings["where"] = dict(where or {})
    earlier = resumed(resume)
    if (keys := as_keys(by)) and earlier is not None:
        raise InputError("Earlier maxima cannot be split into subgroups. Leave out by or resume.")
    given = as_frame(data)
    table, source = read_with_models(given, models, reading, benchmark)
    with_given, settings = with_series(table, given, reading, settings)
    with_given = with_keys(with_given, keys)
    table, source = with_given, with_given if source is table else source
    if source is not table and gaps == "shared":  # That takes several passes.
        source = list(read_tables(opened(source), panels=True, like=table))
    at_hand = source if isinstance(source, list) else [source]
    design = design_of(table, settings, earlier, at_hand)
    measure = measure_of(design, asked=score)
    # The log scale takes a second pass over the whole search, so it is not tried on a stream.
    parts = models if isinstance(models, list | tuple) else [table if models is None else models]
    again = measure.suggests_logs and earlier is None
    again = again and all(is_table(opened(part)) for part in parts)
    if again and not isinstance(source, Table):
        source = list(read_tables(source, panels=True, like=table))
    return check_design(
        design,
        source,
        measure,
        earlier,
        progress,
        keep_sketch=keep_sketch,
        labels=column_labels(data if models is None else models),
        by=keys,
        order=order,
        again=again,
        test=verdict,
        alpha=alpha,
    )


def search_of(outcome: Check) -> Search:
    """A check of named models as a paper or a report shows it."""
    assert outcome.standings is not None
    steps = pl.DataFrame(FollowSearch().run(outcome.standings.inputs, silent).models, STEPS)
    is_earlier = pl.col("model").is_null()
    steps = steps.with_columns(team=pl.when(is_earlier).then(pl.lit("earlier search")))
    return Search(outcome.result, outcome.plan, outcome.maxima, steps, outcome.leaderboard)


def design_of(
    table: Table,
    settings: Mapping[str, Any],
    earlier: Maxima | None = None,
    models: Sequence[Any] = (),
    scored: bool = True,
) -> Design:
    """The design for the fields of `Comparison` and `Bootstrap`, under an earlier search's plan."""
    asked = {name: settings.get(name) for name in Bootstrap.model_fields}
    with input_errors():
        comparison = Comparison(**{name: settings[name] for name in settings if name not in asked})
        bootstrap = _bootstrap(asked, earlier.plan if earlier else None)
    design = design_on_file(table, models, comparison, bootstrap, scored=scored)
    if earlier and earlier.fingerprint != design.fingerprint:
        setting = setting_of(design.comparison.model_dump(mode="json"), measure_of(design))
        require_same(earlier, design.plan, design.fingerprint, setting)
    return design


def check_design(
    design: Design,
    models: Any,
    measure: Measure,
    earlier: Maxima | None = None,
    progress: Progress | None = None,
    *,
    keep_sketch: bool = False,
    labels: Mapping[str, Hashable] | None = None,
    by: Sequence[str] = (),
    order: Order = "score",
    again: bool = False,
    test: Test = "robust",
    alpha: float = DEFAULT_ALPHA,
) -> Check:
    """If the `models` can be read `again`, they may also be tested on the log scale."""
    check_choice("verdict", test, get_args(Test))
    check_level(alpha)
    if earlier is None:  # A stored search cannot change its plan.
        require_replicates(design.plan.replicates, alpha)
    check_choice("order", order, get_args(Order))
    parts = parts_of(design, by) if by else []
    kept, cases = KeptModels(keeps_all=keep_sketch, rest=earlier), CaseGains(is_bounded=not by)
    aligner = Aligner(design, cases=cases)
    intake = Intake(design, models, progress, aligner=aligner)
    if keep_sketch and isinstance(intake.source, Stream):
        require_fit(design.plan, intake.source.models, copies=2)
    batches = kept.sketches(intake)
    fresh = merge_all(map(kept.add, while_they_fit(batches) if keep_sketch else batches))
    setting = setting_of(design.comparison.model_dump(mode="json"), measure)
    maxima = replace(merge(earlier, fresh) if earlier else fresh, setting=setting)
    if not design.ordered:  # Rows in no order cannot show a shift over time.
        maxima = replace(maxima, leader=replace(maxima.leader, unstable=False))
    sketch, labels = kept.sketch, labels or {}
    sources = [*InMemory.parts_of(kept.rest), kept.source(design, sketch)]
    filled = dict.fromkeys(sketch.models, 0.0) | aligner.gaps.filled
    singles: dict[Source, Singles] = {sources[-1]: Singles(filled, cases.gains, cases.coverage)}
    result = result_of(maxima, fresh.models, measure=measure)
    if again:
        plain = result.decided_by(test, alpha, design.plan.replicates)
        result.log_scale = log_scale_after(plain, design, [models])
    inputs = Inputs(
        design, sources, known_measure=measure, known_maxima=maxima, column_labels=labels
    )
    standings = Standings(inputs, singles, test, alpha, order, parts, result.log_scale)
    result.best_filled = standings.best_filled
    result.notes.extend(dict.fromkeys([*design.notes, *intake.notes, *kept.notes]))
    return Check(
        design.plan.periods,
        maxima.models,
        standings.inputs.plan_document,
        result.decided_by(test, alpha, design.plan.replicates, standings.beating),
        maxima,
        sketch=replace(sketch, column_labels=labels) if keep_sketch else None,
        comparison=design.comparison,
        read_as=intake.read_as(),
        standings=standings,
    )


def _bootstrap(asked: dict[str, Any], earlier: Plan | None) -> Bootstrap:
    given = {name: value for name, value in asked.items() if value is not None}
    if earlier is None:
        return Bootstrap(**given)
    kept = {name: getattr(earlier, name) for name in asked}
    for name, value in given.items():
        if value != kept[name]:
            raise InputError(
                f"The earlier search has {name} {kept[name]}, not {value}. Leave that option out: "
                "a search continues under its own plan."
            )
    return Bootstrap(**kept)
