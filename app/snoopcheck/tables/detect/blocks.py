"""Finding the table that is wanted on a grid, among titles, notes, totals and other tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snoopcheck.errors import InputError
from snoopcheck.tables.detect.grid import Grid, Header, find_header
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.parse.cells import DATE, EMPTY, GAP, NUMBER, TEXT, kinds_of, unescaped
from snoopcheck.tables.sheet import Account, Rows, Sheet
from snoopcheck.tables.words import LABELS, PERIODS, choose, folded

TOTALS = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|count)\b.*"
)
_SENTINEL = re.compile(r"(?<![\d.])-9{2,}(?:\.9+)?(?!\.?\d)")
_CHOOSER = f"{option('sheet')} or, if that chose a sheet or file, with table (a second --sheet)"
NO_ROWS = "The table has no rows under its header. Give one row per period."


@dataclass(frozen=True, eq=False)
class Block:
    """One table. `anchor` is the column whose dates or numbers mark its rows."""

    title: str
    header: Header
    rows: Rows
    columns: list[int]
    anchor: int
    anchor_kind: int
    left_out: list[int] = field(default_factory=list)


def find_blocks(grid: Grid, header_row: int | None = None) -> list[Block]:
    if grid.kinds.shape[1] == 1 and re.fullmatch(r"[\w ]+", grid.text(0)):
        # Periods alone make a data set. Signs in the name would be a separator that was missed.
        rows = np.flatnonzero(grid.kinds[:, 0])[1:]
        return [Block("", Header(grid.row(0), [0], 1), rows, [0], 0, TEXT)]
    return [part for block in _Finder(grid, header_row).blocks() for part in _parted(grid, block)]


class _Finder:
    def __init__(self, grid: Grid, header_row: int | None) -> None:
        self._grid, self._given = grid, None if header_row is None else header_row - 1
        kinds = grid.kinds
        self._filled = (kinds != EMPTY).sum(axis=1)
        if self._given is not None and not self._filled[self._given : self._given + 1].any():
            raise InputError(f"Row {header_row} is empty. Check {option('header_row')}.")
        self._valued = ((kinds == NUMBER) | (kinds == DATE)).any(axis=1) & (self._filled > 1)
        self._valued[: header_row or 0] = False
        self._anchor, self._kind = self._find_anchor()
        self._data = self._find_data()
        self._data[: header_row or 0] = False

    def _find_anchor(self) -> tuple[int, int]:
        kinds = self._grid.kinds[self._valued]
        if not len(kinds):
            kinds = self._grid.kinds[self._filled > 0][1:]
        if not len(kinds):
            return 0, TEXT
        dated = (kinds == DATE).sum(axis=0)
        if 2 * dated.max() >= len(kinds):
            return int((2 * dated >= dated.max()).argmax()), DATE
        filled = (kinds != EMPTY).sum(axis=0)
        first = int((2 * filled >= filled.max()).argmax())
        return first, NUMBER if 2 * (kinds[:, first] == NUMBER).sum() >= filled[first] else TEXT

    def _find_data(self) -> NDArray[np.bool_]:
        kinds = self._grid.kinds
        if self._kind != TEXT:
            return np.isin(kinds[:, self._anchor], (NUMBER, DATE))
        # Where words label the rows, a row with no numbers is data if it follows data.
        data: NDArray[np.bool_] = self._valued.copy()
        if data.any():
            data &= 2 * self._filled > np.median(self._filled[data])
        for row in np.flatnonzero(~data & (self._filled > 0)):
            data[row] = row > 0 and data[row - 1]
        return data

    def blocks(self) -> Iterator[Block]:
        rows = np.flatnonzero(self._data)
        runs = [run for run in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(run)]
        header, title, seen = None, "", 0
        parts: list[Rows] = []
        for run in runs:
            above = [row for row in range(seen, run[0]) if self._filled[row]]
            found = self._header(above, run, header) if above or header is None else None
            if found is None and header is None:
                if self._filled[run].max() > 1 and (len(run) > 2 or run is runs[-1]):
                    raise self._no_header(int(run[0]))
                seen = run[-1] + 1
                continue
            if found is not None:
                before = [row for row in above if row < found.rows[0]]
                # Files that were joined repeat their header, with no title.
                if header is None or before or found.names != header.names:
                    if header is not None:
                        yield self._block(title, header, parts, found.rows[0])
                    header, parts = found, []
                    title = self._grid.text(before[-1]) if before else ""
                parts.append(np.arange(found.end, run[-1] + 1))
            else:
                parts.append(np.arange(seen, run[-1] + 1))
            seen = run[-1] + 1
        if header is not None:
            yield self._block(title, header, parts, len(self._data))

    def _header(self, above: list[int], run: Rows, current: Header | None) -> Header | None:
        grid = self._grid
        if current is None and self._given is not None:
            return Header(grid.row(self._given), [self._given], self._given + 1)
        used = np.flatnonzero((grid.kinds[run[:1000]] != EMPTY).any(axis=0)).tolist()
        if used == [self._anchor]:
            used = list(range(self._anchor, grid.kinds.shape[1]))
        found = find_header(grid, above, used, self._anchor) if above else None
        if current is not None:
            # Inside a table, a row with numbers is a slip in the data and no new header.
            has_numbers = found and (grid.kinds[found.rows] == NUMBER).any()
            is_sparse = found and self._filled[found.rows].max() < len(used) - 1
            repeated = found and found.names == current.names
            has_words = found and (grid.kinds[found.rows] == TEXT)[:, used[1:]].any()
            return found if repeated or (has_words and not has_numbers and not is_sparse) else None
        if self._kind == TEXT and (found is None or self._filled[found.rows].max() < 2):
            first = int(run[0])
            label, *cells = grid.row(first)
            fractions = any("." in cell for cell in cells if cell[-1:].isdigit())
            if folded(label) in PERIODS or not fractions:
                return Header(grid.row(first), [first], first + 1)
        return found

    def _no_header(self, row: int) -> InputError:
        return InputError(
            f"The table has no header: row {row + 1} holds data ({self._grid.text(row)[:40]!r}). "
            f"Add a row of column names, or point to it with {option('header_row')}."
        )

    def _block(self, title: str, header: Header, parts: list[Rows], limit: int) -> Block:
        """One table on the grid. A row with a bad label is kept, to be refused and not skipped."""
        rows = np.concatenate(parts)
        end = int(rows[-1]) + 1 if len(rows) else header.end
        after = np.arange(end, limit)
        blank = np.flatnonzero(self._filled[after] == 0)
        apart = end + int(blank[0]) if len(blank) else limit
        rows = np.concatenate([rows, after])
        rows = rows[self._filled[rows] > 0]
        kept, left_out = self._data[rows], []
        if self._kind == TEXT and len(rows) > 1 and kept.any():
            last = np.flatnonzero(kept)[-1]
            kept[last] = not re.fullmatch(
                "(?i)totals?|sum", self._grid.row(rows[last])[self._anchor]
            )
        for index in np.flatnonzero(~kept):
            row = int(rows[index])
            cells = self._grid.row(row)
            first = next(filter(None, cells))
            has_values = bool(self._valued[row])
            numeric = first[0].isdigit() and 2 * sum(map(str.isdigit, first[:40])) > len(first[:40])
            has_gaps = (self._grid.kinds[row] == GAP).any() and cells[self._anchor]
            is_blank = self._kind == TEXT and row < end and self._grid.lengths[row] > 1
            in_table = (has_values or has_gaps or is_blank) and row < apart
            kept[index] = (numeric or in_table) and not TOTALS.fullmatch(first)
            if not kept[index] and (has_values or row < end):
                left_out.append(row)
        rows = rows[kept]
        used = (self._grid.kinds[rows] != EMPTY).any(axis=0)
        columns = [index for index, name in enumerate(header.names) if name or used[index]]
        return Block(title, header, rows, columns, self._anchor, self._kind, left_out)


def _parted(grid: Grid, block: Block) -> Iterator[Block]:
    """Split tables that stand side by side, each with its own dates after an empty column."""
    sample = grid.kinds[block.rows[:50]]
    starts = [
        index
        for index, column in enumerate(block.columns)
        if column > block.anchor + 2
        and block.columns[index - 1] < column - 1
        and (sample[:, column] == DATE).any()
    ]
    if not starts:
        yield block
        return
    for first, last in zip([0, *starts], [*starts, None], strict=True):
        columns = block.columns[first:last]
        rows = block.rows[(grid.kinds[np.ix_(block.rows, np.array(columns))] != EMPTY).any(axis=1)]
        title = ", ".join(block.header.names[column] for column in columns[:5])
        anchor = columns[0] if first else block.anchor
        yield replace(block, title=title, rows=rows, columns=columns, anchor=anchor)


def sheet_from(
    grid: Grid, reading: Reading, account: Account, *, separator: str | None = None
) -> Sheet:
    """`separator` is that of a text file. It ends in a quotation mark if the header has them."""
    if turned := _turned(grid, reading):
        account.facts["turned"] = "the periods run along the header"
        grid = turned
    block = choose_block(grid, reading, account)
    names = names_of(grid, block, separator)
    columns = grid.columns(block.rows, block.columns)
    for row in block.left_out[:3]:
        account.notes.append(f"Left out row {row + 1}, which is not data: {grid.text(row)[:60]!r}.")
    if len(block.left_out) > 3:
        account.notes.append(f"Left out {len(block.left_out) - 3:,} more such rows.")
    _refuse_long_rows(grid, block, names)
    return Sheet(named(names, columns), block.rows + 1, account, missing=declared_gaps(grid, block))


def choose_block(grid: Grid, reading: Reading, account: Account) -> Block:
    if not grid.kinds.any():
        raise InputError("The file is empty.")
    blocks = [block for block in find_blocks(grid, reading.header_row) if len(block.rows)]
    if not blocks:
        filled = np.flatnonzero(grid.kinds.any(axis=1))
        if len(filled) == 1:
            raise InputError(NO_ROWS)
        raise InputError(
            "No table was found: no row has a period and a number in cells of their own. The "
            f"last row reads {grid.text(int(filled[-1]))[:60]!r}. Check {option('separator')}."
        )
    titles = [block.title or grid.text(block.header.rows[0]) for block in blocks]
    # A `sheet` that has not chosen a sheet or a file is left to choose the table.
    wanted = reading.table or (reading.sheet if len(blocks) > 1 else None)
    index = 0 if reading.header_row and not wanted else choose(wanted, titles, "table", _CHOOSER)
    block = blocks[index]
    if len(blocks) > 1:
        account.facts["table"] = f"{index + 1} of {len(blocks)}, {titles[index]}"
    first, last = block.header.rows[0] + 1, block.header.rows[-1] + 1
    account.facts["header"] = f"row {first}" if first == last else f"rows {first} to {last}"
    return block


def names_of(grid: Grid, block: Block, separator: str | None) -> list[str]:
    names = [block.header.names[column] for column in block.columns]
    row = block.header.rows[-1]
    one_short = (grid.lengths[block.rows] == grid.lengths[row] + 1).all() and not names[-1]
    if one_short and names[0] and len(block.columns) > 1 and _may_be_short(grid, block, separator):
        first, second = grid.kinds[block.rows[0], block.columns[:2]]
        if not (folded(names[0]) in PERIODS and first == DATE and second != DATE):
            names = ["", *names[:-1]]
    spaced = pl.Series(names, dtype=pl.String).str.replace_all(r"\s*[\r\n]\s*", " ")
    if names[0].startswith("#") and len(names[0]) > 1:  # NumPy writes its header as a comment.
        spaced[0] = names[0].lstrip("# ")
    return unescaped(spaced).to_list()


def _may_be_short(grid: Grid, block: Block, separator: str | None) -> bool:
    """Whether a header may leave out the name of the row names, as R's does.

    Between bare commas it more often means decimal commas, unless the numbers have points.
    """
    if separator != ",":
        return separator is not None
    first, *cells = grid.row(int(block.rows[0]))
    is_label = grid.kinds[block.rows[0], 0] != NUMBER or first.isdigit()
    has_points = any(re.fullmatch(r"[+-]?\d*\.\d+", cell) for cell in cells)
    return is_label and has_points and folded(block.header.names[0]) not in LABELS


def named(names: Sequence[str], columns: Sequence[pl.Series]) -> list[pl.Series]:
    """The columns under these names. Those with no name and no numbers are left out as remarks."""
    kept: list[pl.Series] = []
    for name, column in zip(names, columns, strict=True):
        if not name and column.null_count() == len(column):
            continue
        if not name and column.dtype == pl.String:
            is_margin = bool(kept) or 2 * column.null_count() > len(column)
            if is_margin and not np.isin(kinds_of(column), (NUMBER, DATE)).any():
                continue
        kept.append(column.alias(name))
    return kept


def declared_gaps(grid: Grid, block: Block) -> list[str]:
    """Numbers that a note above the tables calls missing, as in Kenneth French's files."""
    notes = (grid.text(row) for row in range(min(block.header.rows[0], 30)))
    return [mark for note in notes if "missing" in note.lower() for mark in _SENTINEL.findall(note)]


