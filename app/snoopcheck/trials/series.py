"""A trial's values as a log keeps them: a row for each period or case, and NaN for a gap."""

from collections.abc import Iterable, Mapping

import numpy as np

from snoopcheck.design.design import Design
from snoopcheck.design.panel import padded
from snoopcheck.design.panel_entries import PanelModels
from snoopcheck.ingest.alignment import AlignedTable
from snoopcheck.ingest.intake import batches, locator
from snoopcheck.ingest.template import with_forecasts
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.table import Table, table_of

Values = Mapping[str, Floats]


def values_in(design: Design, table: Table, names: Iterable[str]) -> dict[str, Floats]:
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
    for name in names:
        known = (rows >= 0) & ~table.gaps(name)[rows]
        values[name] = np.full((len(rows), 1), np.nan)
        values[name][known] = table.numbers([name], rows[known])
    return values


def as_table(design: Design, values: Values) -> Table:
    if design.panel:
        return with_forecasts(design.panel, values)
    columns = {name: each[:, 0] for name, each in values.items()}
    return table_of(design.data.period_column, design.periods, columns)


def cases_of(design: Design) -> Table:
    return design.panel.cases if design.panel else design.data


def filled(design: Design, values: Floats) -> Floats:
    """With the benchmark's values in its gaps."""
    benchmark = design.panel.benchmark.values if design.panel else design.benchmark_values[:, None]
    gaps, width = np.isnan(values).all(1, keepdims=True), max(values.shape[1], benchmark.shape[1])
    return np.where(gaps, padded(benchmark, width), padded(values, width))


def advantages(design: Design, aligned: AlignedTable) -> dict[str, float]:
    """By the design's criterion, with no resampling."""
    table, rows, criterion = aligned.table, aligned.rows, design.criterion
    found: dict[str, float] = {}
    for batch in batches(aligned.names, len(rows)):
        gains = design.net_gains(table.numbers(batch, rows), locator(table, rows, batch))
        still = np.zeros((design.plan.replicates, len(batch)))
        with np.errstate(all="ignore"):
            means = [(series.mean(axis=0), still) for series in criterion.series(gains)]
            found |= zip(batch, criterion.combine(means)[0].tolist(), strict=True)
    return found
