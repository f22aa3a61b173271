"""Telling which labels mean the same period or key, and which rows have the same labels."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.options import Unit, option
from snoopcheck.tables.parse.period_labels import in_unit, on_the_clock, parse_periods
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Flags, Rows
from snoopcheck.tables.words import DAYS, folded

_COARSEST_FIRST: tuple[Unit, ...] = ("year", "quarter", "month", "week")


def common_spelling(sent: Periods, wanted: Periods) -> tuple[pl.Series, pl.Series]:
    """Both sets of labels in one spelling: "2025-01" meets the only date in that January."""
    if sent.kind != wanted.kind:
        sent, wanted = _parsed_again(sent), _parsed_again(wanted)
    if (sent.kind, wanted.kind) == ("quarter", "month") and _were_quarters(wanted):
        return sent.text.str.replace("Q", "-0"), wanted.text
    for unit in _COARSEST_FIRST:
        if sent.kind != wanted.kind and unit in (_unit(sent), _unit(wanted)):
            with suppress(InputError):
                ours, theirs = in_unit(wanted, unit), in_unit(sent, unit)
                if (ours.count, theirs.count) == (wanted.count, sent.count):
                    return theirs.text, ours.text
    if sent.kind == wanted.kind == "date" and not _is_zoned(wanted):
        sent = on_the_clock(sent)
    return sent.text, wanted.text


def _parsed_again(periods: Periods) -> Periods:
    """A stored table keeps the labels that it was given, also those now known to be dates."""
    if periods.kind in ("number", "text"):
        with suppress(InputError):
            return parse_periods(periods.text.alias("date"), str)
    return periods


def _were_quarters(months: Periods) -> bool:
    """A table may have been stored with 2010:4 taken for April."""
    ends = months.text.str.tail(2)
    return bool(ends.is_in(["01", "02", "03", "04"]).all()) and ends.n_unique() == 4


def _unit(periods: Periods) -> str:
    years = periods.kind == "number" and periods.text.str.contains("^[12][0-9]{3}$").all()
    return "year" if years else periods.kind


def _is_zoned(periods: Periods) -> bool:
    return bool(periods.text[0].endswith("Z"))


def why_none_match(sent: Periods, wanted: Periods) -> str:
    seen = f"Its periods look like {sent.text[0]!r}, and the data's like {wanted.text[0]!r}."
    if sent.kind == wanted.kind == "date":
        days = wanted.text.str.len_bytes().max() == len("2000-01-01")
        if _is_zoned(sent) != _is_zoned(wanted) and not days:
            return f"{seen} Only one has a time zone: name the other's with {option('timezone')}."
        return (
            f"{seen} If both stand for whole days, weeks or months, say so with "
            f"{option('period_unit')}."
        )
    return f"{seen} If another column labels them, name it with {option('period_column')}."


def plain_keys(keys: pl.Series) -> pl.Series:
    """Keys for comparing: a frame may hold the place "06" as 6, and the horizon 1 as 1.0."""
    distinct = keys.unique()
    plain = distinct.str.replace(r"^(-?)0*([0-9]+)(?:\.0*)?$", "${1}${2}")
    return keys if plain.equals(distinct) else keys.replace(distinct, plain)


def plain_spaces(labels: pl.Series) -> pl.Series:
    """Labels without the differences that nobody can see: kinds of space, and their number."""
    visible = labels.str.replace_all("[\u00ad\u200b\u2060\ufeff]", "")
    return visible.str.replace_all(r"\s+", " ").str.strip_chars()


def common_keys(wanted: pl.Series, sent: pl.Series) -> pl.Series:
    """Two tables' columns of one key, end to end and in one spelling."""
    ours, theirs = (plain_keys(keys.unique()) for keys in (wanted, sent))
    both = end_to_end(wanted, sent)
    if theirs.is_in(ours.implode()).all():
        return plain_keys(both)
    if folded(wanted.name) in DAYS and ours.str.contains("^[0-9]{9,}$").all():
        stored = _parsed_again(Periods("number", wanted))  # It has Unix time as it was written.
        return end_to_end(stored.text, sent)
    return plain_keys(
        plain_spaces(both) if plain_spaces(ours).n_unique() == ours.n_unique() else both
    )


def first_rows(columns: Sequence[pl.Series]) -> Rows:
    """For each row, the first row that has the same cells."""
    frame = pl.DataFrame([column.alias(str(index)) for index, column in enumerate(columns)])
    firsts = frame.with_row_index("row").select(pl.col("row").min().over(frame.columns))
    return firsts.to_series().to_numpy().astype(np.int64)


def grouped(columns: Sequence[pl.Series]) -> tuple[Rows, Rows]:
    """Each group's first row, and each row's group. Groups are counted as they first appear."""
    firsts = first_rows(columns)
    opens = firsts == np.arange(len(firsts))
    return np.flatnonzero(opens), (np.cumsum(opens) - 1)[firsts]


def turns(columns: Sequence[pl.Series]) -> pl.Series:
    """Each row's place among those that have the same cells, from 1 and as text."""
    groups = pl.DataFrame({"group": first_rows(columns)})
    return groups.select(pl.int_range(1, pl.len() + 1).over("group").cast(pl.String)).to_series()


def describes(column: pl.Series, other: pl.Series) -> bool:
    """Whether the column has one value for each value of the other."""
    return len(grouped([other, column])[0]) == other.n_unique()


def looked_up(sought: Sequence[pl.Series], known: Sequence[pl.Series]) -> Rows:
    """For each row of the `sought` columns, the first equal row of the `known` ones, or −1."""
    count = len(known[0])
    firsts = first_rows([end_to_end(*pair) for pair in zip(known, sought, strict=True)])[count:]
    return np.where(firsts < count, firsts, -1)


def first_in_group(groups: Rows, count: int, among: Flags) -> Rows:
    """For each of `count` groups, its first row `among` some rows, or −1."""
    rows, firsts = np.flatnonzero(among), np.full(count, -1)
    found, places = np.unique(groups[rows], return_index=True)
    firsts[found] = rows[places]
    return firsts


def gathered(column: pl.Series, rows: Rows) -> pl.Series:
    """The cells in these rows, with null for row −1."""
    return column.gather(pl.Series(rows).replace(-1, None))


def end_to_end(*columns: pl.Series) -> pl.Series:
    return pl.concat([column.alias("") for column in columns])
