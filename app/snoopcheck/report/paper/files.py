"""The bytes of a table's or a figure's file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.report.chart import Chart
from snoopcheck.report.paper.kinds import PRINTED_ROWS
from snoopcheck.report.paper.latex import to_latex
from snoopcheck.report.paper.table import PaperTable
from snoopcheck.report.plain_text import printable
from snoopcheck.report.spreadsheets import safe_csv, safe_sheets

# An underscore inside a word and a < before a digit mean nothing, so they stay readable.
_SPECIAL = re.compile(r"[\\`*\[\]|&$~^@]|<(?!\d[\d.]*$)|(?<![^\W_])_|_(?![^\W_])")


def escaped(text: str) -> str:
    return _SPECIAL.sub(r"\\\g<0>", printable(" ".join(text.split())))


def _markdown(table: PaperTable) -> str:
    columns = []
    for heading, cells, is_numeric in table.columns():
        texts = [escaped(text) for text in (heading, *cells)]
        width = max(3, *map(len, texts))
        first, *rest = (text.rjust(width) if is_numeric else text.ljust(width) for text in texts)
        columns.append([first, "-" * (width - 1) + (":" if is_numeric else "-"), *rest])
    rows = [f"| {' | '.join(row)} |" for row in zip(*columns, strict=True)]
    notes = ["", "Notes: " + escaped(" ".join(table.notes))] if table.notes else []
    return "\n".join([f"**{escaped(table.title)}**", "", *rows, *notes, ""])


def table_file(tables: Sequence[PaperTable], kind: str, rows: int | None = None) -> bytes:
    """LaTeX and Markdown are rounded and short. CSV and workbooks have every row and digit.

    A CSV file holds one table, the first.
    """
    if rows is not None and (isinstance(rows, bool) or not isinstance(rows, Integral) or rows < 1):
        raise InputError(f"The number of rows must be a whole number of at least 1, not {rows!r}.")
    if kind in ("tex", "md"):
        shown = [table.first(rows or PRINTED_ROWS) for table in tables]
        return (to_latex(shown) if kind == "tex" else "\n".join(map(_markdown, shown))).encode()
    frames = {table.name: (table.first(rows) if rows else table).frame for table in tables}
    if kind == "csv":
        return safe_csv(frames[tables[0].name])
    if notes := [note for table in tables for note in table.notes]:
        frames["notes"] = pl.DataFrame({"note": list(dict.fromkeys(notes))})
    return safe_sheets(frames)


def figure_file(chart: Chart, kind: str, panels: Sequence[int] = ()) -> bytes:
    """`panels` are counted from 1 at the top. By default all are drawn."""
    from snoopcheck.report.with_matplotlib import image

    count = len(chart.panels)
    for panel in panels:
        if panel not in range(1, count + 1):
            known = "only panel 1" if count == 1 else f"panels 1 to {count}"
            raise InputError(f"This figure has {known}, so there is no panel {panel!r}.")
    chosen = [chart.panels[panel - 1] for panel in dict.fromkeys(panels)]
    return image(replace(chart, panels=chosen or chart.panels), kind)
