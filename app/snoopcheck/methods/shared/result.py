"""What an analysis found (docs/guides/analyses.md), the same from a file and from a study."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple

import polars as pl
from pydantic import ConfigDict, Field, model_validator

from snoopcheck.design.settings import PlanDocument
from snoopcheck.documents import Answer
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.measure import titled
from snoopcheck.methods.shared.rows import Row, frame_of
from snoopcheck.report import plain_text, rankings
from snoopcheck.report.chart import Chart
from snoopcheck.report.paper.table import PaperTable
from snoopcheck.report.spreadsheets import inert
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.words import counted, format_p

ROWS_SHOWN = 30
# Print shows the one p-value that decided, and no ids.
DETAILS = ("contribution", "against_contribution", "finding", "robust", "spa")
_SHARES = {"p_value", "adjusted", "uniform_p", "average_p", "range_p", "max_p", "reality_check"}
_SHARES |= {"nominal", "lower", "consistent", "upper"}
_SHARES |= {"no_relation", "no_gain", "shifted", "break_even"}
_P_VALUES = {"nominal": "Nominal", "p_value": "Deciding"}


class Shown(NamedTuple):
    """One of a result's tables, under a title, with these columns or else all."""

    table: str
    title: str
    columns: Sequence[str] = ()


_BY_GROUP = (Shown("groups", "Subgroups"), Shown("breakdown", "Within each subgroup"))


@dataclass(frozen=True)
class Presentation:
    """What the terminal, the pages and a paper need to know of one method.

    Attributes
    ----------
    title
        Its name in lists and headings.
    cited
        Its sentence in a paper's paragraph of method. Braces cite a work in citations.toml.
    caption
        The caption of its table in a paper. By default the title.
    tables
        The tables to print. By default all are, untitled.
    shares
        Whether its p-values are shares of the replicates, so that 0 is printed as a bound.
    randomness
        Whether it uses the plan's resamples, only its seed, or neither.
    is_path
        Whether its table ends with its result, and so is thinned in print where others are cut.
    """

    title: str
    cited: str
    caption: str = ""
    tables: Sequence[Shown] = ()
    shares: bool = True
    randomness: Literal["resamples", "seed", "none"] = "resamples"
    is_path: bool = False


class LeftOut(Answer):
    """A contribution whose models an analysis could not use."""

    team: str | None
    contribution: str | None
    models: int
    reason: str


