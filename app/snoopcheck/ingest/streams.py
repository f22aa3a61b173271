"""Series in a compact form, written and read a batch at a time (docs/reference/formats.md)."""

import io
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, Literal, TypeVar

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.design.design import Design
from snoopcheck.documents import Label, Request, input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats.versions import refuse_newer
from snoopcheck.jit import thread_count
from snoopcheck.stats.arrays import Codes, Floats
from snoopcheck.tables.options import ReadingOptions
from snoopcheck.tables.parse.period_labels import parse_periods
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.reader import is_path, read_table
from snoopcheck.tables.table import Table, check_names

MAGIC = b"snoopcheck-series 1\n"
# What one batch may take once it is unpacked, and one line of JSON.
_BATCH_BYTES = 2**27
_LINE_BYTES = 2**25
_BATCH_MODELS = 4096

Line = TypeVar("Line", bound=Request)
Item = TypeVar("Item")


class Stream(ABC):
    """Tables of models, made or read one at a time, whose number of models is known beforehand."""

    @property
    @abstractmethod
    def models(self) -> int: ...

    @abstractmethod
    def __iter__(self) -> Iterator[Table]: ...

    def suited_to(self, design: Design) -> tuple["Stream", list[str]]:
        """The stream as this design should take it, and what its user should be told."""
        return self, []

    def holding(self, names: Collection[str]) -> "Stream":
        """A stream with at least the models of these `names`, which may skip the others."""
        return self

    def without(self, names: Collection[str]) -> "Stream":
        """The same stream, less the models of these `names`, which it must have."""
        return _Without(self, frozenset(names))


@dataclass(frozen=True)
class _Without(Stream):
    whole: Stream
    names: frozenset[str]

    @property
    def models(self) -> int:
        return self.whole.models - len(self.names)

    def __iter__(self) -> Iterator[Table]:
        return (kept for table in self.whole if (kept := table.without(self.names)).names)


def batch_table(periods: Periods, names: Sequence[str], by_model: Floats | Codes) -> Table:
    """A table over k × n values, which are not copied."""
    columns = [pl.Series(name, values) for name, values in zip(names, by_model, strict=True)]
    return Table("period", periods, pl.DataFrame(columns))


class _Header(Request):
    periods: list[Label] = Field(min_length=1)


class _Batch(Request):
    """A batch's header. An empty batch ends the stream, so that truncation is noticed."""

    models: list[Label] = Field(max_length=_BATCH_MODELS)
    encoding: Literal["positions", "doubles"] = "doubles"
    bytes: int = Field(0, ge=0, le=_BATCH_BYTES)


