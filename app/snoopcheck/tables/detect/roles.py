"""Which column of a sheet labels the periods, which name models, and which are keys."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.meaning.units import are_unequal
from snoopcheck.tables.options import Reading
from snoopcheck.tables.parse.cells import DATE, NUMBER, TEXT, as_text, kinds_of_columns
from snoopcheck.tables.parse.matching import describes, grouped
from snoopcheck.tables.parse.period_labels import dates_from_numbers, names_a_time
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Sheet
from snoopcheck.tables.words import folded, require_name

_PANDAS_INDEX = "__index_level_0__"
_DATE_PARTS = ("year", "quarter", "month", "week", "day")
_CLOCK = "^[0-9]{1,2}:[0-9]{2}"


@dataclass(frozen=True)
class Expected:
    """The names in the data that a contribution will be matched to, if there are any."""

    period: str | None = None
    keys: Sequence[str] = ()
    output_ids: Collection[str] = ()


ALONE = Expected()


class Columns:
    """A sheet's columns, each of which is taken for one job. Names may repeat or be blank."""

    def __init__(self, sheet: Sheet, reading: Reading, expected: Expected = ALONE) -> None:
        self.sheet, self.reading, self.expected = sheet, reading, expected
        self.names = sheet.names
        self.folded = [folded(name) for name in self.names]
        self.known_keys = set(map(folded, (*reading.keys, *expected.keys)))
        self.kinds = kinds_of_columns(sheet.columns)
        self.free = dict.fromkeys(range(len(self.names)))

    def take(self, index: int) -> int:
        if index not in self.free:
            raise InputError(f"The reading options give column {self.names[index]!r} two jobs.")
        del self.free[index]
        return index

    def named(self, name: str) -> int:
        return self.names.index(require_name(name, self.names))

    def among(self, names: Collection[str]) -> list[int]:
        return [index for index in self.free if self.folded[index] in names]

    def of_kind(self, *kinds: int) -> list[int]:
        return [index for index in self.free if self.kinds[index] in kinds]

    def column(self, index: int) -> pl.Series:
        return self.sheet.columns[index]

    def counts_rows(self, index: int) -> bool:
        numbers = self.column(index).cast(pl.String).cast(pl.Float64, strict=False)
        return not numbers.has_nulls() and bool((numbers.diff().drop_nulls() == 1).all())

    def is_whole(self, index: int) -> bool:
        return self.kinds[index] == NUMBER and bool(
            as_text(self.column(index)).str.contains("^[0-9]+$").all()
        )


def take_period(columns: Columns, models: pl.Series | None) -> pl.Series:
    """The column of labels, or labels put together from a year and a month, a day and a time."""
    if not columns.free:
        raise InputError("The table has no columns.")
    first, reading, wanted = next(iter(columns.free)), columns.reading, columns.expected.period
    if reading.period_column:
        chosen = columns.named(reading.period_column)
    elif columns.sheet.keys is not None:
        return columns.column(columns.take(first))
    elif (joined := _year_and_part(columns)) is not None:
        _drop_row_numbers(columns, first)
        return joined
    elif (rounds := columns.sheet.round_column) and wanted is None:
        chosen = columns.named(rounds)
    else:
        chosen = _likeliest_period(columns, first)
        if wanted is None or folded(wanted) != columns.folded[chosen]:
            chosen = chosen if models is None else _task_instead(columns, chosen, models)
            chosen = _series_instead(columns, chosen, models)
        is_label = columns.folded[chosen] in words.LABELS or _is_row_names(columns, chosen)
        if reading.each_row == "case" and columns.kinds[chosen] == NUMBER and not is_label:
            return pl.repeat("row", len(columns.column(chosen)), eager=True).alias("")
    labels = columns.column(columns.take(chosen))
    if columns.sheet.task_ids is not None:
        return labels
    _drop_row_numbers(columns, first)
    for index in columns.among({"time"}) if columns.kinds[chosen] == DATE else []:
        clocks = as_text(columns.column(index))
        if not reading.period_column and not reading.keys and clocks.str.contains(_CLOCK).all():
            columns.take(index)
            return as_text(labels) + " " + clocks
    return labels


def _likeliest_period(columns: Columns, first: int) -> int:
    dated = columns.of_kind(DATE) or _numeric_dates(columns)
    origins, targets = columns.among(words.ORIGINS), columns.among(words.TARGET_DATES)
    if (expected := columns.expected).period:
        wanted = folded(expected.period)
        for index in columns.among({wanted}):
            if index == first or index in dated or wanted in words.PERIODS or expected.keys:
                return index
        if origins and targets:
            return (origins if wanted in words.ORIGINS else targets)[0]
    if origins and targets:
        # Forecasts made together share their errors, so they are resampled together.
        origin, target = columns.column(origins[0]), columns.column(targets[0])
        pairs = pl.DataFrame([origin.alias("origin"), target.alias("target")]).n_unique()
        one_horizon = pairs == origin.n_unique() == target.n_unique()
        return min(origins[0], targets[0]) if one_horizon else origins[0]
    is_part = columns.folded[first] in _DATE_PARTS and not columns.column(first).is_unique().all()
    is_named = columns.folded[first] in words.PERIODS and columns.kinds[first] != TEXT
    if first in dated or (is_named and not (is_part and dated)):
        return first
    named = columns.among(words.PERIODS)
    # A model may be called "t" or "day", so its name alone does not make a column the periods.
    unclaimed = columns.folded[first] in words.LABELS or _is_row_names(columns, first)
    likely = [index for index in named if index in dated] or dated
    if not likely and (unclaimed or columns.kinds[first] == TEXT or not columns.is_whole(first)):
        likely = [at for at in named if columns.kinds[at] == TEXT or columns.is_whole(at)]
        if columns.kinds[first] == TEXT and columns.column(first).is_unique().all():
            likely = []
    if not likely and (_is_row_names(columns, first) or columns.folded[first] == "metric"):
        likely = _tasks(columns)
    return (likely or [first])[0]


