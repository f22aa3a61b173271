"""Delimited text. Its first rows show the dialect; a tidy rest goes to polars in one call."""

import codecs
import csv
import io
import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.detect import blocks
from snoopcheck.tables.detect.blocks import Block
from snoopcheck.tables.detect.grid import Grid
from snoopcheck.tables.formats import archives
from snoopcheck.tables.formats.archives import Content, opened, start_of
from snoopcheck.tables.limits import LIMITS, TooLarge, check_limit, check_shape, most_rows
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.parse.cells import DATE, EMPTY, NUMBER, TEXT, kinds_of
from snoopcheck.tables.sheet import Account, Sheet
from snoopcheck.tables.words import LABELS, folded

# A few accented names cannot tell one code page from another, so only Windows' Western is offered.
_CANDIDATES = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces"}
_END = "\0end"
_DATE_AND_TIME = re.compile(r'(?<!["\S])(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*)')
_QUOTED = re.compile(r'"(?<![^,;|\s]")(?:[^"]++|"")*+"')
HEAD_BYTES, _HEAD_ROWS = 2**16, 5


class WrongEncoding(InputError):
    """A file is not text in the encoding that was tried. `sample` has bytes that show it."""

    def __init__(self, message: str, sample: bytes = b"") -> None:
        super().__init__(message)
        self.sample = sample


def encoding_of(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CANDIDATES, preemptive_behaviour=False).best()
    return None if best is None else codecs.lookup(best.encoding).name


