"""Tables as request bodies, and the data sets that are stored from them."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import polars as pl

from snoopcheck.client.files import open_file
from snoopcheck.client.polling import Watcher, follow
from snoopcheck.client.transport import Transport, path
from snoopcheck.schemas.datasets import Dataset, DatasetVersion
from snoopcheck.tables.formats.files import HUB_FILE
from snoopcheck.tables.options import Reading
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.reader import is_path, read_table
from snoopcheck.tables.table import Table
from snoopcheck.tables.write.serialize import to_parquet


def create_dataset(
    transport: Transport, name: str, table: Any, reading: Reading, settings: dict[str, Any]
) -> Dataset:
    route, options, notes = path("datasets", name), reading.given(), []
    if not goes_whole(table, reading):
        table = read_table(table, reading, panels=True)
        options, notes = {}, table.account.notes
    with table_body(table) as body:
        stored = transport.ask(Dataset, "PUT", route, params=settings | options, content=body)
    stored.notes = list(dict.fromkeys(notes + stored.notes))
    return stored


def update_dataset(
    transport: Transport,
    name: str,
    table: Any,
    reading: Reading,
    settings: dict[str, bool],
    wait: bool,
    progress: Watcher | None,
) -> DatasetVersion:
    route, options, notes = path("datasets", name, "versions"), reading.given(), []
    if not goes_whole(table, reading):
        # One round's rows alone may not show which of its columns are keys.
        stored = transport.ask(Dataset, "GET", path("datasets", name))
        keys = pl.DataFrame({key: [""] for key in stored.keys})
        like = Table("", Periods("text", [stored.last_period]), pl.DataFrame(), keys=keys)
        table = read_table(table, reading, panels=True, like=like)
        options, notes = {}, table.account.notes
    with table_body(table) as body:
        params = settings | options
        found = sent = transport.ask(DatasetVersion, "POST", route, params=params, content=body)
    if wait:
        found = follow(transport, DatasetVersion, f"{route}/{sent.version}", None, progress)
    notes = list(dict.fromkeys([*notes, *sent.notes, *found.notes]))
    return found.model_copy(update={"changes": sent.changes, "notes": notes})


def goes_whole(source: Any, reading: Reading) -> bool:
    """Whether to upload a file unchanged. Not if the reading options leave parts of it out."""
    if reading.sheet or reading.table or reading.ignore:
        return False
    if is_path(source):  # A hub names its models in its paths alone.
        return not Path(source).is_dir() and not HUB_FILE.match(Path(source).name)
    return isinstance(source, bytes)


@contextmanager
def table_body(source: Any) -> Iterator[IO[bytes] | bytes]:
    """A file goes as it stands, so that errors quote its own rows; a frame goes as Parquet."""
    if not is_path(source):
        yield source if isinstance(source, bytes) else to_parquet(read_table(source, panels=True))
        return
    with open_file(Path(source)) as stream:
        yield stream if stream.seekable() else stream.read()


@contextmanager
def spooled(pieces: Iterable[bytes]) -> Iterator[IO[bytes]]:
    """A body made on disk first, so that a fault in the last batch stops it from being sent."""
    with tempfile.TemporaryFile(prefix="snoopcheck-series-") as file:
        file.writelines(pieces)
        file.seek(0)
        yield file
