"""A hub: its rounds, its forecasts and its target data apart, and the two joined as a sheet."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import PurePosixPath
from typing import Self

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.formats.hubs.files import HubFiles, inside, objects
from snoopcheck.tables.formats.hubs.forecasts import ForecastFiles
from snoopcheck.tables.formats.hubs.targets import (
    AS_OF,
    OBSERVATION,
    first_published,
    observations,
    read_targets,
)
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.sheet import Account, Flags, Rows, Sheet
from snoopcheck.tables.words import ORIGINS, OUTPUT_ID, OUTPUT_TYPE, UNITS, folded, listed

_ROUND = "round_id"
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_TIME_UNITS = {"day": "d", "week": "w", "month": "mo"}


def round_column(files: HubFiles, columns: list[str]) -> str | None:
    """The column that tasks.json names, else the one that has an origin's name."""
    named = (folded(str(each.get(_ROUND))) for each in files.rounds)
    origins = (name for name in columns if name in ORIGINS)
    return next((name for name in (*named, *origins, _ROUND) if name in columns), None)


def with_round(files: HubFiles, name: str, frame: pl.DataFrame) -> pl.DataFrame:
    """A file whose round is only in its name gets a column for it: that date, else its deadline."""
    if not files.rounds or round_column(files, frame.columns):
        return frame
    label = PurePosixPath(name).name.partition(f"-{files.forecasts[name]}.")[0]
    own = next((each for each in files.rounds if each.get(_ROUND) == label), None)
    if not _DAY.fullmatch(label):
        if own is None:
            return frame
        label = end if _DAY.fullmatch(end := str(inside(own, "submissions_due", "end"))) else label
    return frame.with_columns(pl.lit(label).alias(_ROUND))


def deadlines(files: HubFiles, tasks: pl.DataFrame) -> dict[str, str]:
    """The last day on which each round took forecasts.

    A window that stays open for a week past its round is for late entries, and is no deadline.
    """
    found: dict[str, str] = {}
    if (column := round_column(files, tasks.columns)) is None:
        return found
    for round_ in files.rounds:
        due = inside(round_, "submissions_due", "end")
        base = folded(str(inside(round_, "submissions_due", "relative_to")))
        days = tasks.select(round=column, base=base if base in tasks.columns else column).unique()
        lists = [inside(task, "task_ids", column) for task in objects(round_.get("model_tasks"))]
        own = str([round_.get(_ROUND), *lists])
        for label, day in days.drop_nulls().sort("round", "base").iter_rows():
            with suppress(ValueError, TypeError, OverflowError):
                end = due if isinstance(due, str) else str(date.fromisoformat(day) + timedelta(due))
                is_soon = (date.fromisoformat(end) - date.fromisoformat(label)).days < 7
                if is_soon and (label in own or len(files.rounds) == 1):
                    found[label] = end
    return found


def with_units(tasks: pl.DataFrame, files: HubFiles) -> pl.DataFrame:
    """Where the targets differ in their units, a column says so, for a check to refuse."""
    units = pl.lit(None, pl.String)
    described = (t for task in files.model_tasks() for t in objects(task.get("target_metadata")))
    for unit, fits in {str(t): (t.get(UNITS), target_rows(t, tasks)) for t in described}.values():
        if fits and isinstance(unit, str):
            units = pl.coalesce(units, pl.when(*fits).then(pl.lit(unit.strip().lower())))
    found = tasks.with_columns(units.alias(UNITS))
    return found if found[UNITS].drop_nulls().n_unique() > 1 else tasks


def target_rows(target: dict[str, object], tasks: pl.DataFrame) -> list[pl.Expr]:
    """What picks out the rows of a target that tasks.json describes."""
    keys = target.get("target_keys")
    keys = {folded(k): str(v) for k, v in keys.items()} if isinstance(keys, dict) else {}
    return [pl.col(name) == value for name, value in keys.items() if name in tasks.columns]


