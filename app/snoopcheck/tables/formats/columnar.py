"""Parquet and Arrow."""

import json
import os
import re
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.detect.grid import join_levels
from snoopcheck.tables.formats.archives import Content, opened
from snoopcheck.tables.limits import check_limit, check_shape, most_rows
from snoopcheck.tables.sheet import Account, Sheet

PARQUET, ARROW, ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
LAYOUT_KEY = "snoopcheck-layout-1"
# Without this variable polars panics at a zone such as +05:30, which `_plain` spells out.
_ANY_ZONE = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR"


def read_parquet(content: Content, account: Account) -> Sheet:
    os.environ.setdefault(_ANY_ZONE, "1")
    with opened(content) as stream:
        metadata = pl.read_parquet_metadata(stream)
    frame = _collected(pl.scan_parquet(content, glob=False))
    sheet = _sheet(frame, metadata.get("pandas"), account)
    layout = recorded_layout(metadata)
    if "keys" in layout:
        sheet.keys, sheet.extras = layout["keys"], layout.get("extras", [])
        sheet.as_is = layout.get("as_is", [])
        sheet.labels_are_final = layout.get("kind") in (["number"], ["text"])
    return sheet


def read_arrow(content: Content, account: Account, *, stream: bool) -> Sheet:
    os.environ.setdefault(_ANY_ZONE, "1")
    if stream:
        check_limit("columns", (width := pl.read_ipc_stream(content, n_rows=0).width))
        frame = pl.read_ipc_stream(content, n_rows=most_rows(width) + 1)
        check_shape(*frame.shape)
        return _sheet(frame, None, account)
    return _sheet(_collected(pl.scan_ipc(content, glob=False)), None, account)


def _collected(scan: pl.LazyFrame) -> pl.DataFrame:
    schema = scan.collect_schema()
    if not schema:
        raise InputError("The table has no columns.")
    check_shape(scan.select(pl.len()).collect().item(), len(schema))
    return scan.collect()


def recorded_layout(metadata: dict[str, str]) -> dict[str, list[str]]:
    """The keys and the columns that are not models, where `to_parquet` wrote them down."""
    layout = _document(metadata.get(LAYOUT_KEY))
    return {
        role: names
        for role, names in layout.items()
        if isinstance(names, list) and all(isinstance(name, str) for name in names)
    }


def _document(text: str | None) -> dict[str, Any]:
    try:
        document = json.loads(text or "{}")
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _sheet(frame: pl.DataFrame, pandas: str | None, account: Account) -> Sheet:
    """A frame as a sheet. An index that pandas wrote last is moved to the front."""
    index = _document(pandas).get("index_columns", ["__index_level_0__"])
    columns = {column.name: _plain(column) for column in frame.get_columns()}
    named = [name for name in index if isinstance(name, str)] if isinstance(index, list) else []
    front = [columns.pop(name) for name in named if name in columns]
    # Row numbers that pandas kept from before a filter or sort.
    front = [c for c in front if not (c.name == "__index_level_0__" and c.dtype == pl.Int64)]
    if not front and not columns:
        raise InputError("The table has no columns.")
    rest = _without_tuples(list(columns.values()), _document(pandas).get("column_indexes"))
    return Sheet([*front, *rest], np.arange(1, frame.height + 1), account)


def _plain(column: pl.Series) -> pl.Series:
    """A column in a type that polars can work with. pandas' periods are spelt as in its CSV."""
    kind = column.dtype
    if isinstance(kind, pl.BaseExtension):
        column = column.ext.storage()
        if kind.ext_name() == "pandas.period":
            import pandas as pd

            try:
                ordinals = column.fill_null(np.iinfo(np.int64).min).to_numpy()
                unit = _document(kind.ext_metadata()).get("freq")
                labels = pd.PeriodIndex.from_ordinals(ordinals, freq=unit).map(str)
            except (ValueError, TypeError, OverflowError) as error:
                raise InputError(f"Column {column.name!r} has damaged periods ({error}).") from None
            return pl.Series(column.name, labels.tolist(), pl.String).str.replace("^.*/|NaT", "")
    elif isinstance(kind, pl.Datetime) and (zone := kind.time_zone):
        if offset := re.fullmatch(r"([+-])(\d\d):(\d\d)", zone):
            utc = column.to_physical().cast(pl.Datetime(kind.time_unit))
            return utc.dt.offset_by("{}{}h{}m".format(*offset.groups())).cast(pl.String) + zone
        column.head(1).cast(pl.String)  # An unknown zone fails here, where the error is caught.
    return column


def _without_tuples(columns: list[pl.Series], levels: Any) -> list[pl.Series]:
    """Plain names for pandas's multi-level columns, stored as in "('Close', 'AAA')"."""
    if not isinstance(levels, list) or len(levels) < 2 or not columns:
        return columns
    parts = [[part.strip("'") for part in c.name.strip("()").split(", ")] for c in columns]
    titles = [str(level.get("name")) if isinstance(level, dict) else "" for level in levels]
    if any(len(part) != len(titles) for part in parts):
        return columns
    names = join_levels(titles, list(zip(*parts, strict=True)))
    return [column.alias(name) for column, name in zip(columns, names, strict=True)]