def recoded(content: Content, encoding: str) -> Iterator[bytes]:
    """The text as UTF-8 with plain line ends, in pieces."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    rows = 1
    try:
        with opened(content) as stream:
            while True:
                text = decoder.decode(piece := stream.read(archives.PIECE), final=not piece)
                rows += text.count("\n")
                yield text.encode()
                if not piece:
                    return
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            rows += error.object[: error.start].count(b"\n")
        raise WrongEncoding(
            f"Row {rows} is not {encoding} text. Name the right one with {option('encoding')}.",
            piece,
        ) from None


def lines_of(content: Content) -> Iterator[str]:
    longest = LIMITS["bytes in a row"]
    with opened(content) as stream, io.TextIOWrapper(stream, "utf-8-sig") as text:
        while line := text.readline(longest + 1):
            if len(line) > longest:
                check_limit("bytes in a row", len(line))
            yield line


def records_of(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (_DATE_AND_TIME.sub(r'"\1"', line.strip().replace("\t", " ")) for line in lines)
    reader = csv.reader(chain(lines, [_END]), delimiter=separator, skipinitialspace=True)
    row = 0
    try:
        for record in reader:
            if record and record[-1].endswith(_END):
                if record == [_END]:
                    return
                break
            row += 1
            yield record
    except csv.Error:
        pass
    raise InputError(
        f"Row {row + 1} opens a quotation mark that is never closed, or has a cell of more than "
        f"{csv.field_size_limit():,} characters."
    )


def separator_of(head: list[str]) -> str:
    """The separator that leaves the most digits in cells which are numbers or dates."""
    if declared := re.match(r'(?i)"?sep=([^\w"\n])', "".join(head[:1])):
        return declared[1]
    # The lines within a quoted cell are no rows.
    lines = _QUOTED.sub(lambda cell: '""' if "\n" in cell[0] else cell[0], "".join(head))
    head = list(io.StringIO(lines))
    sample = [line[:2000] for line in head[:30] + head[30:][-30:]]

    def merit(separator: str) -> int:
        cells: list[str] = []
        for line in sample:
            if separator in line:
                with_quotes_closed = line.rstrip("\n") + '"' * (line.count('"') % 2)
                try:
                    record = next(records_of([with_quotes_closed], separator))
                except InputError:
                    continue
                cells += record if len(record) > 1 else []
        if not cells:
            return 0
        texts = pl.Series([cell.strip() for cell in cells], dtype=pl.String)
        values = texts.filter(pl.Series(np.isin(kinds_of(texts), (NUMBER, DATE))))
        return int(values.str.count_matches(r"\d").sum())

    merits = {separator: merit(separator) for separator in SEPARATORS}
    merits[" "] = merits[" "] * 4 // 5  # Padding after another separator splits as well.
    # Only a header has as many commas as the last row, and none beside a space or within a number.
    commas = "".join(sample[-1:]).count(",")
    if commas and any(
        line.count(",") == commas and not re.search(r"\d,\d|, ", line) for line in sample
    ):
        merits[" "] = 0
    best = max(merits, key=merits.__getitem__)
    return best if merits[best] else next((s for s in "\t;|" if s in "".join(head[:1])), ",")


def read_text(content: Content, reading: Reading, account: Account) -> Sheet:
    try:
        return _read_as(reading.encoding or "utf-8", content, reading, account)
    except WrongEncoding as fault:
        is_declared = reading.encoding or start_of(content, 3) == BOM_UTF8
        if is_declared or (encoding := encoding_of(fault.sample)) is None:
            raise
    if not encoding.startswith("utf"):
        account.notes.append(
            f"The text is not UTF-8, and was read as {encoding}. If names look wrong, set "
            f"{option('encoding')}."
        )
    return _read_as(encoding, content, reading, account)


def _read_as(encoding: str, content: Content, reading: Reading, account: Account) -> Sheet:
    start = start_of(content, HEAD_BYTES)
    if not encoding.startswith(("utf-16", "utf-32")):
        _refuse_control_bytes(start)
    account.facts["encoding"] = encoding
    if encoding == "utf-8" and not re.search(rb"\r[^\n]", start):
        with suppress(UnicodeDecodeError):  # Recoding finds the row that is at fault.
            return _read_utf8(content, reading, account)
    with archives.spooled(recoded(content, encoding)) as text:
        return _read_utf8(text, reading, account)


def _refuse_control_bytes(start: bytes) -> None:
    if not (controls := list(re.finditer(rb"[\0-\x08]+", start[:4096]))):
        return
    at = controls[0].start()
    if len(controls) < 4 and start[:at].isascii() and b"\n" in start:
        row, name = start.count(b"\n", 0, at) + 1, "NUL" if not start[at] else "control"
        raise WrongEncoding(
            f"Row {row} has a {name} byte ({start[at]:#04x}), which text cannot hold. The "
            "file may be damaged: save it again, or delete that byte.",
            start,
        )
    raise WrongEncoding(
        "The file is not a table. Give delimited text (plain, gzipped or zipped), an Excel "
        "workbook, Parquet or Arrow.",
        start,
    )


def _read_utf8(content: Content, reading: Reading, account: Account) -> Sheet:
    head, is_whole = _head(content)
    separator = reading.separator or separator_of(head)
    account.facts["separator"] = SEPARATORS.get(separator, separator)
    sheet = None
    if not is_whole:
        _check_rows(content, head, separator)
        sheet = _read_tidy(content, head, separator, reading, account)
    if sheet is None:
        grid = Grid.of(records_of(lines_of(content), separator))
        sheet = blocks.sheet_from(grid, reading, account, separator=_dialect(head, separator))
        if separator == " ":
            _refuse_short_rows(grid, sheet)
    sheet.points_are_doubtful = separator == ";"
    return sheet


def _dialect(head: list[str], separator: str) -> str:
    return separator + '"' * "".join(head[:1]).startswith('"')


def _head(content: Content) -> tuple[list[str], bool]:
    head: list[str] = []
    size = 0
    for line in lines_of(content):
        if size > HEAD_BYTES and len(head) >= _HEAD_ROWS:
            return head, False
        head.append(line)
        size += len(line)
    return head, True


def _check_rows(content: Content, head: list[str], separator: str) -> None:
    """Count the rows first, unless their length so far puts them well within the limits."""
    width = head[-1].count(separator) + 1 if separator != " " else len(head[-1].split())
    check_limit("columns", width)
    likely = 4 * archives.size_of(content) * len(head) // sum(map(len, head))
    if likely > most_rows(width):
        rows = -1
        with opened(content) as stream:
            for piece in archives.pieces(stream):
                rows += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n")))
                check_shape(rows, width)


def _read_tidy(
    content: Content, head: list[str], separator: str, reading: Reading, account: Account
) -> Sheet | None:
    """The table if it is the file's only one and all of its rows are like the first."""
    # polars would take the two bytes for zlib's mark, and unpack the file without a limit.
    if separator == " " or reading.table or head[0].startswith("x^"):
        return None
    try:
        grid = Grid.of(records_of(head, separator))
        block = blocks.choose_block(grid, reading, account)
    except TooLarge:
        raise
    except InputError:
        return None
    first, width = int(block.rows[0]), int(grid.lengths[block.rows[0]])
    regular = len(block.rows) == len(head) - first and len(grid.lengths) == len(head)
    regular &= block.columns[-1] < width and "table" not in account.facts
    if not regular or (grid.kinds[block.header.rows] == DATE).any():
        return None
    found = dict(
        zip(block.columns, blocks.names_of(grid, block, _dialect(head, separator)), strict=True)
    )
    names = [found.get(column, "") for column in range(width)]
    numeric = _plain_columns(grid, block, names, reading, separator)
    for floats in [numeric, set()] if numeric else [numeric]:
        schema = {str(at): pl.Float64 if at in floats else pl.String for at in range(width)}
        try:
            frame = pl.read_csv(
                content,
                has_header=False,
                skip_lines=first,
                separator=separator,
                schema=schema,
                n_rows=most_rows(width) + 1,
                glob=False,
            )
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            continue
        check_shape(frame.height, width)
        columns = _without_blank_end(frame).get_columns()
        if not _is_regular(columns, block, f'{separator} "' in "".join(head)):
            return None
        rows = np.arange(len(columns[0])) + first + 1
        return Sheet(
            blocks.named(names, columns), rows, account, missing=blocks.declared_gaps(grid, block)
        )
    return None


