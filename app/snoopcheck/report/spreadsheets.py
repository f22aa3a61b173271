"""CSV and workbooks for people to open. Text that starts like a formula stays text.

A leading apostrophe sees to that, and reading a table strips it again.
"""

import io
import math
import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.words import UNSEEN, visible

_EXCEL_SHAPE = (1_048_575, 16_384)
# Text that has such apostrophes already gets one more, so that it too is read back as it was.
_FORMULA = r"^('*\s*[=+\-@])"
_NUMBER = r"^[+\-][0-9]+(\.[0-9]+)?([eE][+\-]?[0-9]+)?$"


def inert(text: str) -> str:
    return f"'{text}" if re.match(_FORMULA, text) and not re.fullmatch(_NUMBER, text) else text


def inert_column(texts: pl.Series) -> pl.Series:
    is_number = texts.str.contains(_NUMBER).fill_null(True)
    return texts.zip_with(is_number, texts.str.replace(_FORMULA, "'$1"))


def _with_visible_names(frame: pl.DataFrame) -> pl.DataFrame:
    """Models and teams are named by others. Keys stay as they are, since they must match."""
    for name in (name for name in ("model", "team") if frame.schema.get(name) == pl.String):
        odd = frame[name].filter(frame[name].str.contains(UNSEEN)).unique()
        frame = frame.with_columns(frame[name].replace({each: visible(each) for each in odd}))
    return frame


def safe_csv(frame: pl.DataFrame) -> bytes:
    frame, names = _with_visible_names(frame), map(inert, frame.columns)
    columns = [
        (inert_column(column.alias("")) if column.dtype == pl.String else column).alias(name)
        for name, column in zip(names, frame.get_columns(), strict=True)
    ]
    return pl.DataFrame(columns).write_csv().encode()


def safe_workbook(frame: pl.DataFrame) -> bytes:
    return safe_sheets({"Sheet1": frame})


def safe_sheets(frames: Mapping[str, pl.DataFrame]) -> bytes:
    """A workbook with a sheet for each frame. The sheets' names are ours, never a user's."""
    from xlsxwriter import Workbook

    for frame in frames.values():
        if frame.height > _EXCEL_SHAPE[0] or frame.width > _EXCEL_SHAPE[1]:
            raise InputError(
                f"A worksheet cannot hold {frame.height:,} rows of {frame.width:,} columns. "
                "Use CSV."
            )
    stream = io.BytesIO()
    with Workbook(stream, {"constant_memory": True}) as book:
        for name, frame in frames.items():
            _fill(book.add_worksheet(name), frame)
    return stream.getvalue()


def _fill(sheet: Any, frame: pl.DataFrame) -> None:
    sheet.freeze_panes(1, 1)
    sheet.set_column(0, frame.width - 1, 18)
    for row, cells in enumerate([frame.columns, *frame.iter_rows()]):
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(row, column, cell)
            elif cell not in (None, ""):
                sheet.write_string(row, column, str(cell))
