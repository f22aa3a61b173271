"""A hub's target data, and the observation that belongs to each forecast."""

import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.formats.hubs.files import ROW, HubFiles, as_labels
from snoopcheck.tables.options import option
from snoopcheck.tables.outputs import normal_ids
from snoopcheck.tables.parse.matching import plain_keys
from snoopcheck.tables.sheet import naming
from snoopcheck.tables.words import OUTPUT_ID, OUTPUT_TYPE, OUTPUTS, TARGET_DATES, folded, listed

OBSERVATION, AS_OF = "observation", "as_of"
_ORACLE = "oracle-output"
# Forecasts that differ in one of these are of different things, and cannot share an observation.
_SUBJECTS = ("target", "target_variable", "target_outcome", "outcome", "location", "age_group")


def read_targets(
    files: HubFiles, task_ids: list[str], *, versioned: bool
) -> tuple[pl.DataFrame | None, list[str]]:
    """The target data as text, with their date named as the forecasts name it, and their files.

    Hubs evaluate on oracle output, which has one version of each row. If `versioned`, a time
    series with vintages comes before it.
    """
    sets = files.targets
    usual = [title for title in (_ORACLE, "time-series") if title in sets]
    if not usual and len(sets) > 1:
        raise InputError(
            f"target-data holds {listed(list(sets))}. Name the one to use time-series.csv."
        )
    found: tuple[pl.DataFrame | None, list[str]] = None, []
    for title in usual or sets:
        targets = pl.concat([_as_text(files, name) for name in sets[title]], how="diagonal")
        if found[0] is None or AS_OF in targets.columns:
            targets = _renamed(targets, sets[title][0], task_ids, files)
            if title == _ORACLE and AS_OF in targets.columns:
                on = [name for name in targets.columns if name in (*task_ids, *OUTPUTS)]
                targets = _latest(targets, on or [ROW]).drop(AS_OF)
            found = targets, sets[title]
        if not versioned:
            break
    return found


