"""A leaderboard as a result: its fields, its text, its table for a paper and its chart."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, Self

import polars as pl
from pydantic import Field

from snoopcheck.methods.best_set import CITED
from snoopcheck.methods.leaderboard import cells
from snoopcheck.methods.shared.measure import Measure, titled
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, frame_of
from snoopcheck.methods.winner import CorrectedWinner
from snoopcheck.report import plain_text, rankings
from snoopcheck.report.chart import Axis, Cells, Chart, Rule, stacked
from snoopcheck.report.paper.table import PaperTable
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.words import format_p, percent

LEADERS_SHOWN = 15
_MOST_DRAWN = 60
_HEADINGS = {
    "p_value": "StepM p",
    "superior": "Beats benchmark",
    "set_p_value": "Best-set p",
    "included": "Among the best",
    "rank_lower": "Rank from",
    "rank_upper": "to",
}


class Leaderboard(AnalysisResult):
    """The named models and the benchmark, best score first, as the rows of `models`.

    In a row, `p_value` (StepM) decides whether the model is `superior` to the benchmark, and
    `set_p_value` (`best_set`) whether it is `included` among the best. `rank_lower` and
    `rank_upper` bound its true `rank`. `relative_skill` is its loss over the benchmark's, and
    `filled` the share of its forecasts that were missing. Quantiles add `coverage_50` and
    `coverage_95`, or for a single level the share of `violations`. What is not known is null.
    """

    presentation = Presentation(
        "Leaderboard",
        "Models that beat the benchmark were found by the stepwise test of {stepm}. Rank "
        "intervals follow {ranks}, and the winner is corrected for its selection as in {winner}.",
    )

    _last_tables = ("groups", "breakdown", "models")

    measure: Measure
    test: Test = Field(default="robust", description="The form of the p-values.")
    alpha: float = DEFAULT_ALPHA
    replicates: int
    p_value: float | None = Field(default=None, description="The verdict's.")
    superior: int | None = Field(default=None, description="How many named models win.")
    set_method: Literal["full", "bound", "mcs"] = Field(
        default="full",
        description="What decided `included`: the full test of each model as the benchmark, its "
        "cautious bound, or in a leaderboard that an earlier release stored, the 90% Model "
        "Confidence Set.",
    )
    winner: CorrectedWinner | None = None
    breakdown: list[Row] = Field(default=[], description="Each model's score by each key's values.")
    benchmark: Row | None = Field(default=None, description="The benchmark's row, on every page.")

    def first(self, rows: int) -> Self:
        """With only its first rows, and the benchmark's."""
        kept = [row for at, row in enumerate(self.models) if at < rows or row["is_benchmark"]]
        return self.model_copy(update={"models": kept})

    def with_benchmark(self) -> Self:
        """With the benchmark's row at the end, if these rows are a page that lacks it."""
        if self.benchmark is None or any(row["is_benchmark"] for row in self.models):
            return self
        return self.model_copy(update={"models": [*self.models, self.benchmark]})

    @property
    def shown_tables(self) -> dict[str, list[Row]]:
        return self.tables | {"models": cells.shown_rows(self, self.models)}

    @property
    def cited(self) -> str:
        earlier = "The 90% model confidence set is that of {mcs}."
        return f"{self.presentation.cited} {earlier if self.set_method == 'mcs' else CITED}"

    @property
    def best_in_words(self) -> str:
        """Ends the sentence "A model is among the best …"."""
        if self.set_method == "mcs":
            return "if it is in the 90% Model Confidence Set, which is where its p is above 0.1."
        return (
            f"unless another is shown to beat it, which is where its p is {self.alpha:g} or less. "
            "Each is tested as if it were the benchmark."
        )

    @property
    def winner_in_words(self) -> str:
        return self.winner.in_words(self.measure, self.alpha) if self.winner else ""

    def to_text(self, rows: int = LEADERS_SHOWN) -> str:
        """What `print` shows, with at most so many `rows` of each table."""
        return plain_text.paragraphs(
            "\n".join(filter(None, [self.verdict, self.winner_in_words])),
            table_text(self, rows),
            groups_text(self, rows) if rows else None,
            plain_text.notes(self.notes),
            "\n".join(self._omissions()),
            self.read_as,
        )

    def _tables(self, kind: str) -> list[PaperTable]:
        table = paper_table(self, kind)
        return [replace(table, notes=[self.verdict, *table.notes]), *group_tables(self, kind)]

    def _chart(self) -> Chart:
        """The leading models' scores, each with two standard errors of its gap to the benchmark."""
        rows, measure = frame_of(self.models), self.measure
        advantage, reach = rows["advantage"].to_numpy(), 2 * rows["standard_error"].to_numpy()
        unit = 100 if measure.percent else 1
        names = [cells.with_filled(row) for row in self.models]
        table = rows.select(model=pl.Series(names), score=unit * pl.col("score")).with_columns(
            low=unit * measure.of(advantage - reach), high=unit * measure.of(advantage + reach)
        )
        label = f"{measure.name}{' in %' * measure.percent} ± 2 standard errors"
        axis = Axis(titled(f"{label} (dashed: the benchmark)"))
        chart = rankings.intervals(table, "score", "low", "high", axis)
        chart = chart.adding(Rule(unit * float(measure.of(0.0)), upright=True))
        return stacked(chart, *group_charts(self))