@dataclass(frozen=True, eq=False)
class Hub:
    """`tasks` and `forecasts` have a row for each task and output that some model has.

    `tasks` holds the task ids and outputs as text, and `forecasts` a column for each model.
    `targets` holds the target data as text, with `observation` and any `as_of`. `deadlines` are
    by round, and `foreseen` marks the rows whose outcomes were out by then.
    """

    tasks: pl.DataFrame
    forecasts: pl.DataFrame
    targets: pl.DataFrame | None
    cell_rows: dict[str, Rows]
    facts: dict[str, str]
    ignored: set[str]
    round_column: str | None
    deadlines: dict[str, str]
    foreseen: Flags

    @classmethod
    def read(cls, files: HubFiles, reading: Reading, *, versioned: bool = False) -> Self:
        """The reading option `ignore` may name models and targets."""
        models = list(dict.fromkeys(files.forecasts.values()))
        unwanted = {words.find_name(name, models): name for name in reading.ignore}
        gathered = ForecastFiles(reading, reading.ignore)
        names = [name for name, model in files.forecasts.items() if model not in unwanted]
        for name in names:
            frame = with_round(files, name, files.frame(name))
            gathered.add(files.forecasts[name], name, frame)
        tasks, forecasts, cell_rows = gathered.side_by_side()
        tasks = _with_one_column(_with_one_column(tasks, ORIGINS), words.TARGET_DATES)
        tasks = _with_category_order(_with_target_dates(tasks, files), files)
        targets, sources = read_targets(files, tasks.columns, versioned=versioned)
        facts = {"format": f"hubverse, {len(names):,} files of forecasts"}
        if sources:
            facts["target data"] = ", ".join(sources[:3])
        ignored = {name for model, name in unwanted.items() if model} | gathered.targets_left_out
        column, due = round_column(files, tasks.columns), deadlines(files, tasks)
        foreseen = np.zeros(tasks.height, dtype=bool)
        if column and "horizon" in tasks.columns and not {"horizon", "*"} & set(reading.as_is):
            foreseen = _foreseen(tasks, files, tasks[column].replace(due))
        tasks = with_units(tasks, files)
        return cls(tasks, forecasts, targets, cell_rows, facts, ignored, column, due, foreseen)

    @property
    def notes(self) -> list[str]:
        if not self.foreseen.any():
            return []
        horizons = self.tasks["horizon"].filter(self.foreseen).unique().sort().to_list()
        return [
            f"Left out the horizon {listed(horizons)}, whose outcomes are out before the deadline. "
            f"To score such nowcasts, set {option('as_is', 'horizon')}."
        ]

    @property
    def vintages(self) -> list[str]:
        """The dates on which the target data were issued, in order."""
        if self.targets is None or AS_OF not in self.targets.columns:
            return []
        return self.targets[AS_OF].drop_nulls().unique().sort().to_list()

    def sheet(self, as_of: str | None = None, *, unobserved: bool = False) -> Sheet:
        """The forecasts beside their observations, as last revised or as known on the day `as_of`.

        Forecasts that have no observation are left out, unless the caller keeps the `unobserved`.
        """
        account = Account(dict(self.facts), named=set(self.ignored))
        columns, cell_rows = self.tasks.get_columns(), self.cell_rows
        if self.targets is not None:
            columns.append(observations(self.tasks, self.targets, as_of))
            if self.vintages:
                when = f"as of {as_of}" if as_of else "each as last revised"
                account.facts["target data"] += f", {when}"
        shared = [
            c.name for c in columns if c.name in words.OUTCOMES | {words.CATEGORY_ORDER, UNITS}
        ]
        task_ids = [c.name for c in columns if c.name not in (*shared, *words.OUTPUTS)]
        sheet = Sheet(
            [*columns, *self.forecasts.get_columns()],
            np.zeros(self.tasks.height, dtype=np.int64),
            account,
            extras=shared,
            task_ids=task_ids,
            cell_rows=cell_rows,
            round_column=None if self.round_column in ORIGINS else self.round_column,
        )
        if self.targets is not None and not unobserved:
            kept = columns[-1].is_not_null().to_numpy()
            if not kept.any():
                on = [name for name in task_ids if name in self.targets.columns]
                raise InputError(f"No forecast has an {OBSERVATION} with the same {listed(on)}.")
            lacking, kept = ~kept & ~self.foreseen, kept & ~self.foreseen
            account.notes += self.notes
            if waiting := sum(np.count_nonzero(rows[lacking]) for rows in cell_rows.values()):
                account.notes.append(
                    f"Left out {waiting:,} rows of forecasts that have no observation."
                )
            if not kept.all():
                sheet.keep_rows(kept)
            sheet.drop([model for model, rows in sheet.cell_rows.items() if not rows.any()])
        return sheet