def _refuse_long_rows(grid: Grid, block: Block, names: Sequence[str]) -> None:
    width = int(grid.lengths[block.header.rows].max())
    if block.columns[-1] >= width and not names[-1]:
        beyond = grid.kinds[block.rows, width:]
        for row in block.rows[np.isin(beyond, (NUMBER, DATE)).any(axis=1)]:
            raise InputError(
                f"Row {row + 1} has {grid.lengths[row]} cells, but the header has {width}."
            )


def _turned(grid: Grid, reading: Reading) -> Grid | None:
    """Transpose a table that has a row for each model and dates along its header."""
    kinds = grid.kinds
    for row in range(min(len(kinds), 30)):
        filled = np.flatnonzero(kinds[row])
        dated = filled[kinds[row, filled] == DATE]
        if len(dated) < max(3, len(filled) - 1) or dated[0] == 0 or reading.header_row:
            continue
        below = kinds[row + 1 :]
        rows = row + 1 + np.flatnonzero((below[:, dated] != EMPTY).any(axis=1))
        if not len(rows) or (below == DATE).any() or (kinds[rows, dated[0] - 1] != TEXT).any():
            return None
        columns = grid.columns(np.array([row, *rows]), [int(dated[0]) - 1, *dated.tolist()])
        cells = [column.fill_null("").to_list() for column in columns]
        cells[0][0] = "period"
        return Grid.of(cells)
    return None
