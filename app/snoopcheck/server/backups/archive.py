"""The backup file: a zip of each table's rows and each stored object, and a manifest of them."""

import hashlib
import json
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, Literal
from uuid import UUID

import psycopg
from psycopg import sql
from pydantic import BaseModel, ValidationError
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError, ServiceError
from snoopcheck.server.platform import database
from snoopcheck.server.platform.database.postgres import flush_folder

FORMAT, VERSION = "snoopcheck-backup", 1
_MANIFEST, _ITS_DIGEST = "manifest.json", "manifest.sha256"
_PIECE_BYTES = 2**20
_LONGEST_MANIFEST = 2**30
# zipfile has an error of another kind for each header field that can be wrong.
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)
Driver = psycopg.Connection[Any]

# COPY's text must mean the same on every server, and a long copy must not be timed out.
_PLAIN_TEXT = """
    SET LOCAL datestyle = 'ISO, YMD'; SET LOCAL timezone = 'UTC';
    SET LOCAL intervalstyle = 'postgres'; SET LOCAL extra_float_digits = 3;
    SET LOCAL bytea_output = 'hex'; SET LOCAL client_encoding = 'utf8';
    SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0"""
_HERE = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
_TABLES = f"""
    SELECT relname::text, array_agg(attname::text ORDER BY attnum)
    FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
    WHERE relnamespace = {_HERE} AND relkind = 'r'
    AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
    AND pg_class.oid NOT IN (
        SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND deptype = 'e')
    GROUP BY 1 ORDER BY 1"""
_SEQUENCES = """
    SELECT sequencename::text, last_value FROM pg_sequences WHERE schemaname = current_schema()"""
_FOREIGN_KEYS = f"""
    SELECT relname::text, conname::text, pg_get_constraintdef(pg_constraint.oid)
    FROM pg_constraint JOIN pg_class ON pg_class.oid = conrelid
    WHERE contype = 'f' AND connamespace = {_HERE}"""


class Part(BaseModel):
    file: str
    sha256: str


class TablePart(Part):
    """Rows in the text form of Postgres's COPY."""

    name: str
    columns: list[str]
    rows: int


class ChunkPart(Part):
    blob: UUID
    position: int


class Manifest(BaseModel):
    format: Literal["snoopcheck-backup"]
    version: Literal[1]
    id: UUID
    taken_at: datetime
    release: str
    revision: str
    tables: list[TablePart]
    sequences: dict[str, int]
    chunks: list[ChunkPart]


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def add(self, file: str, pieces: Iterable[bytes | memoryview]) -> str:
        """Write one member of the archive, and return its SHA-256."""
        digest = hashlib.sha256()
        with self._archive.open(file, "w", force_zip64=True) as member:
            for piece in pieces:
                digest.update(piece)
                member.write(piece)
        return digest.hexdigest()

    def finish(self, manifest: Manifest) -> None:
        digest = self.add(_MANIFEST, [manifest.model_dump_json(indent=1).encode()])
        self.add(_ITS_DIGEST, [digest.encode()])


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    """The file takes its name once it is whole and on disk. Only its owner can read it."""
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Name a new file, so that no backup is lost.")
    draft = path.with_name(f"{path.name}.partial")
    try:
        draft.unlink(missing_ok=True)
        try:
            descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with os.fdopen(descriptor, "wb") as file:
                with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                    yield Writer(archive)
                file.flush()
                os.fsync(file.fileno())
            draft.rename(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ServiceError(f"Cannot write {path}: {error.strerror}. No backup was made.") from error
    flush_folder(path.absolute().parent)


class Reader:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive
        self.manifest = self._read_manifest()

    def check(self) -> None:
        for part in (*self.manifest.tables, *self.manifest.chunks):
            for _ in self.pieces(part):
                pass

    def pieces(self, part: Part) -> Iterator[bytes]:
        digest = hashlib.sha256()
        for piece in self._unpacked(part.file):
            digest.update(piece)
            yield piece
        if digest.hexdigest() != part.sha256:
            raise self._damaged(f"{part.file} has changed since it was written")

    def _unpacked(self, file: str) -> Iterator[bytes]:
        try:
            with self._archive.open(file) as member:
                yield from iter(lambda: member.read(_PIECE_BYTES), b"")
        except KeyError:
            raise self._damaged(f"{file} is missing from it") from None
        except _DAMAGED as error:
            raise self._damaged(f"{file} cannot be unpacked ({error})") from error

    def _read_manifest(self) -> Manifest:
        foreign = InputError(f"{self._path} is not a snoopcheck backup, or has lost its manifest.")
        if _MANIFEST not in self._archive.namelist():
            raise foreign
        if self._archive.getinfo(_MANIFEST).file_size > _LONGEST_MANIFEST:
            raise foreign
        written = b"".join(self._unpacked(_MANIFEST))
        try:
            document = json.loads(written)
        except (ValueError, RecursionError):
            raise self._damaged(f"{_MANIFEST} is not JSON") from None
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise foreign
        if isinstance(version := document.get("version"), int) and version > VERSION:
            raise InputError(
                f"{self._path} is a backup of version {version}, and this snoopcheck reads up to "
                f"{VERSION}. Restore it with a newer snoopcheck."
            )
        if _ITS_DIGEST in self._archive.namelist():
            recorded = next(self._unpacked(_ITS_DIGEST), b"")
            if recorded != hashlib.sha256(written).hexdigest().encode():
                raise self._damaged(f"{_MANIFEST} has changed since it was written")
        try:
            return Manifest.model_validate(document)
        except ValidationError as error:
            fault = error.errors()[0]
            place = ".".join(map(str, fault["loc"]))
            raise self._damaged(f"{place} in {_MANIFEST} is wrong ({fault['msg']})") from None

    def _damaged(self, how: str) -> InputError:
        return InputError(f"The backup {self._path} is damaged: {how}. Use another copy.")


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    with file:
        try:
            archive = zipfile.ZipFile(file)
        except _DAMAGED as error:
            raise InputError(
                f"{path} is not a snoopcheck backup, or is cut short or damaged. Give the zip file "
                "just as `snoopcheck backup` wrote it."
            ) from error
        yield Reader(path, archive)


def driver_of(db: Session) -> Driver:
    """The connection of this transaction, set up for COPY."""
    driver = database.driver_of(db)
    driver.execute(_PLAIN_TEXT)
    return driver


def tables(driver: Driver) -> dict[str, list[str]]:
    """Each table's columns."""
    return dict(driver.execute(_TABLES).fetchall())


def sequences(driver: Driver) -> dict[str, int | None]:
    """The last value that each sequence has given, if any."""
    return dict(driver.execute(_SEQUENCES).fetchall())


def foreign_keys(driver: Driver) -> list[tuple[str, str, str]]:
    """Each foreign key's table, name and definition."""
    return driver.execute(_FOREIGN_KEYS).fetchall()


def listed(names: list[str]) -> sql.Composable:
    return sql.SQL(", ").join(map(sql.Identifier, names))