def _foreseen(tasks: pl.DataFrame, files: HubFiles, deadlines: pl.Series) -> Flags:
    """The rows of horizons below 0, unless the vintages show their outcomes to come later."""
    past = tasks["horizon"].str.starts_with("-").fill_null(False)
    if past.all() or not past.any():
        return np.zeros(tasks.height, dtype=bool)
    early = first_published(files, tasks.filter(past)) <= deadlines.filter(past)
    pairs = pl.DataFrame([tasks["horizon"].filter(past), early.alias("early")])
    shares = pairs.group_by("horizon").mean()
    horizons = shares.filter(pl.col("early").fill_null(1) > 0.5)["horizon"]
    return tasks["horizon"].is_in(horizons.implode()).fill_null(False).to_numpy()


def _with_one_column(tasks: pl.DataFrame, synonyms: frozenset[str]) -> pl.DataFrame:
    """Rounds may name one date differently, such as `target_date` and `target_end_date`."""
    names = [name for name in tasks.columns if name in synonyms]
    if len(names) < 2 or sum(tasks[name].count() for name in names) > tasks.height:
        return tasks
    return tasks.with_columns(pl.coalesce(names)).drop(names[1:])


def _with_target_dates(tasks: pl.DataFrame, files: HubFiles) -> pl.DataFrame:
    """Where forecasts give only an origin and a horizon, the configuration has the step."""
    origin = round_column(files, tasks.columns)
    if words.TARGET_DATES & set(tasks.columns) or not origin or "horizon" not in tasks.columns:
        return tasks
    described = (t for task in files.model_tasks() for t in objects(task.get("target_metadata")))
    units = {str(target["time_unit"]) for target in described if target.get("time_unit")}
    if len(units) != 1 or (unit := _TIME_UNITS.get(units.pop())) is None or not files.targets:
        return tasks
    steps = pl.col("horizon").cast(pl.Int16, strict=False).cast(pl.String) + unit
    dates = pl.col(origin).str.to_date("%Y-%m-%d", strict=False).dt.offset_by(steps)
    return tasks.with_columns(target_end_date=dates.cast(pl.String))


def _with_category_order(tasks: pl.DataFrame, files: HubFiles) -> pl.DataFrame:
    """The configuration lists the categories of an ordinal target from lowest to highest."""
    if OUTPUT_TYPE not in tasks.columns or not (tasks[OUTPUT_TYPE] == "pmf").any():
        return tasks
    order = pl.lit(None, pl.Float64)
    seen = set()
    for task in files.model_tasks():
        ids = inside(task, OUTPUT_TYPE, "pmf", OUTPUT_ID)
        lists = [listing for side in ("required", "optional") if (listing := inside(ids, side))]
        if len(lists) != 1 or not isinstance(lists[0], list):
            continue
        for target in objects(task.get("target_metadata")):
            keys, fits = target.get("target_keys"), target_rows(target, tasks)
            if target.get("target_type") != "nominal" and (mark := str([keys, lists])) not in seen:
                seen.add(mark)
                ranks = {str(category): rank for rank, category in enumerate(lists[0], start=1)}
                ranked = pl.col(OUTPUT_ID).replace_strict(ranks, default=None).cast(pl.Float64)
                is_pmf = pl.col(OUTPUT_TYPE) == "pmf"
                order = pl.coalesce(pl.when(is_pmf, *fits).then(ranked), order)
    return tasks.with_columns(order.alias(words.CATEGORY_ORDER)) if seen else tasks
