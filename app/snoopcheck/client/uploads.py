"""Tables as request bodies, and the opening that a team keeps to prove a sketch or maxima."""

import io
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from pathlib import Path
from typing import IO, Any, Self, TypeVar

import polars as pl

from snoopcheck.client.files import open_file, private_file
from snoopcheck.client.transport import Transport, path
from snoopcheck.errors import InputError, ServiceError
from snoopcheck.formats.proofs import commitment_of, new_header
from snoopcheck.ingest.streams import Stream, opened
from snoopcheck.schemas.contributions import Contribution, Proof
from snoopcheck.schemas.datasets import Dataset, DatasetVersion
from snoopcheck.tables.formats.files import HUB_FILE
from snoopcheck.tables.options import Reading
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.reader import is_path, read_table, with_reading
from snoopcheck.tables.table import Table
from snoopcheck.tables.write.serialize import to_parquet

Stored = TypeVar("Stored", Dataset, DatasetVersion)


def send_data(
    send: Callable[..., Stored],
    table: Any,
    reading: Reading,
    settings: dict[str, Any],
    earlier: Callable[[], Dataset] | None = None,
) -> Stored:
    """Upload a data set, or an update of an `earlier` one. The answer has this machine's notes."""
    options, notes, like = reading.given(), [], None
    if not goes_whole(table, reading):
        if stored := earlier and earlier():
            # One round's rows alone may not show which of its columns are keys.
            keys = pl.DataFrame({key: [""] for key in stored.keys})
            like = Table("", Periods("text", [stored.last_period]), pl.DataFrame(), keys=keys)
        table = read_table(table, reading, panels=True, like=like)
        options, notes = {}, table.account.notes
    with table_body(table) as body:
        sent = send(params=settings | options, content=body)
    sent.notes = list(dict.fromkeys(notes + sent.notes))
    return sent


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


class Opening:
    """The file of series and salt behind a commitment.

    It is on disk before the commitment is sent, and is deleted only if the service surely refused
    it.
    """

    def __init__(self, file: Path) -> None:
        if os.path.lexists(file):
            raise InputError(f"{file} exists, and may be another opening. Choose a new name.")
        self._path, self._header, self._written = file, b"", False
        self._folder = tempfile.TemporaryDirectory(prefix="snoopcheck-series-")
        self._series = Path(self._folder.name, "series")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._folder.cleanup()
        refused = (HTTPStatus.FORBIDDEN, HTTPStatus.CONFLICT, HTTPStatus.UNPROCESSABLE_ENTITY)
        if self._written and isinstance(error, ServiceError) and error.status in refused:
            self._path.unlink()

    def stage(self, body: IO[bytes] | bytes, reading: Reading) -> Any:
        """Take the series, and give them back as the service will read them."""
        with self._series.open("wb") as series:
            shutil.copyfileobj(io.BytesIO(body) if isinstance(body, bytes) else body, series)
        self._header = new_header(reading.given())
        found = opened(self._series)
        return found if isinstance(found, Stream) else with_reading(found, reading)

    def write(self) -> str:
        """Write the file, and return its hash: the commitment."""
        with private_file(self._path, replace=False) as file, self._series.open("rb") as series:
            file.write(self._header)
            shutil.copyfileobj(series, file)
            commitment = commitment_of(file)
        self._written = True
        return commitment


def reveal(
    transport: Transport, contribution: Contribution | str, file: Path, publish: bool
) -> Proof:
    route = path("contributions", contribution)
    found = transport.ask(Contribution, "GET", route)
    if found.commitment is None:
        raise InputError(f"Contribution {found.id} came with no commitment to prove.")
    with table_body(file) as body:
        # The service would refuse it too, but only after it had been shown the wrong models.
        if found.commitment != commitment_of(body):
            raise InputError(
                f"{file} is not the opening of contribution {found.id}: its SHA-256 is not the "
                "commitment. Nothing was sent."
            )
        params = {"publish": publish}
        return transport.ask(Proof, "POST", f"{route}/proof", params=params, content=body)
