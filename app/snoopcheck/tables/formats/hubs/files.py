"""A hub's files: where its configuration puts them, and each one as a frame."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.formats.archives import Content, size_of, start_of
from snoopcheck.tables.limits import check_limit, check_shape, most_rows
from snoopcheck.tables.parse.cells import DATE, as_names, kind_of_column
from snoopcheck.tables.parse.period_labels import spelt_dates
from snoopcheck.tables.sheet import Sheet, naming
from snoopcheck.tables.words import folded

# The column that holds each row's number in its own file.
ROW = "\0row"
_TABLE = r"\.(?:csv|parquet|arrow)"
_PLAIN_HEADER = re.compile(rb'(?:"?[a-z_0-9]+"?,){2,}"?[a-z_0-9]+"?\r?\n')
_LARGEST_CONFIG = 2**24


@dataclass(frozen=True)
class HubFiles:
    """`names` are paths within a folder or zip. `open` gives a file, and `parse` reads one."""

    names: Sequence[str]
    open: Callable[[str], AbstractContextManager[Content]]
    parse: Callable[[Content], Sheet]

    def config(self, title: str) -> dict[str, Any]:
        """One of the documents in hub-config/, or nothing if the hub lacks it."""
        for name in self.names:
            if f"/{name}".endswith(f"/hub-config/{title}.json"):
                with self.open(name) as content, naming(name):
                    try:
                        document = json.loads(start_of(content, _LARGEST_CONFIG))
                    except (ValueError, RecursionError) as error:
                        raise InputError(f"This is not valid JSON ({error}).") from None
                return document if isinstance(document, dict) else {}
        return {}

    @cached_property
    def output_folder(self) -> str:
        named = self.config("admin").get("model_output_dir")
        parts = Path(named).parts if isinstance(named, str) else ()
        return "/".join(parts) if parts and not {"..", "/"} & set(parts) else "model-output"

    @cached_property
    def forecasts(self) -> dict[str, str]:
        """The model of each file of forecasts."""
        folder = re.escape(self.output_folder)
        pattern = re.compile(
            rf"(?:.*/)?{folder}/(?:model_id=)?([^/]+)/(?:[^/]+=[^/]*/)*[^/]+{_TABLE}"
        )
        return {name: found[1] for name in sorted(self.names) if (found := pattern.fullmatch(name))}

    @cached_property
    def targets(self) -> dict[str, list[str]]:
        """The files of each set of target data, which is one file or a folder of them."""
        sets: dict[str, list[str]] = {}
        for name in self.names:
            if found := re.fullmatch(rf"(?:.*/)?target-data/([^/]+?)(?:/.+)?{_TABLE}", name):
                sets.setdefault(found[1], []).append(name)
        return sets

    def frame(self, name: str) -> pl.DataFrame:
        """A file with folded column names, its rows' numbers, and any Hive partition's columns."""
        with self.open(name) as content, naming(name):
            check_limit("bytes", size_of(content))
            frame = _plain_csv(content)
            if frame is None:
                sheet = self.parse(content)
                columns = {folded(column.name): column for column in sheet.columns if column.name}
                frame = pl.DataFrame(columns | {ROW: pl.Series(sheet.row_numbers)})
        partitions = {
            folded(key): None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            for key, value in re.findall("([^/=]+)=([^/]*)/", name)
        }
        if not partitions:
            return frame
        return frame.with_columns(
            pl.lit(value, pl.String).alias(key)
            for key, value in partitions.items()
            if key not in frame.columns
        )

    @cached_property
    def rounds(self) -> list[dict[str, Any]]:
        return objects(self.config("tasks").get("rounds"))

    def model_tasks(self) -> Iterator[dict[str, Any]]:
        for round_ in self.rounds:
            yield from objects(round_.get("model_tasks"))


def inside(document: Any, *path: str) -> Any:
    for name in path:
        document = document.get(name) if isinstance(document, dict) else None
    return document


def objects(value: Any) -> list[dict[str, Any]]:
    """The objects of a JSON list. A configuration that has something else there says nothing."""
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def _plain_csv(content: Content) -> pl.DataFrame | None:
    """Nearly all of a hub's thousands of files are plain, and need no search for a dialect."""
    if not (header := _PLAIN_HEADER.match(start_of(content, 4096))):
        return None
    width = header[0].count(b",") + 1
    with suppress(pl.exceptions.PolarsError):
        frame = pl.read_csv(content, infer_schema=False, n_rows=most_rows(width) + 1, glob=False)
        check_shape(*frame.shape)
        last = frame.to_series(-1).tail(1)
        if frame.height and not last.has_nulls() and not frame.to_series(0).has_nulls():
            return frame.with_row_index(ROW, offset=2)
    return None


def as_labels(frame: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """Columns as text, since one team's Parquet has numbers where another's CSV has words."""
    columns = []
    for name in names:
        texts = as_names(frame[name])
        is_date = "date" in name or name in ("as_of", "time")
        is_respelt = is_date and not texts.str.contains(r"^\d{4}-\d\d-\d\d$").all()
        if is_respelt and kind_of_column(texts) == DATE:
            texts = spelt_dates(texts, lambda row: f"row {frame[ROW][row]}")
        columns.append(texts)
    return pl.DataFrame(columns)
