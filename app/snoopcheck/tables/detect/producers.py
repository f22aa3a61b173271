"""What well-known tools write, where the general rules would misread it.

Each function knows one tool by its column names. It sets aside the columns that are not models,
reshapes the sheet if need be, and gives the reading options that the layout implies. Suffixes such
as Nixtla's and darts' are in `forecast_parts`, and headers of several rows in `grid`.
"""

import re
from collections.abc import Callable, Iterable

import numpy as np
import polars as pl

from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.options import Reading
from snoopcheck.tables.parse.cells import NUMBER, TEXT, as_text, is_gap_mark, kind_of_column
from snoopcheck.tables.parse.matching import turns
from snoopcheck.tables.sheet import Sheet
from snoopcheck.tables.words import TASKS, folded

# A sheet and its columns' own names by their folded ones, to options or None for another tool's.
Producer = Callable[[Sheet, dict[str, str]], dict[str, str] | None]


def with_producer(sheet: Sheet, reading: Reading) -> Reading:
    """The reading options, with those that the sheet's producer implies."""
    known = {folded(name): name for name in sheet.names}
    for title, producer in _PRODUCERS.items():
        if (implied := producer(sheet, known)) is not None:
            sheet.account.facts["written by"] = title
            unset = {name: value for name, value in implied.items() if not getattr(reading, name)}
            return reading.but(**unset)
    return reading


def _set_aside(sheet: Sheet, names: Iterable[str], reason: str) -> None:
    sheet.account.set_aside |= dict.fromkeys(names, reason)


def _prophet(sheet: Sheet, names: dict[str, str]) -> dict[str, str] | None:
    """`predict` gives the trend and each seasonality, holiday and regressor beside `yhat`."""
    if not {"yhat", "trend", "additive_terms"} <= names.keys():
        return None
    usual = re.compile(
        r"trend|cap|floor|daily|weekly|yearly|holidays|(additive|multiplicative)_terms"
        r"|extra_regressors_.*"
    )
    parts = [name for name in names if usual.fullmatch(name) or f"{name}_lower" in names]
    parts = [part + side for part in parts if part != "yhat" for side in ("", "_lower", "_upper")]
    _set_aside(sheet, [names[part] for part in parts if part in names], "a component of 'yhat'")
    return {}


def _fable(sheet: Sheet, names: dict[str, str]) -> dict[str, str] | None:
    """`augment` gives `.fitted`. `forecast` gives `.mean`, and a distribution in words."""
    values = [name for name in ("_mean", "_fitted", "_sim") if name in names]
    if "_model" not in names or not values:
        return None
    in_words = [
        name
        for name, column in zip(sheet.names, sheet.columns, strict=True)
        if column.dtype == pl.String
        and name != names["_model"]
        and column.head(20).drop_nulls().str.contains(r"^\w*[(\[].*\d.*[)\]]\d*$").mean() == 1
    ]
    _set_aside(sheet, in_words, "a distribution in words")
    sheet.drop(in_words)  # It has the target's name.
    _set_aside(sheet, [names[name] for name in ("_resid", "_innov") if name in names], "a residual")
    return {"value_column": names[values[0]]}


def _sktime(sheet: Sheet, names: dict[str, str]) -> dict[str, str] | None:
    """`evaluate` gives one model's scores, named test_METRIC, with a row for each cutoff."""
    if not {"len_train_window", "cutoff"} <= names.keys():
        return None
    details = r"len_train_window|(fit|pred.*)_time|y_(train|test|pred.*)|fitted_forecaster"
    _set_aside(sheet, [names[n] for n in names if re.fullmatch(details, n)], "a detail of the run")
    return {"period_column": names["cutoff"]}


def _search_results(sheet: Sheet, names: dict[str, str]) -> dict[str, str] | None:
    """`cv_results_` has a row for each candidate, and a column for each fold and metric."""
    splits = {
        name: found
        for name in sheet.names
        if (found := re.fullmatch(r"split(\d+)_(test_.+)", name))
    }
    if not splits or "params" not in names:
        return None
    folds = sorted({int(found[1]) for found in splits.values()})
    metrics = list(dict.fromkeys(found[2] for found in splits.values()))
    if len(splits) != len(folds) * len(metrics):
        return None
    height = len(sheet.row_numbers)
    rows = np.tile(np.arange(height), len(folds))
    # Halving and random searches try some settings again.
    settings = as_text(sheet.column(names["params"])).alias("model")
    turn = turns([settings])
    models = settings.zip_with(turn == "1", settings + " #" + turn)
    columns = [
        pl.Series("fold", np.repeat(folds, height)),
        models.gather(rows),
        *(sheet.stacked([f"split{k}_{metric}" for k in folds]).alias(metric) for metric in metrics),
    ]
    sheet.replace_columns(columns, sheet.row_numbers[rows])
    sheet.account.notes.append(_SHARED_TRAINING)
    return {}


