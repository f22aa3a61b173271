"""The tables that a design gives to contributors: a template, and the benchmark's scores."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from snoopcheck.design.design import Design
from snoopcheck.design.forecast_columns import CaseOutputs
from snoopcheck.design.panel import Panel, padded
from snoopcheck.design.panel_entries import PanelModels
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.criteria import Alpha, Sharpe
from snoopcheck.stats.scoring.scores import Score
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.outputs import SAMPLE, output_rows, quantile_output
from snoopcheck.tables.table import Table, table_of

_SAMPLES = 10


def template(design: Design) -> Table:
    """A row for each number to send, and one column to fill and to copy for more models."""
    if panel := design.panel:
        if panel.outputs:
            return _with_empty_model(_rows_in(panel.cases, panel.outputs))
        return template_for(panel.cases, panel.score, panel.levels)
    return _with_empty_model(table_of(design.data.period_column, design.periods, {}))


def template_for(cases: Table, score: Score, levels: Floats) -> Table:
    """The template of these cases."""
    return _with_empty_model(rows_of(cases, score, levels, _SAMPLES))


def _with_empty_model(rows: Table) -> Table:
    empty = pl.repeat(None, len(rows.periods), dtype=pl.Float64, eager=True)
    return rows.with_cells([empty.alias("my model")])


def filled_template(panel: Panel, tables: Iterable[Table]) -> Table:
    """All the tables' models side by side, with just the numbers that the panel takes."""
    tables = list(tables)
    as_is = frozenset[str]().union(*(table.as_is for table in tables))
    values = {
        name: entries.forecast(name).values
        for entries in (PanelModels(panel, table) for table in tables)
        for name in entries.names
    }
    return replace(with_forecasts(panel, values), as_is=as_is)


def with_forecasts(panel: Panel, values: Mapping[str, Floats]) -> Table:
    """The panel's template, with a column for each model's cases × P values."""
    if outputs := panel.outputs:
        columns = [pl.Series(name, each[outputs.used]) for name, each in values.items()]
        return _rows_in(panel.cases, outputs).with_cells(columns)
    return side_by_side(panel.cases, panel.score, panel.levels, values)


def side_by_side(cases: Table, score: Score, levels: Floats, values: Mapping[str, Floats]) -> Table:
    """A table with a column for each model's cases × P values."""
    width = max(each.shape[1] for each in values.values())
    columns = [pl.Series(name, padded(each, width).ravel()) for name, each in values.items()]
    return rows_of(cases, score, levels, width).with_cells(columns)


def _rows_in(cases: Table, outputs: CaseOutputs) -> Table:
    rows = np.nonzero(outputs.used)[0]
    return output_rows(cases, rows, outputs.distinct, outputs.codes[outputs.used])


def rows_of(cases: Table, score: Score, levels: Floats, samples: int) -> Table:
    outputs = {
        "quantiles": list(map(quantile_output, levels.tolist())),
        "a quantile and its shortfall": [*map(quantile_output, levels.tolist()), ("es", "")],
        "samples": [(SAMPLE, str(number + 1)) for number in range(samples)],
        "means and standard deviations": [("mean", ""), ("sd", "")],
    }.get(score.takes)
    if not outputs:
        return cases
    check_shape(count := len(cases.periods) * len(outputs), 1)
    rows, codes = np.divmod(np.arange(count), len(outputs))
    return output_rows(cases, rows, outputs, codes)


def benchmark_scores(design: Design) -> Table:
    """The benchmark's score in each period, then the series that the criterion needs beside it."""
    criterion, gain = design.criterion, design.benchmark_gain
    if isinstance(criterion, Sharpe):
        columns = {"excess return": gain, "risk-free rate": criterion.risk_free}
    elif isinstance(criterion, Alpha):
        factors = enumerate(criterion.factors.T, 1)
        columns = {"excess return": gain} | {f"factor {k}": values for k, values in factors}
    elif design.comparison.counts_wins:
        columns = {"share won": gain}
    else:
        columns = {"loss": -gain} if design.score.is_loss else {"gain": gain}
    if design.plan.overlap > 1:
        columns["overlap"] = np.full(len(gain), float(design.plan.overlap))
    return table_of("period", design.periods, columns)
