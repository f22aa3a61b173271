"""What a cell's text looks like: empty, a gap, a number, a date or words."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snoopcheck.errors import InputError

EMPTY, GAP, NUMBER, DATE, TEXT = range(5)
Kinds = NDArray[np.uint8]

GAP_MARKS = ["na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nat", ".", "-", "–", "—"]
CURRENCY = r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł)"
_AROUND = rf"(?:[\s()+\-−–—‐‑‒－%]|{CURRENCY})*"
SHEET_ERROR = r"^#(?:DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)$"
# As papers print a mean and its spread. Such cells mark a table's rows, and are then refused.
WITH_SPREAD = r"^[-−]?\d*\.\d+%? ?(?:\([\d.]+%?\)|(?:±|\+/?-) ?[\d.]+%?)$"
_NUMBER = (
    rf"^{_AROUND}(?:[.,]?\d(?:[\d.,．'’\p{{Zs}}\t]*[\d.])?(?:[eE][+\-−]?\d+)?|(?i:inf|infinity)){_AROUND}$"
    f"|{SHEET_ERROR}|{WITH_SPREAD}"
)
_MONTH = (
    r"(?:jan|f[eé][bv]|m[aä]r|mrz|a[pvb]r|ma[yi]|ju[nli]|a[ug][go]|ao[uû]|sep|o[ck]t|nov|d[eéi][cz]"
    r"|ene)\p{L}{0,6}\.?"
)
_DATE = (
    r"(?i)^(?:[(\[]\d{4}-\d\d-\d\d.*, *\d{4}-\d\d-\d\d)"
    r"|^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]*\s+)?(?:"
    r"(?:\d{4}[-/.年]\s?\d\d?[-/.月]\s?\d\d?|\d\d?[-/.]\s?\d\d?[-/.]\s?(?:\d{4}|\d\d))"
    r"(?:[.日]?$|[t ,_/]+\d|(?: +(?:-|to) +| *[–—] *)\d)"
    r"|\d{4}[-/:m]\d\d?$|\d\d?[-/]\d{4}$|\d{4}[-/: ]?[qw]\d\d?$"
    r"|(?:q[1-4]|[1-4]q)[-/ ']?(?:\d{4}|\d\d)$"
    rf"|(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?{_MONTH}[-/ ,']*\d{{1,4}}(?:st|nd|rd|th)?"
    r"(?:[-/ ,]+\d{2,4})?(?:$|[ ,]+\d\d?:)"
    rf"|\d{{4}}[-/ ]{_MONTH}$)"
)
DAY = 86_400


def kinds_of(cells: pl.Series) -> Kinds:
    """The kind of each trimmed cell. It is a first look: parsing may still refuse the cell."""
    plain = cells.cast(pl.Float64, strict=False)
    kinds = np.full(len(cells), NUMBER, dtype=np.uint8)
    others = (plain.is_null() | plain.is_nan()).fill_null(True)
    rest = cells.filter(others).fill_null("")
    if rest.is_empty():
        return kinds
    kinds[others.to_numpy()] = np.select(
        [
            (rest == "").to_numpy(),
            is_gap_mark(rest).to_numpy(),
            rest.str.contains(_DATE).to_numpy(),
            rest.str.contains(_NUMBER).to_numpy(),
        ],
        [EMPTY, GAP, DATE, NUMBER],
        TEXT,
    )
    return kinds


def is_gap_mark(cells: pl.Series) -> pl.Series:
    return cells.str.to_lowercase().is_in([*GAP_MARKS, ""]).fill_null(True)


def kind_of_column(column: pl.Series) -> int:
    """What most of a column's cells are, going by a sample from its whole length."""
    dtype = column.dtype
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
        return NUMBER
    if dtype in (pl.Date, pl.Datetime):
        return DATE
    if dtype not in (pl.String, pl.Categorical, pl.Enum):
        return TEXT
    filled = column.alias("").drop_nulls()
    sample = filled.gather_every(len(filled) // 200 + 1).cast(pl.String).str.strip_chars()
    counts = np.bincount(kinds_of(sample), minlength=TEXT + 1)
    return NUMBER + int(counts[NUMBER:].argmax())


def kinds_of_columns(columns: Sequence[pl.Series]) -> list[int]:
    """`kind_of_column` for many columns of one length, looked at together."""
    texts = [index for index, column in enumerate(columns) if column.dtype == pl.String]
    kinds = {}
    if texts:
        step = len(columns[0]) // 100 + 1
        sample = pl.concat([columns[index].alias("").gather_every(step) for index in texts])
        found = kinds_of(sample.str.strip_chars()).reshape(len(texts), -1)
        counts = np.stack([(found == kind).sum(axis=1) for kind in (NUMBER, DATE, TEXT)], axis=1)
        kinds = {
            at: NUMBER + int(n.argmax()) for at, n in zip(texts, counts, strict=True) if n.any()
        }
    return [kinds.get(index) or kind_of_column(column) for index, column in enumerate(columns)]


def unescaped(cells: pl.Series) -> pl.Series:
    """Without the apostrophe that keeps a spreadsheet from running a name as a formula."""
    return cells.str.replace(r"^'('*\s*[=+\-@])", "$1")


def as_names(column: pl.Series) -> pl.Series:
    """Models or keys. An accent may have been typed as one character or as two."""
    return unescaped(as_text(column)).str.normalize("NFC")


def as_text(column: pl.Series) -> pl.Series:
    """A column of labels as trimmed text, with null for an empty cell or R's NA."""
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise InputError(f"Column {column.name!r} holds {column.dtype}, which labels nothing.")
    if column.dtype == pl.Duration:
        # As pandas writes them to CSV, so that both forms of one table have the same keys.
        seconds = column.dt.total_seconds()
        days = (seconds // DAY).cast(pl.String) + " days"
        clock = (seconds % DAY * 10**9).cast(pl.Time).dt.strftime("%H:%M:%S")
        return days if (seconds % DAY == 0).all() else days + " " + clock
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    texts = column.cast(pl.String).str.strip_chars()
    return texts.set(texts.is_in(["", "NA"]).fill_null(False), None)