def _cross_validate(sheet: Sheet, names: dict[str, str]) -> dict[str, str] | None:
    """`cross_validate` gives one model's scores with a row for each fold, and no label."""
    if not {"fit_time", "score_time"} <= names.keys():
        return None
    details = [names[n] for n in names if n in ("fit_time", "score_time") or n.startswith("train_")]
    _set_aside(sheet, details, "a detail of the run")
    if sheet.names[0] in details:
        folds = pl.Series("fold", np.arange(len(sheet.row_numbers)))
        sheet.replace_columns([folds, *sheet.columns], sheet.row_numbers)
    sheet.account.notes.append(_SHARED_TRAINING)
    return {}


_SHARED_TRAINING = (
    "Folds of a cross-validation share their training data, so their scores are dependent and "
    "these p-values may be too small."
)


def _fev(sheet: Sheet, names: dict[str, str]) -> dict[str, str] | None:
    """A summary has a row for each model and task, with the task's whole definition before it."""
    tasks = [name for name in TASKS if name in names]
    if not {"model_name", "test_error", "eval_metric"} <= names.keys() or not tasks:
        return None
    before = list(names)[: list(names).index("test_error")]
    details = [names[name] for name in before if name not in ("model_name", tasks[0])]
    _set_aside(sheet, details, "a part of the task's definition")
    return {"period_column": names[tasks[0]], "value_column": names["test_error"]}


def _competition(sheet: Sheet, names: dict[str, str]) -> dict[str, str] | None:
    """M4 and M5 take a file for each model: a row for each series, a column for each step ahead."""
    first, *steps = names or [""]
    if len(steps) < 2 or len(names) < len(sheet.names) or first not in ("v1", "id", *TASKS):
        return None
    # A column of numbers beside the steps would be a model, in a table of another kind.
    others = [name for name in steps if not re.fullmatch(r"(v|f|h_?|step_)\d+", name)]
    if len(steps) - len(others) < 2 or any(_has_numbers(sheet.column(names[n])) for n in others):
        return None
    steps = [name for name in steps if name not in others]
    start, prefixes = (2, ["v"]) if first == "v1" else (1, ["f", "h", "h_", "step_"])
    if not any(all(n == f"{p}{at}" for at, n in enumerate(steps, start)) for p in prefixes):
        return None
    series = as_text(sheet.columns[0])
    if (
        names[steps[0]] in sheet.as_is
        or kind_of_column(series) != TEXT
        or series.is_duplicated().any()
    ):
        return None
    if first == "v1" and not series.str.contains("^[YQMWDH][0-9]+$").all():
        return None  # R names any table's columns V1, V2 and so on.
    check_shape(len(series) * len(steps), 3)
    rows = np.tile(np.arange(len(series)), len(steps))
    values = sheet.stacked([names[step] for step in steps]).alias("value")
    horizons = pl.Series("horizon", np.repeat(np.arange(1, len(steps) + 1), len(series)))
    labels = series.gather(rows).alias("id" if first == "v1" else series.name)
    sheet.replace_columns([labels, horizons, values], sheet.row_numbers[rows])
    # Series with a shorter horizon leave their last cells empty.
    if not (filled := ~is_gap_mark(as_text(values)).to_numpy()).all() and filled.any():
        sheet.keep_rows(filled)
    sheet.model_name = sheet.title
    return {}


def _has_numbers(column: pl.Series) -> bool:
    return kind_of_column(column) == NUMBER and not is_gap_mark(as_text(column)).all()


def _investing(sheet: Sheet, names: dict[str, str]) -> dict[str, str] | None:
    """Price sites write a volume as 1.19B."""
    found = None
    for name in names.keys() & {"vol_", "vol", "volume", "market_cap"}:
        column = sheet.column(names[name])
        if column.dtype == pl.String and column.str.contains(r"\d ?[KkMBT]$").any():
            for letter, power in zip(("[Kk]", "M", "B", "T"), (3, 6, 9, 12), strict=True):
                column = column.str.replace(rf"(\d) ?{letter}$", f"${{1}}e{power}")
            sheet.columns[sheet.names.index(names[name])], found = column, dict[str, str]()
    return found


_PRODUCERS: dict[str, Producer] = {
    "Prophet": _prophet,
    "fable": _fable,
    "sktime": _sktime,
    "scikit-learn's search": _search_results,
    "scikit-learn's cross_validate": _cross_validate,
    "fev": _fev,
    "a forecasting competition": _competition,
    "a price site": _investing,
}