def paper_table(board: Leaderboard, kind: str) -> PaperTable:
    """Print shows each score as the terminal does. A spreadsheet holds the API's numbers."""
    measure = board.measure
    key = (
        f"StepM's {board.test} p-value allows for the whole search, and at {board.alpha:g} or less "
        f"the model beats the benchmark. A model is among the best {board.best_in_words}"
    )
    is_print = kind in ("tex", "md")
    shown = cells.shown_rows(board, board.models) if is_print else board.models
    if _any(shown, "rank_lower"):
        key += f" Each rank interval has {percent(1 - board.alpha)} confidence."
    figures = [column.key for column in cells.figure_columns(measure, board.models)]
    figures += ["advantage"] * (not is_print)
    rows = frame_of(shown).select("model", "team", "is_benchmark", *figures, *_HEADINGS)
    if is_print:
        words = ["yes" if row["superior"] else cells.denial(row, "superior") for row in shown]
        rows = rows.with_columns(
            superior=pl.when(pl.col("superior").is_not_null()).then(pl.Series(words))
        )
    return PaperTable(
        "leaderboard",
        "Leaderboard",
        rows,
        [key, *filter(None, [board.winner_in_words]), *board.notes],
        board.replicates,
        _HEADINGS | cells.COVERAGE | {"score": titled(measure.name)},
        formats={"score": measure.shown},
    )


def table_text(board: Leaderboard, most: int) -> str:
    rows = cells.leading_rows(board, most)
    if not most or len(rows) < 2:
        return ""
    figures = cells.figure_columns(board.measure, rows)
    later = [*figures, *cells.decision_columns(board, rows)]
    earlier = [
        cells.Column("rank", "Rank", lambda row: f"{row['rank']:,}"),
        cells.Column("model", "Model", _name),
        *[cells.Column("team", "Team", lambda row: row["team"] or "")] * _any(rows, "team"),
    ]
    columns = [*earlier, *later]
    lines = [[each.title for each in columns], *([c.text(row) for c in columns] for row in rows)]
    text = plain_text.table(lines, right=[0, *range(len(earlier), len(earlier) + len(figures))])
    more = f"\n  ({len(rows):,} of {board.total:,} rows)"
    return text + more * (len(rows) < board.total)


def _name(row: Row) -> str:
    name = str(row["model"])
    return f"{name} (benchmark)" if row["is_benchmark"] and name != "benchmark" else name