def _numeric_dates(columns: Columns) -> list[int]:
    """Columns with a time's name whose numbers are dates, such as 20250102 or Unix time."""

    def are_dates(index: int) -> bool:
        numbers = columns.column(index).head(100).cast(pl.String).cast(pl.Float64, strict=False)
        if not numbers.is_finite().fill_null(False).all():
            return False
        labels = Periods("number", as_text(numbers))
        return dates_from_numbers(labels, columns.names[index], None) is not None

    return [
        at for at in columns.of_kind(NUMBER) if names_a_time(columns.names[at]) and are_dates(at)
    ]


def _tasks(columns: Columns) -> list[int]:
    return [index for name in words.TASKS for index in columns.among({name})]


def _task_instead(columns: Columns, chosen: int, models: pl.Series) -> int:
    """In a table of models by tasks, what looked like the period may only describe a model."""
    column = columns.column(chosen)
    if models.n_unique() < 2 or column.dtype.is_nested():
        return chosen
    is_time = columns.kinds[chosen] == DATE or columns.folded[chosen] in words.PERIODS
    if not is_time or columns.among(words.TASKS[:3]):
        for index in _tasks(columns):
            task = columns.column(index)
            if task.n_unique() > 2 and len(grouped([task, models])[0]) == len(task):
                return chosen if is_time and not describes(column, models) else index
    # Models share their periods, so numbers that seldom repeat are their values.
    is_value = columns.kinds[chosen] == NUMBER and column.n_unique() > 0.9 * len(column)
    if is_time or not (describes(column, models) or (is_value and _tasks(columns))):
        return chosen
    texts = sorted(columns.of_kind(TEXT), key=lambda index: -columns.column(index).n_unique())
    return (_tasks(columns) or texts or [chosen])[0]


def _series_instead(columns: Columns, chosen: int, models: pl.Series | None) -> int:
    """Where each series has one row and most share a date, the date only says when it starts."""
    others = [] if models is None else [models]
    for index in _tasks(columns) if columns.kinds[chosen] == DATE else []:
        series = as_text(columns.column(index))
        is_once = len(grouped([series, *others])[0]) == len(series)
        if is_once and are_unequal(np.bincount(grouped([columns.column(chosen)])[1])):
            return index
    return chosen


def _is_row_names(columns: Columns, index: int) -> bool:
    name = columns.names[index]
    return name == _PANDAS_INDEX or bool(words.ROW_NUMBERS.fullmatch(columns.folded[index]))


def _drop_row_numbers(columns: Columns, first: int) -> None:
    """Drop a column that only counts the rows, so that it is not taken for a model."""
    keys = set(map(folded, columns.reading.keys))
    for index in [at for at in columns.free if at < first + 3 and columns.folded[at] not in keys]:
        name = columns.folded[index]
        if index == first and not name:
            is_count = columns.kinds[index] == TEXT or columns.is_whole(index)
        elif index == first or re.fullmatch(r"unnamed:_\d+|\.\.\.1|index|row", name):
            is_count = columns.is_whole(index) and (
                columns.counts_rows(index)
                or (_is_row_names(columns, index) and columns.column(index).is_unique().all())
            )
        else:
            continue
        if is_count:
            columns.take(index)
            columns.sheet.account.facts["row numbers"] = f"column {index + 1}, left out"


def _year_and_part(columns: Columns) -> pl.Series | None:
    years = columns.among({"year"})
    if not years or columns.of_kind(DATE) or not columns.is_whole(years[0]):
        return None
    joints: dict[str, Callable[[pl.Series], pl.Series]] = {
        "month": lambda part: "-" + part,
        "quarter": lambda part: "Q" + part.str.strip_chars("Qq"),
        "week": lambda part: "-W" + part,
    }
    for name, joint in joints.items():
        for part in columns.among({name}):
            parts = [years[0], part, *(columns.among({"day"})[:1] if name == "month" else [])]
            year, *rest = (as_text(columns.column(columns.take(index))) for index in parts)
            for text in rest:
                year += joint(text)
            return year.alias(" and ".join(columns.names[index] for index in parts))
    return None


def take_model(columns: Columns) -> int | None:
    """The column that names each row's model, if the table is a long one."""
    if columns.reading.model_column and columns.sheet.task_ids is None:
        return columns.take(columns.named(columns.reading.model_column))
    for index in [] if columns.sheet.is_wide else columns.among(words.MODELS - columns.known_keys):
        column = columns.column(index)
        numbered = columns.is_whole(index) and bool(columns.among(words.VALUES))
        labels = columns.column((columns.of_kind(DATE) or [0])[0])
        # Several models would share their periods.
        if index and column.n_unique() > 1 and labels.n_unique() == len(labels):
            continue
        if columns.kinds[index] == TEXT or (numbered and column.n_unique() < len(column)):
            return columns.take(index)
    return None


def take_lone_name(columns: Columns) -> int | None:
    """Where periods repeat, one column of words beside one of numbers names the models."""
    others = columns.known_keys | words.LABELS
    named = [at for at in columns.of_kind(TEXT) if columns.folded[at] not in others]
    numbers = set(columns.of_kind(NUMBER)) - set(columns.among(words.LABELS | words.OUTCOMES))
    lone = len(named) == 1 and (len(numbers) == 1 or columns.reading.value_column)
    if lone and not columns.sheet.is_wide and not columns.among(words.OUTPUTS):
        column = columns.column(named[0])
        if 2 * column.n_unique() <= len(column) and not column.has_nulls():
            return columns.take(named[0])
    return None
