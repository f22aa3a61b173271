"""A table for print: its headings, and its numbers rounded alike down each column."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import polars as pl

_P_VALUES = {
    *("p_value", "nominal", "unadjusted", "adjusted", "holm", "robust"),
    *("reality_check", "spa", "no_relation", "no_gain", "shifted", "break_even", "pure"),
}
_HEADINGS = {
    "t": "t",
    "d": "D",
    "p_from": "p from",
    "p_to": "p to",
    "set_p_value": "Set p-value",
    "p_value": "p-value",
    "e_value": "e-value",
    "reality_check": "Reality Check p",
    "spa": "SPA p",
    "r2": "R²",
    "adjusted_r2": "Adjusted R²",
    "durbin_watson": "Durbin–Watson",
    "in_sample_r2": "In-sample R²",
    **{name: f"{name.capitalize()} p" for name in ("nominal", "unadjusted", "adjusted", "holm")},
    "robust": "Robust p",
}
_SPELLINGS = {word: word.upper() for word in ("mse", "msfe", "nmse", "mae", "rmse", "wis")}
_SPELLINGS["sharpe"] = "Sharpe"
_MISSING = "–"


class Column(NamedTuple):
    heading: str
    cells: list[str]
    is_numeric: bool


@dataclass(frozen=True, eq=False)
class PaperTable:
    """`name` is its sheet in a workbook. `replicates` bounds a p-value of 0."""

    name: str
    title: str
    frame: pl.DataFrame
    notes: Sequence[str] = ()
    replicates: int | None = None
    headings: Mapping[str, str] = field(default_factory=dict)
    is_one_row: bool = False  # Single figures, which print one under another.
    formats: Mapping[str, Callable[[float], str]] = field(default_factory=dict)

    def first(self, rows: int) -> Self:
        """The first rows, with a note that says so, and the benchmark's wherever it stands."""
        if len(self.frame) <= rows:
            return self
        shown = pl.int_range(pl.len()) < rows
        if "is_benchmark" in self.frame:
            shown |= pl.col("is_benchmark")
        note = f"The first {rows:,} of {len(self.frame):,} rows are shown."
        return replace(self, frame=self.frame.filter(shown), notes=[note, *self.notes])

    def columns(self) -> list[Column]:
        """Those that hold anything for a reader."""
        columns = [
            Column(self._heading(values.name), self._cells(values), values.dtype.is_numeric())
            for values in self.frame.get_columns()
            if values.name not in ("contribution", "is_benchmark")
            and (values.count() or self.frame.is_empty())
        ]
        if not self.is_one_row:
            return columns
        headings, cells = [each.heading for each in columns], [each.cells[0] for each in columns]
        return [Column("Figure", headings, False), Column("Value", cells, True)]

    def _heading(self, name: str) -> str:
        words = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
        return self.headings.get(name) or _HEADINGS.get(name) or words[:1].upper() + words[1:]

    def _cells(self, values: pl.Series) -> list[str]:
        if shown := self.formats.get(values.name):
            return [shown(value).replace("-", "−") for value in values]
        if values.dtype.is_float():
            values = values.fill_nan(None)
            is_p = values.name in _P_VALUES or values.name.endswith(("_p", "_p_value"))
            if is_p and values.is_between(0, 1).all():
                return [_p_value(value, self.replicates) for value in values]
            if values.name in ("alpha", "level", "cutoff") and self.is_one_row:
                return [f"{value:g}" for value in values]
            # Each coefficient has units of its own, so no one number of decimals suits them all.
            if "coefficient" in self.frame and values.name in ("coefficient", "standard_error"):
                return [_number(value, _decimals(values[[at]])) for at, value in enumerate(values)]
            decimals = _decimals(values)
            return [_number(value, decimals) for value in values]
        if values.dtype.is_integer():
            return [_number(value, 0) for value in values]
        return [_words(value) for value in values.to_list()]


def _words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return _MISSING if value is None else str(value)


def _p_value(value: float | None, replicates: int | None) -> str:
    if value is None:
        return _MISSING
    if value == 0 and replicates:  # No replicate reached the statistic.
        return f"<{math.ceil(1000 / replicates) / 1000:.3f}"
    return f"{value:.3f}" if value >= 0.001 else "<0.001"


def _decimals(values: pl.Series) -> int:
    """Three digits for the typical value, and up to two more where the values lie close."""
    known = values.drop_nulls().to_numpy()
    known = np.unique(known[np.isfinite(known) & (known != 0)])
    if not len(known) or (known == known.round()).all():
        return 0
    typical = 2 - math.floor(math.log10(np.median(np.abs(known))))
    apart = 1 - math.floor(math.log10(np.ptp(known))) if len(known) > 1 else 0
    decimals = max(typical, min(apart, typical + 2), 0)
    # The two at either end lead a table, so one more digit is worth it if it tells them apart.
    ends = [pair for pair in (known[:2], known[-2:]) if len(pair) == 2]
    tied = [pair for pair in ends if np.ptp(pair.round(decimals)) == 0]
    return decimals + any(np.ptp(pair.round(decimals + 1)) for pair in tied)


def _number(value: float | None, decimals: int) -> str:
    if value is None:
        return _MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value and (decimals > 9 or abs(value) >= 1e12):
        return f"{value:.2e}".replace("-", "−")
    grouping = "," if abs(value) >= 10_000 else ""  # Not in a year.
    return f"{value:z{grouping}.{decimals if decimals <= 9 else 0}f}".replace("-", "−")