def _plain_columns(
    grid: Grid, block: Block, names: list[str], reading: Reading, separator: str
) -> set[int]:
    """The columns that polars may parse as numbers: no labels, and none with a doubtful mark."""
    rows, width = block.rows, len(names)
    cells = grid.cells.slice(int(grid.starts[rows[0]]))
    spelt = np.asarray(np.isin(grid.kinds[rows, :width], (NUMBER, EMPTY)).all(axis=0))
    plain = cells.cast(pl.Float64, strict=False).count() >= (grid.kinds[rows] == NUMBER).sum()
    doubtful = separator == ";" and not cells.str.contains(r"\.(\d{1,2}|\d{4,})$").any()
    if not plain or doubtful or reading.decimal == "comma" or (grid.lengths[rows] != width).any():
        return set()
    spelt &= ~cells.str.contains(r"^0\d").to_numpy().reshape(-1, width).any(axis=0)
    spelt[[block.anchor, block.columns[0]]] = False
    given = (reading.period_column, reading.model_column, *reading.keys)
    labels = LABELS | {folded(name) for name in given if name}
    return {at for at in np.flatnonzero(spelt).tolist() if folded(names[at]) not in labels}


def _without_blank_end(frame: pl.DataFrame) -> pl.DataFrame:
    labels, height = frame.to_series(0), frame.height
    while height and labels[height - 1] is None and all(c is None for c in frame.row(height - 1)):
        height -= 1
        if frame.height - height > 100:
            break
    return frame.head(height) if height < frame.height else frame


def _is_regular(columns: list[pl.Series], block: Block, spaced_quotes: bool) -> bool:
    anchor = columns[block.anchor]
    if anchor.has_nulls() or anchor.is_empty() or spaced_quotes:
        return False
    if block.anchor_kind == TEXT:
        # Words can be anything, so the numbers beside them must show that no row is a note.
        last = columns[block.columns[-1]]
        total = re.match("(?i)total|sum", anchor[-1])
        return last.dtype == pl.Float64 and last[-1] is not None and not total
    ends = anchor.to_frame("label").lazy().select(least=pl.min("label"), most=pl.max("label"))
    least, most = ends.collect(engine="streaming").row(0)
    if least >= "0" and most < ":" and _are_labels(anchor.tail(20)):  # All start with a digit.
        return True
    return _are_labels(anchor)


def _are_labels(cells: pl.Series) -> bool:
    return bool(np.isin(kinds_of(cells.str.strip_chars()), (NUMBER, DATE)).all())


def _refuse_short_rows(grid: Grid, sheet: Sheet) -> None:
    if "turned" in sheet.account.facts:
        return
    lengths = grid.lengths[sheet.row_numbers - 1]
    for row in np.flatnonzero(lengths < lengths.max()):
        raise InputError(
            f"Row {sheet.row_numbers[row]} has {lengths[row]} cells, but others have "
            f"{lengths.max()}. Spaces do not show which cell is empty: write NA in it."
        )