def _any(rows: Sequence[Row], key: str) -> bool:
    return any(row[key] for row in rows)


def _across(board: Leaderboard, rows: int) -> Iterator[tuple[str, list[list[str]]]]:
    """A title and lines with a column for each value of a key, a few values at a time."""
    for key in cells.keys_in(board):
        values, models = cells.by_key(board, key, cells.leading_rows(board, rows))
        for first in range(0, len(values), cells.MOST_VALUES_ACROSS):
            some = slice(first, first + cells.MOST_VALUES_ACROSS)
            lines = [
                [own[0]["model"], *(cells.part_score(board.measure, part) for part in own[some])]
                for own in models
            ]
            yield f"{titled(board.measure.name)} by {key}", [["Model", *values[some]], *lines]


def groups_text(board: Leaderboard, rows: int = LEADERS_SHOWN) -> str:
    """The breakdown, and the test of each subgroup if those were asked for."""
    tables = [f"{title}:\n{plain_text.table(lines)}" for title, lines in _across(board, rows)]
    tests = [["subgroup", "periods", "models", "leader", "p-value", "adjusted"]]
    for row in (row for row in board.groups if row["models"]):
        counts = [f"{row[name]:,}" for name in ("periods", "models")]
        p_values = [format_p(row[name], board.replicates) for name in ("p_value", "adjusted")]
        tests.append([f"{row['key']} = {row['value']}", *counts, row["leader"], *p_values])
    decided = [plain_text.table(tests), cells.SEARCH_TOO] * bool(board.groups)
    return plain_text.paragraphs(*tables, cells.marks(board), *decided)


def group_tables(board: Leaderboard, kind: str) -> list[PaperTable]:
    """Print has the models against each key's values, and a spreadsheet the long table."""
    tables = [PaperTable("breakdown", "Scores by key", frame_of(board.breakdown))]
    if kind in ("tex", "md"):
        tables = []
        for title, (header, *lines) in _across(board, board.total):
            headings = {str(place): text for place, text in enumerate(header)}
            frame = pl.DataFrame(lines, list(headings), orient="row")
            tables.append(PaperTable("", title, frame, [cells.marks(board)], headings=headings))
    tests = PaperTable(
        "groups", "Subgroups", frame_of(board.groups), [cells.SEARCH_TOO], board.replicates
    )
    return [table for table in (*tables, tests) if len(table.frame)]


def group_charts(board: Leaderboard) -> Iterator[Chart]:
    """For each key asked for, a map that is blue where a model is ahead of the benchmark."""
    for key in dict.fromkeys(row["key"] for row in board.groups):
        values, models = cells.by_key(board, key, cells.leading_rows(board, rankings.MOST_ROWS))
        if not 0 < len(values) <= _MOST_DRAWN:
            continue
        drawn = []
        for y, own in enumerate(models):
            for x, part in enumerate(own):
                text = "*" * bool(part["superior"]) + "†" * bool(part["filled"])
                drawn.append(part | {"x": x, "y": y, "text": text})
        table = frame_of(drawn).filter(pl.col("filled") < 1)
        score = pl.col("score")
        gap = (score - score.filter("is_benchmark").first().over("x")) * board.measure.scale
        lead, unit = (gap / gap.abs().max()).fill_nan(0), "Lead over the largest gap"
        if table["relative_skill"].count():
            lead, unit = -pl.col("relative_skill").log(2).clip(-1, 1), "−log2 relative skill"
        table, name = table.with_columns(lead=lead), f"{unit} (* proven, † filled in)"
        tips = {"model": "model", "subgroup": "value", "score": "score"}
        mark = Cells(table, "x", "y", "lead", (-1, 1), True, "text", name=name, tips=tips)
        down = Axis(names=[own[0]["model"] for own in models])
        yield Chart.of(mark, x=Axis(key, names=values, every_name=True), y=down)
