"""A hub's rounds as tasks.json gives them: their column, their deadlines and their units."""

import re
from contextlib import suppress
from datetime import date, timedelta
from pathlib import PurePosixPath

import polars as pl

from snoopcheck.tables.formats.hubs.files import HubFiles, inside, objects
from snoopcheck.tables.words import ORIGINS, UNITS, folded

_ROUND = "round_id"
_DAY = re.compile(r"\d{4}-\d\d-\d\d")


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
