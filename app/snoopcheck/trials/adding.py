"""Reading what `add` is given, and scoring it on the search's periods."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.design.design import Design
from snoopcheck.design.new_design import without_flags
from snoopcheck.design.panel_entries import PanelModels
from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.methods.shared.frames import by_position, is_pandas, lines_up
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.meaning.running_totals import refuse_totals
from snoopcheck.tables.options import Reading
from snoopcheck.tables.reader import is_table, read_table
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import listed
from snoopcheck.tables.write.serialize import to_parquet
from snoopcheck.trials.stage import Stage, advantages

LONE = "this trial"
_OF_DATES = {"dates", "first_year", "timezone", "period_unit"}
_OF_TOTALS = {"equity", "compounded", "cumulative", "initial"}
_OF_VALUES = {"negate", "missing", "percent", "as_is", *_OF_TOTALS}


def read_trials(stage: Stage, given: Any, reading: Reading) -> dict[str, tuple[Floats, float]]:
    """Each trial's values and score. A series comes under the name `LONE`."""
    search, values = stage.search, None
    if isinstance(given, np.ndarray) and given.ndim == 2 and given.shape[1] > 1:
        given = _on_data(stage.data, {str(at): column for at, column in enumerate(given.T)})
    if isinstance(given, pl.Series) or is_pandas(given, "Series") or not is_table(given):
        table, values = _lone(stage, given, reading)
    else:
        table = read_table(given, reading, panels=True, like=stage.data, alone=False)
        table = without_flags(search, table)
    aligner = Aligner(search)
    aligned = aligner.take(table)
    if empty := [*aligner.gaps.empty, *filter(aligner.gaps.is_empty, aligned.names)]:
        raise InputError(
            f"There is nothing to score for {listed(empty)} up to {stage.state.boundary}. Give "
            "each trial's whole series, also when it is run again on longer data."
        )
    if not aligned.names:
        raise aligner.no_models()
    if len(aligned.names) == 1 and search.ordered and not search.panel:
        rows = table.rows_or_gaps(search.periods)
        refuse_totals(table, aligned.names, rows[rows >= 0], search.score.name, fewest=1)
    found = _values_in(stage.whole, table, aligned.names) if values is None else {LONE: values}
    for name, each in found.items():
        if stage.settings.gaps == "refuse" and np.isnan(each).all(axis=1).any():
            raise InputError(f"This log was made to refuse gaps, and {name!r} has some. Fill them.")
    scores = advantages(search, aligned)
    return {name: (found[name], float(stage.measure.of(scores[name]))) for name in found}


def _values_in(design: Design, table: Table, names: Iterable[str]) -> dict[str, Floats]:
    """Only what is wrong whatever the outcomes is refused, so an error tells nothing of them."""
    values = {}
    if panel := design.panel:
        entries = PanelModels(panel, table)
        for name in names:
            forecast = entries.forecast(name)
            panel.forecasts(entries.placed).check_order(name, forecast)
            values[name] = np.where(forecast.gaps[:, None], np.nan, forecast.values)
        return values
    rows = table.rows_or_gaps(design.periods)
    return {name: table.with_gaps(name, rows)[:, None] for name in names}


def _lone(stage: Stage, series: Any, reading: Reading) -> tuple[Table, Floats | None]:
    """A pandas series is matched by its index, and anything else by position in the data."""
    data, options = stage.data, reading.model_dump(include=_OF_DATES | _OF_VALUES)
    is_labelled = is_pandas(series, "Series")
    given = series.array if is_labelled else series
    if is_labelled and len(series) == len(data.periods):
        is_labelled = not lines_up(series, None)
    numbers = by_position("trial", given, len(series) if is_labelled else len(data.periods))
    if not (stage.whole.panel or any(options[name] for name in _OF_VALUES)):
        # Parsing labels takes longer than all the rest, and a search's series share theirs.
        values = np.append(numbers, np.nan)[_rows(stage, series if is_labelled else None, reading)]
        if not np.isinf(values).any():
            seen = stage.search.data
            cells = pl.Series(LONE, values[: len(seen.periods)]).to_frame()
            # Only a table with row numbers is searched for a copy of the target.
            unknown = np.zeros(len(cells), int) if stage.search.score.needs_target else None
            return replace(seen, cells=cells, row_numbers=unknown), values[:, None]
    if is_labelled:
        source = type(series)(numbers, series.index, name=LONE)
    else:
        source = _on_data(data, {LONE: numbers})
    return read_table(source, options, panels=True, like=data, alone=False), None


def _on_data(data: Table, columns: dict[str, Any]) -> bytes:
    """As a file with the data's rows, to which the reading options then apply."""
    cells = (pl.Series(k, by_position("trial", v, len(data.periods))) for k, v in columns.items())
    return to_parquet(data.with_cells(cells))


def _rows(stage: Stage, series: Any, reading: Reading) -> Any:
    """Where each period is in a pandas `series`, or else in the data; −1 where it is lacking."""
    key = "" if series is None else reading.model_dump_json(include=_OF_DATES)
    index, rows = stage.last_index.get(key, (None, None))
    if series is None and rows is None:
        rows = stage.data.rows_for(stage.whole.periods)
    elif series is not None and (rows is None or not series.index.identical(index)):
        places = type(series)(np.arange(len(series), dtype=float), series.index, name=LONE)
        table = read_table(places, reading.model_dump(include=_OF_DATES) | {"as_is": "*"})
        index, found = series.index, table.rows_or_gaps(stage.whole.periods)
        if (found < 0).all():
            table.rows_for(stage.whole.periods)
        rows = np.where(found < 0, -1, table.doubles(LONE)[found]).astype(int)
    stage.last_index[key] = index, rows
    return rows
