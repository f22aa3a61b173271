"""UTF-8 text as rows of cells, and the separator between them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.formats.archives import Content, opened
from snoopcheck.tables.limits import LIMITS, check_limit
from snoopcheck.tables.parse.cells import DATE, NUMBER, kinds_of

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "spaces"}
_END = "\0end"
_DATE_AND_TIME = re.compile(r'(?<!["\S])(\d+[-/.]\d+[-/.]\d+ \d\d?:\d\d\S*)')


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
    best = max(merits, key=merits.__getitem__)
    return best if merits[best] else next((s for s in "\t;|" if s in "".join(head[:1])), ",")
