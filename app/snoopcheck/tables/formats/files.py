"""Any file as a sheet. Formats are told apart by content, never by name."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from snoopcheck.errors import InputError, file_errors
from snoopcheck.tables.formats import archives, columnar, workbooks
from snoopcheck.tables.formats.archives import GZIP, ZIP, Content, spooled
from snoopcheck.tables.formats.delimited import read_text
from snoopcheck.tables.formats.hubs.files import HubFiles
from snoopcheck.tables.formats.hubs.hub import Hub
from snoopcheck.tables.formats.json_lines import JSON, read_json_lines
from snoopcheck.tables.limits import check_limit
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.sheet import Account, Sheet
from snoopcheck.tables.words import choose

_OTHER_ARCHIVES = (b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"7z\xbc\xaf", b"BZh91AY", b"Rar!\x1a")
_NOT_TABLES = re.compile(r"(?i).*(readme|licen[sc]e)[^/]*|.*\.(md|pdf|json|html|png|ya?ml)")
_ENDINGS = re.compile(r"(?i)\.(csv|tsv|txt|jsonl|ndjson|parquet|arrow|feather|xlsx?)(\.gz|\.zip)?$")
HUB_FILE = re.compile(r"\d{4}-\d\d-\d\d-(.+?)\.(csv|parquet|arrow|gz)")


def read_file(source: Content, reading: Reading) -> Sheet:
    with _read_errors(source):
        if isinstance(source, Path) and source.is_dir():
            return read_hub(source, reading).sheet()
        # A pipe cannot be rewound.
        is_pipe = isinstance(source, Path) and not source.is_file()
        with spooled(archives.piped(Path(str(source)))) if is_pipe else nullcontext(source) as file:
            check_limit("bytes", archives.size_of(file))
            sheet = _read(file, reading, Account(), packed=())
    if isinstance(source, Path):
        sheet.title = title_of(source)
        if named := HUB_FILE.match(source.name):
            sheet.model_name = named[1]
    return sheet


def title_of(path: Path) -> str:
    return _ENDINGS.sub("", path.name) or path.name


def tables_in(folder: Path) -> dict[str, Path] | None:
    """The files of a folder that has one for each model, by their titles. A hub gives None."""
    with _read_errors(folder):
        if _hub_in_folder(folder, Reading()).forecasts:
            return None
        paths = [
            path
            for pattern in ("[!.~]*", "[!.]*/[!.~]*")
            for path in sorted(folder.glob(pattern))
            if _ENDINGS.search(path.name)
            and not _NOT_TABLES.fullmatch(path.name)
            and path.is_file()
        ]
    check_limit("files in an archive or hub", len(paths))
    if not paths or (folder / "hub-config").exists():
        raise InputError(
            f"{folder} is a folder, but it has neither a table for each model nor a hub's "
            "model-output/TEAM-MODEL/ in it. Name a file."
        )
    for name_of in (title_of, lambda path: path.parent.name):
        if len(named := {name_of(path): path for path in paths}) == len(paths):
            return named
    return {path.relative_to(folder).as_posix(): path for path in paths}


@contextmanager
def _read_errors(source: Content) -> Iterator[None]:
    try:
        with file_errors("read", source if isinstance(source, Path) else "the table"):
            yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"The table cannot be read ({cause}).") from error


def _read(content: Content, reading: Reading, account: Account, packed: tuple[str, ...]) -> Sheet:
    def found(form: str) -> None:
        account.facts["format"] = ", in ".join([form, *packed])

    start = archives.start_of(content, 256)
    if not start:
        raise InputError("The file is empty.")
    if start.startswith(ZIP):
        with archives.open_zip(content) as archive:
            if workbooks.is_workbook(archive):
                found("Excel")
                workbooks.check_workbook(archive)
                return workbooks.read_workbook(content, reading, account)
            _refuse_nesting(packed)
            names = archives.files_in(archive)
            if (hub := _zipped_hub(archive, reading)).forecasts:
                return Hub.read(hub, reading).sheet()
            tables = [name for name in names if not _NOT_TABLES.fullmatch(name)] or names
            if not tables:
                raise InputError("The zip holds no files.")
            wanted = reading.sheet if len(tables) > 1 else None
            name = tables[choose(wanted, tables, "file", option("sheet"))]
            account.facts["file"] = name
            with hub.open(name) as inner:
                rest = reading.but(sheet=None) if wanted else reading
                return _read(inner, rest, account, ("a zip",))
    if start.startswith(GZIP):
        _refuse_nesting(packed)
        with spooled(archives.gunzipped(content)) as inner:
            return _read(inner, reading, account, ("gzip",))
    if start.startswith(_OTHER_ARCHIVES):
        raise InputError("This kind of archive cannot be read. Unpack it, or use gzip or zip.")
    if start.startswith(workbooks.OLD_EXCEL):
        found("Excel")
        return workbooks.read_workbook(content, reading, account)
    if start.startswith(columnar.PARQUET):
        found("Parquet")
        return columnar.read_parquet(content, account)
    if start.startswith((columnar.ARROW, columnar.ARROW_STREAM)):
        found("Arrow")
        return columnar.read_arrow(content, account, stream=not start.startswith(columnar.ARROW))
    if JSON.match(start):
        found("JSON Lines")
        return read_json_lines(content, account)
    found("text")
    return read_text(content, reading, account)


def _refuse_nesting(packed: tuple[str, ...]) -> None:
    if packed:
        raise InputError("The file is an archive inside an archive. Unpack one of them.")


def read_hub(source: Content, reading: Reading, *, versioned: bool = False) -> Hub:
    """A hub's forecasts and its target data, from its folder or a zip of it.

    If `versioned`, target data that have vintages (`as_of`) are preferred.
    """
    with _read_errors(source), ExitStack() as stack:
        if isinstance(source, Path) and source.is_dir():
            files = _hub_in_folder(source, reading)
        else:
            files = _zipped_hub(stack.enter_context(archives.open_zip(source)), reading)
        if not files.forecasts:
            name = source if isinstance(source, Path) else "The zip"
            raise InputError(
                f"{name} is no hub: it has no {files.output_folder}/TEAM-MODEL/ in it."
            )
        return Hub.read(files, reading, versioned=versioned)


def _read_part(reading: Reading, content: Content) -> Sheet:
    with _read_errors(b""):
        return _read(content, reading, Account(), ("a hub",))


def _zipped_hub(archive: zipfile.ZipFile, reading: Reading) -> HubFiles:
    return HubFiles(
        archives.files_in(archive),
        lambda name: spooled(archives.unzipped(archive, name)),
        partial(_read_part, reading),
    )


def _hub_in_folder(folder: Path, reading: Reading) -> HubFiles:
    def within(*parts: str) -> list[str]:
        paths = (path for part in parts for path in sorted((folder / part).rglob("[!.]*")))
        names = [path.relative_to(folder).as_posix() for path in paths if path.is_file()]
        check_limit("files in an archive or hub", len(names))
        return names

    hub = HubFiles(
        within("hub-config"), lambda name: nullcontext(folder / name), partial(_read_part, reading)
    )
    return replace(hub, names=within("hub-config", hub.output_folder, "target-data"))
