"""Arrays, frames and settings, checked before any work starts."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.plan import SEED_LIMIT
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.inference.common import check_choice

Word = TypeVar("Word", bound=str)
Progress = Callable[[int, int], None]
"""Told how many steps are done, and how many there are."""

# Sums of squares, and products of two of those, must stay finite.
_LARGEST = 1e60
_RANK_TOLERANCE = 1e-9


class Columns(NamedTuple):
    names: tuple[str, ...]
    values: Floats


def series(what: str, source: Any) -> Floats:
    """One finite number per row."""
    values = columns(what, source).values
    if values.shape[1] != 1:
        raise InputError(f"{what} must be one series, but has {values.shape[1]} columns.")
    return np.ascontiguousarray(values[:, 0])


def columns(what: str, source: Any) -> Columns:
    """An array, a frame or a mapping of names to series. Unnamed columns are `what[0]`, …"""
    parts = _named_parts(what, source)
    if not parts:
        raise InputError(f"{what} has no columns.")
    names = tuple(name for name, _ in parts)
    distinct(names)
    vectors = [_vector(name, part) for name, part in parts]
    for name, vector in zip(names, vectors, strict=True):
        if len(vector) != len(vectors[0]):
            raise InputError(
                f"Column {name!r} has {len(vector):,} rows, but {names[0]!r} has "
                f"{len(vectors[0]):,}."
            )
    return Columns(names, np.column_stack(vectors))


def beside(y: Any, what: str, source: Any) -> Columns:
    """Columns that hold one row for each of `y`."""
    found = columns(what, source)
    if len(found.values) != len(y):
        raise InputError(f"{what} has {len(found.values):,} rows, but the outcome has {len(y):,}.")
    # Rows are matched by position, which would be silently wrong for differing pandas labels.
    ours, theirs = getattr(y, "index", None), getattr(source, "index", None)
    if hasattr(ours, "equals") and hasattr(theirs, "equals") and not ours.equals(theirs):  # type: ignore[union-attr]
        raise InputError(f"{what} and the outcome have different indexes. Align them first.")
    return found


def distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{name!r} is given {count} times. Give it once.")


def _named_parts(what: str, source: Any) -> list[tuple[str, Any]]:
    if isinstance(source, Mapping) or (hasattr(source, "iloc") and source.ndim == 2):
        return [(str(name), part) for name, part in source.items()]
    if hasattr(source, "get_columns"):
        return [(part.name, part) for part in source.get_columns()]
    values = _array(what, source)
    if values.ndim == 1:
        return [(str(getattr(source, "name", None) or what), values)]
    if values.ndim != 2:
        raise InputError(f"{what} must have one row per period, not the shape {values.shape}.")
    return [(f"{what}[{index}]", part) for index, part in enumerate(values.T)]


def _array(name: str, source: Any) -> Floats:
    try:
        if np.ma.is_masked(source):
            source = source.astype(np.float64).filled(np.nan)
        values = np.asarray(source)
        if values.dtype.kind in "fiubO":
            return values.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name!r} must hold numbers alone, the same count in every row.")


def _vector(name: str, source: Any) -> Floats:
    values = _array(name, source)
    if values.ndim != 1:
        raise InputError(f"Column {name!r} must be one series, not of shape {values.shape}.")
    for row in np.flatnonzero(~(np.abs(values) < _LARGEST)):
        raise InputError(
            f"Column {name!r} has {values[row]} in row {row}, counting from 0. Every row needs a "
            f"finite number below {_LARGEST:g}: fill the gap, or leave those rows out."
        )
    return values


def triangular_factor(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def require_full_rank(names: Sequence[str], design: Floats, where: str = "") -> None:
    """Refuse the first column that the earlier ones reproduce, and name them all."""
    lengths = np.linalg.norm(design, axis=0)
    triangle = triangular_factor(design / np.where(lengths > 0, lengths, 1))
    for column in np.flatnonzero(np.abs(np.diag(triangle)) < _RANK_TOLERANCE).tolist():
        if lengths[column] == 0:
            raise InputError(f"Column {names[column]!r} is all zeros{where}. Leave it out.")
        shares = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
        others = ", ".join(repr(names[int(i)]) for i in np.flatnonzero(np.abs(shares) > 1e-7))
        raise InputError(
            f"Column {names[column]!r} is a linear combination of {others}{where}, so their "
            "coefficients cannot be told apart. Leave one of them out."
        )


def require_independent_inputs(inputs: Columns, rows: int | None = None) -> None:
    """Full rank beside an intercept, within the first `rows` rows if given."""
    values = inputs.values[:rows]
    design = np.column_stack([np.ones(len(values)), values])
    where = "" if rows is None else f" in the first {rows:,} rows"
    require_full_rank(["the intercept", *inputs.names], design, where)


def number(what: str, value: object, low: float, high: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{what} must be a number {span}, not {value!r}.")
    return float(value)


def checked_seed(value: object) -> int:
    return whole_number("seed", value, 0, SEED_LIMIT - 1)


def one_of(what: str, value: Word, options: Sequence[str]) -> Word:
    check_choice(what, value, options)
    return value


def some_of(what: str, values: Word | Iterable[Word], options: Sequence[str]) -> list[Word]:
    given: Any = [values] if isinstance(values, str) else values
    chosen = [one_of(what, value, options) for value in given]
    if not chosen:
        raise InputError(f"Give at least one {what}: {', '.join(options)}.")
    distinct(chosen)
    return chosen


def first_forecast(rows: int, train: int, horizon: int, needed: int = 1) -> int:
    """The first row that can be forecast from `train` outcomes that are `horizon` rows old."""
    first = train + horizon - 1
    if first + needed > rows:
        raise InputError(
            f"Training on {train:,} rows at horizon {horizon:,} needs at least {first + needed:,} "
            f"rows, and there are {rows:,}. Shorten the training span or the horizon."
        )
    return first


def for_each(what: str, source: Any, names: tuple[str, ...]) -> Floats:
    """One number for each forecast, in their order or by name."""
    if isinstance(source, Mapping):
        for name in set(source) ^ set(names):
            fault = "has no value for" if name in names else "names the unknown forecast"
            raise InputError(f"{what} {fault} {name!r}.")
        source = [source[name] for name in names]
    values = series(what, source)
    if len(values) != len(names):
        raise InputError(f"{what} has {len(values)} values for {len(names)} forecasts.")
    return values
