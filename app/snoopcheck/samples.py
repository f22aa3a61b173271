"""The tutorials' sample files, computed from data that arch and statsmodels ship."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snoopcheck.errors import InputError, file_errors

_FAST, _SLOW = (2, 5, 10, 15, 20, 30, 40), (50, 75, 100, 125, 150, 175, 200, 250)
_FIRST_DAY, _FIRST_MONTH = "2000", "1981"
_LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)
_ROUNDS = 18


def write_samples(folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Write the sample files that the tutorials use. Nothing is downloaded.

    They are computed from daily S&P 500 prices (Yahoo Finance, as shipped with arch) and monthly
    sea temperatures in the Niño 1+2 region (NOAA, as shipped with statsmodels).

    Parameters
    ----------
    folder
        Where to write them. It is made if need be. If it holds a different file under a sample's
        name, nothing is written.

    Returns
    -------
    list of Path
        The files.

    Examples
    --------
    >>> [path.name for path in write_samples("samples")[:2]]
    ['prices.csv', 'backtests.csv']
    """
    files = {
        Path(folder, name): table.to_csv(lineterminator="\n").encode()
        for name, table in (*_trading(), *_forecasting())
    }
    with file_errors("write"):
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(
                    f"{path} exists and is not the sample of that name, so nothing was written. "
                    "Name another folder."
                )
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    return list(files)


def _trading() -> Iterator[tuple[str, Any]]:
    from arch.data import sp500

    prices = sp500.load()[["Close", "Volume"]].round(2).rename(columns=str.lower)
    prices = prices.rename_axis("date")
    close, market = prices.close, prices.close.pct_change()

    def held(signals: dict[Any, Any]) -> Any:
        """A signal at one day's close is the position during the next day."""
        return pd.DataFrame(signals).shift(fill_value=False).astype(int).loc[_FIRST_DAY:]

    def earned(positions: Any) -> Any:
        return (positions.mul(market.loc[_FIRST_DAY:], axis=0) + 0.0).round(6)  # No "-0.0".

    mean = {days: close.rolling(days).mean() for days in (*_FAST, *_SLOW)}
    grid = held({(fast, slow): mean[fast] > mean[slow] for fast in _FAST for slow in _SLOW})
    averages = grid.set_axis([f"ma_{fast}_{slow}" for fast, slow in grid.columns], axis=1)
    momentum = held({f"momentum_{days}": close > close.shift(days) for days in range(5, 251, 5)})
    yield "prices.csv", prices
    yield "backtests.csv", earned(pd.concat([held({"buy_and_hold": close > 0}), averages], axis=1))
    yield "averages.csv", averages
    yield "momentum.csv", momentum
    yield "vectorbt.csv", earned(grid).rename_axis(columns=["fast_window", "slow_window"])


def _forecasting() -> Iterator[tuple[str, Any]]:
    from statsmodels.datasets import elnino

    values = elnino.load_pandas().data.set_index("YEAR").to_numpy().ravel()
    months = pd.period_range("1950-01", periods=len(values), freq="M", name="month")
    actual = pd.Series(values, months)
    # Every model is fitted on the years before the first forecast.
    early = actual[months < _FIRST_MONTH]
    climate = pd.Series(early.groupby(early.index.month).mean()[months.month].to_numpy(), months)
    anomaly = actual - climate
    table = pd.DataFrame(
        {
            "actual": actual,
            "last_month": actual.shift(1),
            "last_year": actual.shift(12),
            "climate": climate,
            "persistence": climate + anomaly.shift(1),
        }
    )
    for order in (1, 2, 12):
        lags = np.column_stack([anomaly.shift(lag) for lag in range(1, order + 1)])
        fitted = slice(order, len(early))
        weights = np.linalg.lstsq(lags[fitted], anomaly.iloc[fitted])[0]
        table[f"ar{order}"] = climate + lags @ weights
    yield "forecasts.csv", table.loc[_FIRST_MONTH:].round(2)
    yield "cross_validation.csv", _as_statsforecast_writes(actual.to_timestamp())
    yield from _season(table, len(early))


def _as_statsforecast_writes(actual: Any) -> Any:
    table = pd.DataFrame(
        {
            "unique_id": "nino12",
            "ds": actual.index,
            "cutoff": actual.index.shift(-1),
            "y": actual,
            "Naive": actual.shift(1),
            "SeasonalNaive": actual.shift(12),
            "HistoricAverage": actual.expanding().mean().shift(1).round(6),
            "WindowAverage": actual.rolling(3).mean().shift(1).round(6),
        }
    )
    return table.tail(120).set_index("unique_id")


def _season(table: Any, fitted: int) -> Iterator[tuple[str, Any]]:
    """A folder for each round: what the organiser then knows, and each team's forecast."""
    errors = table.rsub(table.actual, axis=0).iloc[:fitted]
    by_level = {level: table.tail(_ROUNDS) + errors.quantile(level) for level in _LEVELS}
    rows = pd.concat(by_level, names=["quantile_level"]).swaplevel().sort_index().round(2)
    data = rows[["actual", "last_month"]].set_axis(["observed", "baseline"], axis=1)
    months = data.index.get_level_values("month")
    for month in months.unique():
        known = data.assign(observed=data.observed.where(months < month))
        yield f"season/{month}/data.csv", known[months <= month]
        yield f"season/{month}/coast.csv", rows.loc[months == month, ["ar1", "persistence"]]
        yield f"season/{month}/ocean.csv", rows.loc[months == month, ["climate"]]
    yield "season/final.csv", data