def encode(
    periods: Periods, batches: Iterable[tuple[Sequence[str], Floats | Codes]]
) -> Iterator[bytes]:
    """The stream of named n × k values, in pieces. Bytes must be −1, 0 or 1."""
    yield MAGIC + _line(_Header(periods=list(periods.labels)))
    for names, values in batches:
        step = min(max(_BATCH_BYTES // (len(periods) * values.itemsize), 1), _BATCH_MODELS)
        for first in range(0, len(names), step):
            by_model, models = values.T[first : first + step], list(names[first : first + step])
            if values.dtype == np.int8:
                planes = np.packbits(by_model > 0, axis=1), np.packbits(by_model < 0, axis=1)
                payload = zlib.compress(np.stack(planes).tobytes(), level=1)
                yield _line(_Batch(models=models, encoding="positions", bytes=len(payload)))
            else:
                payload = by_model.astype("<f8", copy=False).tobytes()
                yield _line(_Batch(models=models, bytes=len(payload)))
            yield payload
    yield _line(_Batch(models=[]))


def _line(document: Request) -> bytes:
    return document.model_dump_json().encode() + b"\n"


class EncodedSeries(Stream):
    """What `encode` wrote. `open_stream` gives a seekable file of it, anew for each pass."""

    def __init__(
        self, open_stream: Callable[[], BinaryIO], wanted: frozenset[str] | None = None
    ) -> None:
        self._open, self._wanted = open_stream, wanted

    def holding(self, names: Collection[str]) -> Stream:
        return EncodedSeries(self._open, frozenset(names))

    @property
    def periods(self) -> int:
        return len(self._labels)

    @property
    def batch_names(self) -> list[list[str]]:
        return [batch.models for batch, _ in self._layout]

    @cached_property
    def _labels(self) -> list[str]:
        with self._open() as stream:
            return _read_header(stream).periods

    @cached_property
    def _periods(self) -> Periods:
        periods = parse_periods(pl.Series("period", self._labels), lambda row: f"row {row + 1}")
        rows = np.arange(1, len(periods) + 1)
        Table("period", periods, pl.DataFrame(), rows).require_one_row_a_period()
        return periods

    @cached_property
    def models(self) -> int:
        """Count the models without keeping their names, since there may be too many to hold."""
        return sum(len(batch.models) for batch, _ in self._scan())

    @cached_property
    def _layout(self) -> list[tuple[_Batch, int]]:
        return list(self._scan())

    def _scan(self) -> Iterator[tuple[_Batch, int]]:
        """Each batch, and where its values start."""
        with self._open() as stream:
            _read_header(stream)
            while (batch := _read_line(stream, _Batch)).models:
                yield batch, stream.tell()
                stream.seek(batch.bytes, io.SEEK_CUR)
            if stream.read(1):
                raise InputError("The stream of series goes on after its last line.")

    def __iter__(self) -> Iterator[Table]:
        return self.tables(slice(None))

    def tables(self, batches: slice) -> Iterator[Table]:
        return prefetch(self._tables(batches))

    def _tables(self, batches: slice) -> Iterator[Table]:
        periods = self._periods
        with self._open() as stream:
            for batch, start in self._layout[batches]:
                if self._wanted is None or not self._wanted.isdisjoint(batch.models):
                    check_names(batch.models)
                    stream.seek(start)
                    values = _unpack(batch, stream.read(batch.bytes), len(periods))
                    yield batch_table(periods, batch.models, values)


def opened(source: Any) -> Any:
    """A file or bytes in this encoding as a stream; anything else as it is."""
    if isinstance(source, bytes) and _is_encoded(source):
        return EncodedSeries(lambda: io.BytesIO(source))
    with suppress(OSError):  # The reader of tables says why.
        if is_path(source) and (path := Path(source)).is_file():  # A pipe cannot be rewound.
            with path.open("rb") as stream:
                if _is_encoded(stream.read(2 * len(MAGIC))):
                    return EncodedSeries(lambda: path.open("rb"))
    if isinstance(source, list) and any(isinstance(opened(part), Stream) for part in source):
        parts = map(opened, source)
        return chain.from_iterable(part if isinstance(part, Stream) else [part] for part in parts)
    return source


def read_series(source: Any, like: Table, reading: ReadingOptions = None) -> Table | Stream:
    """A table or a stream, either of which can be gone through again and again."""
    found = opened(source)
    if isinstance(found, Stream):
        return found
    return read_table(found, reading, panels=True, like=like)


def _is_encoded(start: bytes) -> bool:
    if start.startswith(MAGIC[:-2]):
        refuse_newer(start)
    return start.startswith(MAGIC)


def _read_header(stream: BinaryIO) -> _Header:
    stream.seek(len(MAGIC))
    return _read_line(stream, _Header)


def _read_line(stream: BinaryIO, kind: type[Line]) -> Line:
    line = stream.readline(_LINE_BYTES)
    if not line.endswith(b"\n"):
        if len(line) == _LINE_BYTES:
            raise InputError(f"A line of the stream is longer than {_LINE_BYTES:,} bytes.")
        raise InputError("The stream of series is cut short. Send it again.")
    with input_errors():
        return kind.model_validate_json(line)


def _unpack(batch: _Batch, payload: bytes, periods: int) -> Floats | Codes:
    models, name = len(batch.models), f"The batch that starts with model {batch.models[0]!r}"
    if models * periods > _BATCH_BYTES:
        raise InputError(f"{name} has more than {_BATCH_BYTES:,} cells. Send smaller batches.")
    damaged = InputError(f"{name} does not hold {periods:,} values for each of its models.")
    if batch.encoding == "doubles":
        if len(payload) != 8 * models * periods:
            raise damaged
        return np.frombuffer(payload, "<f8").reshape(models, periods)
    size, inflater = 2 * models * -(-periods // 8), zlib.decompressobj()
    try:
        packed = inflater.decompress(payload, size + 1)
    except zlib.error:
        raise damaged from None
    if len(packed) != size or not inflater.eof:
        raise damaged
    planes = np.frombuffer(packed, np.uint8).reshape(2, models, -1)
    if (planes[0] & planes[1]).any():
        raise InputError(f"{name} has a position that is both long and short.")
    long, short = np.unpackbits(planes, axis=2, count=periods).view(np.int8)
    positions: Codes = long - short
    return positions


def prefetch(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, none of which may be None, each made on another thread one step early."""
    if thread_count() == 1:
        yield from items
        return
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
