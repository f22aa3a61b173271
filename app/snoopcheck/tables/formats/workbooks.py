"""Excel workbooks, read by calamine. A sheet becomes a grid, like any text file."""

import re
import zipfile
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import python_calamine as calamine

from snoopcheck.errors import InputError
from snoopcheck.tables.detect.blocks import find_blocks, sheet_from
from snoopcheck.tables.detect.grid import Grid
from snoopcheck.tables.formats.archives import Content, opened, unzipped
from snoopcheck.tables.limits import check_limit
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.sheet import Account, Sheet
from snoopcheck.tables.words import choose

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)0*([0-9]+)""")
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    names = set(archive.namelist())
    if names & {"xl/workbook.bin", "content.xml"}:
        raise InputError("This kind of workbook cannot be read. Save it as .xlsx or as CSV.")
    return "xl/workbook.xml" in names


def check_workbook(archive: zipfile.ZipFile) -> None:
    """Refuse a sheet whose cells span too large a rectangle, which calamine would fill."""
    check_limit("unpacked bytes in a workbook", sum(part.file_size for part in archive.infolist()))
    for name in archive.namelist():
        rows, columns, tail = 0, 1, b""
        for piece in unzipped(archive, name):
            if addresses := _ADDRESS.findall(tail + piece):
                letters, digits = map(set, zip(*addresses, strict=True))
                rows = max(rows, *(int(number[:12]) for number in digits))
                columns = max(columns, *map(_column_number, letters))
                check_limit("cells in a workbook or in untidy text", rows * columns)
            tail = piece[-64:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[:8].upper()[::-1]))


def read_workbook(content: Content, reading: Reading, account: Account) -> Sheet:
    try:
        with opened(content) as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
        sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets]

        def grid_of(name: str) -> Grid:
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            rows = sheet.to_python(skip_empty_area=False, preserve_errors=True)
            return Grid.of(list(map(_text, row)) for row in rows)

        def with_tables() -> dict[str, Grid]:
            """The first two visible sheets that hold a table, or the only sheet."""
            visible = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
            grids = ((name, grid_of(name)) for name in visible)
            return dict(islice((g for g in grids if len(names) == 1 or _table_count(g[1])), 2))

        found = with_tables() if reading.sheet is None else {}
        if len(found) != 1:
            try:
                name = names[choose(reading.sheet, names, "sheet", option("sheet"))]
            except InputError:
                # What fits no sheet may choose among the tables on the only sheet that has any.
                found = found or with_tables()
                if reading.table or [_table_count(grid) > 1 for grid in found.values()] != [True]:
                    raise
            else:
                found, reading = {name: grid_of(name)}, reading.but(sheet=None)
    except BaseException as error:
        # A panic in Rust arrives as a BaseException of a class that cannot be imported.
        if (
            not isinstance(error, calamine.CalamineError)
            and type(error).__name__ != "PanicException"
        ):
            raise
        raise InputError(f"The workbook cannot be read ({error}).") from None
    ((name, grid),) = found.items()
    account.facts["sheet"] = f"{name} ({names.index(name) + 1} of {len(names)})"
    return sheet_from(grid, reading, account)


def _table_count(grid: Grid) -> int:
    try:
        blocks = find_blocks(grid) if grid.kinds.any() else []
        return sum(len(block.rows) > 1 and len(block.columns) > 1 for block in blocks)
    except InputError:
        return 0


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a true number from ever being read as thousands.
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(cell, datetime):
        # Times that were filled down drift by fractions of a second.
        rounded = min(cell, datetime.max - timedelta(seconds=1)) + timedelta(milliseconds=5)
        return str(rounded.replace(microsecond=0) if rounded.microsecond < 10_000 else cell)
    if isinstance(cell, calamine.CellError):
        return cell.value
    return str(int(cell) if isinstance(cell, bool) else cell)