def _latest(targets: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    return targets.filter(pl.col(AS_OF).eq_missing(pl.col(AS_OF).max().over(keys)))


def first_published(files: HubFiles, tasks: pl.DataFrame) -> pl.Series:
    """For each row, the day of the first vintage that has its observation, or null."""
    targets, _ = read_targets(files, tasks.columns, versioned=True)
    on = [] if targets is None else [name for name in targets.columns if name in tasks.columns]
    if targets is None or AS_OF not in targets.columns or not on:
        return pl.repeat(None, tasks.height, dtype=pl.String, eager=True)
    days = targets.drop_nulls(OBSERVATION).group_by(on).agg(pl.min(AS_OF, ROW))
    return _looked_up(tasks, days.rename({AS_OF: OBSERVATION}), on).str.head(len("2000-01-01"))


def _as_text(files: HubFiles, name: str) -> pl.DataFrame:
    frame = files.frame(name)
    with naming(name):
        texts = as_labels(frame, [column for column in frame.columns if column != ROW])
    return texts.with_columns(frame[ROW].cast(pl.Int64))


def _renamed(
    targets: pl.DataFrame, file: str, task_ids: list[str], files: HubFiles
) -> pl.DataFrame:
    columns = targets.columns
    outcome = next((name for name in columns if name in words.OUTCOMES | {"value"}), None)
    if outcome is None:
        raise InputError(f"{file} has no column named {OBSERVATION!r} or 'oracle_value'.")
    names = {outcome: OBSERVATION}
    wanted = [name for name in task_ids if name in TARGET_DATES]
    if wanted and not set(wanted) & set(columns):
        declared = folded(str(files.config("target-data").get("date_col")))
        dates = [n for n in (declared, *sorted(TARGET_DATES), "date", "time") if n in columns]
        names |= dict.fromkeys(dates[:1], wanted[0])
    return targets.rename(names)


def observations(tasks: pl.DataFrame, targets: pl.DataFrame, as_of: str | None) -> pl.Series:
    """For each row of task ids and outputs, its observation as last revised by `as_of`, or null.

    On a `pmf` or `cdf` row it is 1 or 0, as in oracle output.
    """
    on = [name for name in targets.columns if name in tasks.columns and name not in OUTPUTS]
    _check_join(tasks, targets, on)
    if as_of is not None and AS_OF in targets.columns:
        targets = targets.filter(pl.col(AS_OF).str.head(len(as_of)) <= as_of)
    is_categorical = (
        pl.col(OUTPUT_TYPE).str.to_lowercase().is_in(words.CATEGORICAL).fill_null(False)
    )
    oracle = targets.clear()
    if OUTPUT_TYPE in targets.columns:
        targets, oracle = targets.filter(~is_categorical), targets.filter(is_categorical)
    found = _looked_up(tasks, targets, on)
    if OUTPUT_TYPE not in tasks.columns or not tasks[OUTPUT_TYPE].is_in(words.CATEGORICAL).any():
        return found
    types, ids = tasks[OUTPUT_TYPE], tasks[OUTPUT_ID]
    level, outcome = (column.cast(pl.Float64, strict=False) for column in (ids, found))
    hits = (outcome <= level).zip_with(types == "cdf", outcome == level)
    indicators = hits.cast(pl.Int8).cast(pl.String)
    if "target" not in on and "target" in tasks.columns and tasks["target"].n_unique() > 1:
        indicators = indicators.clear(len(indicators))
    if OUTPUT_ID in oracle.columns and oracle.height:
        kinds = oracle[OUTPUT_TYPE].str.to_lowercase()
        oracle = oracle.with_columns(kinds, normal_ids(kinds, oracle[OUTPUT_ID], str))
        indicators = _looked_up(tasks, oracle, [*on, *OUTPUTS]).fill_null(indicators)
    return indicators.zip_with(types.is_in(words.CATEGORICAL), found).alias(OBSERVATION)


def _check_join(tasks: pl.DataFrame, targets: pl.DataFrame, on: list[str]) -> None:
    if OBSERVATION in on:
        raise InputError(
            f"Only the target data may have {OBSERVATION!r}, and forecasts have it too."
        )
    if not any("date" in name or "week" in name or name in TARGET_DATES for name in on):
        theirs = [name for name in targets.columns if name != ROW]
        raise InputError(
            "The forecasts cannot be joined to the target data, because they share no date. The "
            f"forecasts have {listed(tasks.columns)}, and the target data {listed(theirs)}. Give "
            "both a column 'target_end_date'."
        )
    if OUTPUT_TYPE in tasks.columns:
        tasks = tasks.filter(pl.col(OUTPUT_TYPE) != "pmf")
    for name in _SUBJECTS:
        if name in tasks.columns and name not in on and tasks[name].n_unique() > 1:
            values = tasks[name].unique(maintain_order=True).to_list()
            leave = f", or leave the other targets out with {option('ignore')}" * (name == "target")
            raise InputError(
                f"The forecasts are for {listed(values)}, and the target data do not say which of "
                f"these was observed. Give the target data a column {name!r}{leave}."
            )


def _looked_up(tasks: pl.DataFrame, targets: pl.DataFrame, on: list[str]) -> pl.Series:
    def keyed(frame: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({f"\0{name}": plain_keys(frame[name]).fill_null("") for name in on})

    keys = [f"\0{name}" for name in on]
    targets = targets.hstack(keyed(targets))
    if AS_OF in targets.columns:
        targets = _latest(targets, keys)
    targets = targets.unique([*keys, OBSERVATION], keep="first", maintain_order=True)
    doubled = targets.filter(targets.select(keys).is_duplicated()).sort(keys, maintain_order=True)
    if doubled.height:
        where = ", ".join(f"{name}={doubled[name][0]}" for name in on)
        raise InputError(
            f"The target data give two observations for {where}, in row {doubled[ROW][0]} and "
            f"row {doubled[ROW][1]}."
        )
    known = targets.select(*keys, OBSERVATION)
    return keyed(tasks).join(known, on=keys, how="left", maintain_order="left")[OBSERVATION]