class AnalysisResult(Answer, Viewable):
    """The result of `analyze`, or of an analysis of a study.

    Each method adds fields of its own. `figures` has the single values among them, and `tables` the
    lists of rows.

    Attributes
    ----------
    verdict
        The finding in a sentence.
    notes
        What a reader should know before trusting the result.
    left_out
        The contributions whose models the analysis could not use, and why.
    models
        The main table, usually with a row for each model.
    groups, breakdown
        With `by`, each subgroup's figures, and the rows of its main table.
    method
        The method's name.
    periods
        How many periods were used.
    plan
        The resamples that were used.
    read_as
        On a file, what was taken as models, periods and keys, and what was left out.
    total
        The number of rows in `models`, over all pages.
    next
        The URL of the following page of `models`. The library's results are whole, and have None.
    """

    model_config = ConfigDict(defer_build=True)
    presentation: ClassVar[Presentation]
    _last_tables: ClassVar[Sequence[str]] = ("models", "groups", "breakdown")

    verdict: str
    notes: list[str] = Field(default=[])
    left_out: list[LeftOut] = Field(default=[])
    models: list[Row] = Field(
        default=[], description="The long table. Its rows share their fields."
    )
    groups: list[Row] = Field(default=[], exclude_if=lambda rows: not rows)
    breakdown: list[Row] = Field(default=[], exclude_if=lambda rows: not rows)
    method: str
    periods: int
    plan: PlanDocument
    read_as: str | None = Field(default=None, description="On a file, how it was understood.")
    total: int = Field(default=0, description="The number of rows in `models`, over all pages.")
    next: str | None = Field(default=None, description="The URL of the following page of `models`.")

    @model_validator(mode="after")
    def _count_rows(self) -> "AnalysisResult":
        self.total = self.total or len(self.models)
        return self

    @property
    def _own(self) -> Row:
        return {name: value for name, value in self if name not in AnalysisResult.model_fields}

    @property
    def figures(self) -> Row:
        return {n: v for n, v in self._own.items() if not isinstance(v, list | dict | Answer)}

    @property
    def tables(self) -> dict[str, list[Row]]:
        """The result's tables that have rows, with the main one last."""
        last = {name: getattr(self, name) for name in self._last_tables}
        return {
            name: rows
            for name, rows in (self._own | last).items()
            if isinstance(rows, list) and rows and isinstance(rows[0], dict)
        }

    @property
    def main_rows(self) -> list[Row]:
        """The table that stands for this result in a breakdown: `models`, or the first shown."""
        tables = self.tables
        shown = [each.table for each in self.presentation.tables] or list(tables)
        return tables.get("models" if "models" in shown else next(iter(shown), ""), [])

    @property
    def shown_tables(self) -> dict[str, list[Row]]:
        """The `tables` as a terminal, a page and print show them. Files for programs hold all."""
        return self.tables

    @property
    def randomness(self) -> str:
        return self.presentation.randomness

    @property
    def cited(self) -> str:
        return self.presentation.cited

    def to_csv(self, table: str | None = None) -> str:
        """One of the result's tables as CSV text.

        Parameters
        ----------
        table
            A name in `tables`, or "figures". By default the main table, if there is one.
        """
        tables = {"figures": [self.figures]} | self.tables
        if table is not None and table not in tables:
            raise InputError(f"This result has no table {table!r}. It has {', '.join(tables)}.")
        rows = tables[table or list(tables)[-1]]
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(_written, rows[0]))
        writer.writerows(map(_written, row.values()) for row in rows)
        return text.getvalue()

    def to_frame(self) -> pl.DataFrame:
        """The result's main table, as a polars frame."""
        return frame_of(next(reversed(self.tables.values()), [self.figures]))

    def to_text(self, rows: int = ROWS_SHOWN) -> str:
        """What `print` shows, with at most so many `rows` of each table."""
        tables = [
            f"{title}\n" * bool(title) + self._printed(table, rows)
            for title, table in (self.titled_tables() if rows else [])
        ]
        figures = [
            [name.replace("_", " "), self._cell(name, value)]
            for name, value in self.figures.items()
            if value is not None and name not in DETAILS[3:]
        ]
        figures.append(["periods", f"{self.periods:,}"])
        figures += [["bootstrap", describe_plan(self.plan)]] * (self.randomness == "resamples")
        remarks = "\n".join([*self._omissions(), *filter(None, [plain_text.notes(self.notes)])])
        return plain_text.paragraphs(
            self.verdict, *tables, plain_text.table(figures), remarks, self.read_as
        )

    def _text(self) -> str:
        return self.to_text()

    def _remarks(self) -> list[str]:
        return [*self.notes, *filter(None, [self.read_as])]

    def _omissions(self) -> list[str]:
        return [
            f"Left out {counted(part.models, 'model')}{f' of team {part.team}' * bool(part.team)}. "
            + part.reason
            for part in self.left_out
        ]

    def titled_tables(self) -> list[tuple[str, list[Row]]]:
        """The tables that are printed, each with its title, which may be empty."""
        tables = self.shown_tables
        if not self.presentation.tables:
            return [("", rows) for rows in tables.values()]
        return [
            (title, [{name: row[name] for name in columns or row} for row in tables[table]])
            for table, title, columns in (*self.presentation.tables, *_BY_GROUP)
            if table in tables
        ]

    def _printed(self, table: list[Row], most: int) -> str:
        step = -(-len(table) // most) if self.presentation.is_path else 1
        shown = table[(len(table) - 1) % step :: step][:most]
        columns = [
            name
            for name in table[0]
            if name not in DETAILS and any(row[name] is not None for row in shown)
        ]
        cells = [[self._cell(name, row[name]) for name in columns] for row in shown]
        text = plain_text.table([[name.replace("_", " ") for name in columns], *cells])
        more = f"{len(shown):,} of {len(table):,} rows; --rows, --csv and .to_frame() give more"
        return text + f"\n  ({more})" * (len(shown) < len(table))

    def _cell(self, name: str, value: Any) -> str:
        if name in _SHARES and value is not None and self.presentation.shares:
            return format_p(value, self.plan.replicates)
        return plain_text.cell(value)

    def _tables(self, kind: str) -> list[PaperTable]:
        """For print, those that the terminal shows. For a spreadsheet all, the long one first."""
        presentation, measure = self.presentation, self.figures.get("measure")
        headings = {"score": titled(measure)} if isinstance(measure, str) else {}
        title, is_print = presentation.caption or presentation.title, kind in ("tex", "md")

        def table(name: str, title: str, rows: list[Row]) -> PaperTable:
            frame = frame_of(rows).drop(DETAILS * is_print, strict=False)
            return PaperTable(name, title, frame, (), self.plan.replicates, headings)

        figures = [replace(table("figures", title, [self.figures]), is_one_row=True)]
        figures *= bool(self.figures)
        tables = [
            table(name, title if name == "models" else f"{title}: {name.replace('_', ' ')}", rows)
            for name, rows in reversed((self.shown_tables if is_print else self.tables).items())
        ]
        if is_print:
            if presentation.tables:
                tables = [table("", *shown) for shown in self.titled_tables()]
            # A level and some counts need no table of their own: the verdict has them.
            measured = (v for name, v in self.figures.items() if name not in ("alpha", "level"))
            figures *= not tables or any(isinstance(value, float) for value in measured)
        plan = f"; {plan_in_words(self.plan)}" * (self.randomness == "resamples")
        sample = f"{counted(self.periods, 'period')}{plan}."
        # Without a long table, the single figures are the answer and the short tables its details.
        leads = self.models or kind == "csv" or presentation.tables
        ordered = tables + figures if leads else figures + tables
        first, *others = ordered or [table("figures", title, [{"verdict": self.verdict}])]
        notes = [self.verdict, *self.notes, *self._omissions(), sample]
        return [replace(first, notes=notes), *others]

    def _chart(self) -> Chart:
        """The leading models' p-values if the result lists models, else those of its one test."""
        alpha = self.figures.get("alpha", DEFAULT_ALPHA)
        if self.models:
            return rankings.p_values(frame_of(self.models), alpha)
        found = {label: self.figures.get(name) for name, label in _P_VALUES.items()}
        return rankings.named_p_values(found, alpha)


def _written(cell: Any) -> Any:
    if isinstance(cell, bool):
        return str(cell).lower()
    return inert(cell) if isinstance(cell, str) else cell


def describe_plan(plan: PlanDocument) -> str:
    return (
        f"{plan.scheme}, {counted(plan.replicates, 'replicate')}, block length "
        f"{plan.block_length:g}, seed {plan.seed}"
    )


def plan_in_words(plan: PlanDocument) -> str:
    if plan.block_length == 1:
        return f"{counted(plan.replicates, 'independent resample')}, seed {plan.seed}"
    length = f"{'mean ' * (plan.scheme == 'stationary')}block length {plan.block_length:.4g}"
    return f"{counted(plan.replicates, 'resample')}, {length}, seed {plan.seed}"
