"""The limits on documents, tables, periods, replicates, models and their products."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from http import HTTPStatus
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from snoopcheck.errors import InputError, ServiceError
from snoopcheck.formats.maxima import MOST_MODELS
from snoopcheck.server.platform.http.problems import set_by
from snoopcheck.server.platform.settings import Limits
from snoopcheck.tables import limits as reader
from snoopcheck.tables.reader import Source, read_table
from snoopcheck.tables.table import Table

_TABLE_SETTINGS = {
    "rows": "max_table_rows",
    "cells": "max_table_cells",
    "unpacked bytes": "max_unpacked_bytes",
}
_PIECE = 2**20
_NOT_MARKS = bytes(set(range(256)) - set(b'"[]{},:'))
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
# Each unknown field gets an error message, which costs far more than parsing a value.
_MOST_FIELDS = 10_000
_BINARY_SKETCH = b"snoopcheck-sketch "
_BYTES_A_NUMBER = 64  # Room for any indentation.


class _Study(Protocol):
    periods: Any
    replicates: Any
    result: Any


def check_plan(limits: Limits, periods: int, replicates: int) -> None:
    if periods > limits.max_periods:
        raise InputError(
            f"This service allows a study at most {limits.max_periods:,} periods, not "
            f"{periods:,}. Set its start and end. {set_by('max_periods')}"
        )
    most, setting = min(
        (limits.max_replicates, "max_replicates"),
        (limits.max_plan_draws // periods, "max_plan_draws"),
    )
    if replicates > most:
        raise InputError(
            f"This service allows at most {most:,} replicates of {periods:,} periods, not "
            f"{replicates:,}. {set_by(setting)}"
        )


def check_series(limits: Limits, study: _Study, models: int) -> None:
    by_work = limits.max_series_work // (max(study.periods, 1) * study.replicates)
    check_sketch(limits, study, models, (by_work, "max_series_work"))


def check_sketch(limits: Limits, study: _Study, models: int, *more: tuple[int, str]) -> None:
    most, setting = min(
        (limits.max_models, "max_models"),
        (limits.max_sketch_numbers // study.replicates, "max_sketch_numbers"),
        *more,
    )
    if models > most:
        raise InputError(
            f"With {study.periods:,} periods and {study.replicates:,} replicates, this service "
            f"takes at most {most:,} models in one contribution. Send several, or send maxima. "
            f"{set_by(setting)}"
        )


def check_maxima(limits: Limits, study: _Study, models: int) -> None:
    """Limit the number of models that maxima claim, so that one claim cannot fill the study."""
    if models > limits.max_maxima_models:
        raise InputError(
            f"This service takes maxima of at most {limits.max_maxima_models:,} models in one "
            f"contribution, not {models:,}. {set_by('max_maxima_models')}"
        )
    # Half is kept for named models, which can then always be added.
    if models + (study.result["models"] if study.result else 0) > MOST_MODELS // 2:
        raise InputError(f"Maxima cannot take a study past {MOST_MODELS // 2:,} models in all.")


def check_analysis(limits: Limits, models: int, replicates: int, cost: float) -> None:
    most = limits.max_analysis_numbers // replicates
    if models > most:
        raise InputError(
            f"With {replicates:,} replicates, this service analyses at most {most:,} models, not "
            f"{models:,}. Run it on a file. {set_by('max_analysis_numbers')}"
        )
    if (times := cost / limits.max_analysis_work) > 1:
        raise InputError(
            f"This is {times:.3g} times the work that this service allows one analysis. Ask for "
            "less (fewer windows, lengths or runs, or another form), or run it on a file. "
            f"{set_by('max_analysis_work')}"
        )


def apply_to_tables(limits: Limits) -> None:
    """Apply the service's limits to every table that this process reads from now on."""
    for what, setting in _TABLE_SETTINGS.items():
        reader.narrow(what, getattr(limits, setting), set_by(setting))


def held_whole(limits: Limits) -> AbstractContextManager[None]:
    """The lower limit for what is held in several copies: data sets, and live forecasts."""
    return reader.narrowed("cells", limits.max_dataset_cells, set_by("max_dataset_cells"))


def read_dataset(upload: Source, limits: Limits, like: Table | None = None) -> Table:
    with held_whole(limits):
        return read_table(upload, panels=True, like=like)


def check_json(pieces: Iterable[bytes], limits: Limits) -> None:
    """Refuse deep or huge JSON. Whether it is valid is left to the parser."""
    depth = values = fields = 0
    for marks in _marks(pieces):
        depths = depth + np.cumsum(_STEP[marks], dtype=np.int64)
        if depths.max() > limits.max_json_depth:
            raise InputError(
                f"The JSON is nested more than {limits.max_json_depth} deep. "
                f"{set_by('max_json_depth')}"
            )
        depth = int(depths[-1])
        values += int(np.count_nonzero((marks == ord(",")) | (_STEP[marks] > 0)))
        fields += int(np.count_nonzero(marks == ord(":")))
        if values > limits.max_json_values:
            raise InputError(
                f"The JSON holds more than {limits.max_json_values:,} values. Send a large sketch "
                f"in the binary form. {set_by('max_json_values')}"
            )
        if fields > _MOST_FIELDS:
            raise InputError(f"The JSON has more than {_MOST_FIELDS:,} fields, as no document has.")


def _marks(pieces: Iterable[bytes]) -> Iterator[np.ndarray]:
    """The brackets, commas and colons that stand outside strings."""
    escape, in_string = b"", False
    for piece in pieces:
        text = (escape + piece).replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if text.endswith(b"\\") else b""
        marks = np.frombuffer(text.translate(None, _NOT_MARKS), np.uint8)
        if marks.size:
            inside = np.logical_xor.accumulate(marks == ord('"')) ^ in_string
            in_string = bool(inside[-1])
            if (outside := marks[~inside]).size:
                yield outside


def sketch_body(upload: Path, limits: Limits) -> bytes:
    """An uploaded sketch in either form, once it is known to be safe to parse."""
    with upload.open("rb") as stream:
        if (first := stream.readline(len(_BINARY_SKETCH) + 10)).startswith(_BINARY_SKETCH):
            check_json(_line(stream), limits)
            each = 8 if first.endswith(b" 1\n") else 12  # From version 2, a deviation has a spread.
            if upload.stat().st_size - stream.tell() > each * limits.max_sketch_numbers:
                raise InputError(
                    f"The sketch holds more than {limits.max_sketch_numbers:,} deviations. Send "
                    f"several, or send maxima. {set_by('max_sketch_numbers')}"
                )
        else:
            stream.seek(0)
            check_json(iter(lambda: stream.read(_PIECE), b""), limits)
    return upload.read_bytes()


def _line(stream: IO[bytes]) -> Iterator[bytes]:
    while piece := stream.readline(_PIECE):
        yield piece
        if piece.endswith(b"\n"):
            return


def maxima_body(upload: Path, limits: Limits, replicates: int) -> bytes:
    """Uploaded maxima, whose size the plan decides: nine numbers for each replicate."""
    most = limits.max_document_bytes + 9 * replicates * _BYTES_A_NUMBER
    if upload.stat().st_size > most:
        raise ServiceError(
            f"The body is larger than the limit of {most:,} bytes for maxima, which hold nine "
            f"lists of {replicates:,} numbers in this study. {set_by('max_document_bytes')}",
            HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
        )
    body = upload.read_bytes()
    check_json([body], limits)
    return body
