"""One-step forecasts that select and fit afresh on all earlier rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.forecasting import charts, inputs
from snoopcheck.forecasting.estimators import map_with_progress
from snoopcheck.forecasting.pretesting.accuracy import Accuracy
from snoopcheck.forecasting.pretesting.fit import PROCEDURES, Procedure, Regression, Sigma, fit
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.checks import whole_number
from snoopcheck.words import counted

FORESIGHT = "perfect foresight"
MOST_FIT_WORK = 2 * 10**10
MOST_ACCURACY_WORK = 20_000


def timing_rows(outcomes: Floats, forecasts: Mapping[str, Floats]) -> list[dict[str, Any]]:
    """Danilov and Magnus's Table I: hold the asset when its forecast is above 0, else bills."""
    rows = []
    for name, path in {**forecasts, FORESIGHT: outcomes}.items():
        earned = np.where(path > 0, outcomes, 0)
        spread = float(earned.std(ddof=1)) if len(earned) > 1 else None
        rows.append(
            {
                "procedure": name,
                "hit_rate": float(np.mean((path > 0) == (outcomes > 0))),
                "mean_return": float(earned.mean()),
                "standard_deviation": spread,
                "sharpe_ratio": float(earned.mean()) / spread if spread else None,
            }
        )
    return rows


@dataclass(frozen=True, eq=False)
class PretestForecasts(Viewable):
    """The result of `pretest_forecasts`. Each mapping has one entry for each procedure.

    Attributes
    ----------
    first
        The first row that was forecast.
    outcomes, forecasts
        The outcomes from row `first` on, and each procedure's forecasts of them.
    msfe
        Each procedure's mean squared forecast error.
    selected
        The auxiliary regressors that were kept for each forecast.
    accuracy
        Each forecast's `Accuracy`. The lists are empty if it was turned off.
    """

    first: int
    outcomes: Floats
    forecasts: dict[str, Floats]
    msfe: dict[str, float]
    selected: dict[str, list[tuple[str, ...]]]
    accuracy: dict[str, list[Accuracy]]

    def market_timing(self) -> pl.DataFrame:
        """What following each procedure's signs earns, if the outcomes are excess returns.

        The investor holds the asset in periods whose forecast is above 0, and else earns no excess
        return. This is Table I of Danilov and Magnus (2004).

        Returns
        -------
        polars.DataFrame
            For each `procedure`, and for perfect foresight: the `hit_rate` (the share of signs that
            were right), and the `mean_return`, `standard_deviation` and `sharpe_ratio` per period.
        """
        return pl.DataFrame(timing_rows(self.outcomes, self.forecasts))

    @property
    def verdict(self) -> str:
        """The finding in a sentence."""
        best = min(self.msfe, key=self.msfe.__getitem__)
        return (
            f"Over {counted(len(self.outcomes), 'forecast')}, {best} has the lowest mean squared "
            f"error, {self.msfe[best]:.3g}."
        )

    def to_frame(self) -> pl.DataFrame:
        """The result's main table, as a polars frame."""
        periods = range(self.first, self.first + len(self.outcomes))
        paths = {"period": periods, "outcome": self.outcomes, **self.forecasts}
        return pl.DataFrame(accuracy_rows(self, periods) or paths)

    def _chart(self) -> Chart:
        return charts.pretested(self.to_frame())


def pretest_forecasts(
    y: Any,
    focus: Any,
    auxiliary: Any,
    *,
    train: int,
    procedures: Procedure | Iterable[Procedure] = PROCEDURES,
    accuracy: bool = True,
    critical: float = 1.96,
    prescale: bool = True,
    sigma: Sigma = "estimated",
    level: float = 0.95,
    seed: int = 0,
    threads: int | None = None,
    progress: inputs.Progress | None = None,
) -> PretestForecasts:
    """Forecast one step at a time, choosing and fitting the model afresh on all earlier rows.

    Parameters
    ----------
    y
        The n outcomes, in time order. A row's regressors must be known before its outcome.
    focus
        The n × k regressors that are in every model, or None. Put the constant among them.
    auxiliary
        The n × m regressors whose place in the model is in doubt.
    train
        How many rows come before the first forecast.
    procedures
        One or several of the procedures of `pretest`. By default all are compared.
    accuracy
        Also work out each forecast's `Accuracy`, which takes most of the time.
    critical
        The size of t-statistic that keeps an auxiliary regressor.
    prescale
        Scale the auxiliary regressors to unit length first (De Luca and Magnus, 2011). Without
        this, WALS depends on their units.
    sigma
        The errors' standard deviation: "estimated" in each model that is tried, "known" to equal
        the unrestricted model's estimate, or a number.
    level
        The coverage of the intervals in `accuracy`.
    seed
        Fixes the random draws, so that a result can be repeated.
    threads
        How many threads to use. By default SNOOPCHECK_THREADS, or else every core. The result does
        not depend on it.
    progress
        Called with the number of steps done and their total.

    Returns
    -------
    PretestForecasts
        Each procedure's forecasts and mean squared forecast error.

    References
    ----------
    Danilov, D. and Magnus, J. R. (2004). Forecast accuracy after pretesting with an application to
        the stock market. Journal of Forecasting 23, 251-274.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 2))
    >>> y = 1 + 2 * x[:, 0] + rng.standard_normal(100)
    >>> focus, auxiliary = np.ones(100), {"useful": x[:, 0], "useless": x[:, 1]}
    >>> msfe = pretest_forecasts(y, focus, auxiliary, train=80, accuracy=False).msfe
    >>> msfe["forward"] < msfe["restricted"]
    True
    """
    data = Regression.of(y, focus, auxiliary)
    chosen: list[Procedure] = inputs.some_of("procedure", procedures, PROCEDURES)
    first = inputs.first_forecast(len(data.y), whole_number("train", train, 1), 1)
    rows = range(first, len(data.y))
    _check_size(data, len(rows), accuracy, bool({"forward", "backward"} & set(chosen)))

    def step(task: tuple[int, Procedure]) -> tuple[float, tuple[str, ...], list[Accuracy]]:
        row, procedure = task
        earlier = data._replace(y=data.y[:row], design=data.design[:row])
        model = fit(earlier, procedure, critical, prescale, sigma)
        regressors = np.hsplit(data.design[row : row + 1], [data.focus])
        measured = [model.accuracy(*regressors, level=level, seed=seed)] if accuracy else []
        return float(data.design[row] @ model.coefficients), model.selected, measured

    steps = map_with_progress(step, product(rows, chosen), threads, progress)
    paths = {str(name): steps[index :: len(chosen)] for index, name in enumerate(chosen)}
    forecasts = {name: np.array([entry[0] for entry in path]) for name, path in paths.items()}
    return PretestForecasts(
        first,
        data.y[first:],
        forecasts,
        {name: float(np.square(f - data.y[first:]).mean()) for name, f in forecasts.items()},
        {name: [entry[1] for entry in path] for name, path in paths.items()},
        {name: [each for entry in path for each in entry[2]] for name, path in paths.items()},
    )


def accuracy_rows(found: PretestForecasts, periods: Sequence[object]) -> list[dict[str, Any]]:
    """One flat row for each procedure and period, with a low and a high for each interval."""
    rows = []
    for procedure, path in found.accuracy.items():
        for step, accuracy in enumerate(path):
            row = {
                "procedure": procedure,
                "period": periods[step],
                "outcome": float(found.outcomes[step]),
                "selected": ", ".join(found.selected[procedure][step]),
            }
            for name, value in asdict(accuracy).items():
                if isinstance(value, tuple):
                    row[f"{name}_low"], row[f"{name}_high"] = value
                else:
                    row[name] = value
            rows.append(row)
    return rows


def _check_size(data: Regression, forecasts: int, accuracy: bool, stepwise: bool) -> None:
    rows, width = data.design.shape
    doubtful = width - data.focus
    most = MOST_FIT_WORK // (rows * max(width, 10) ** 2)
    advice = "Lengthen the training span"
    if accuracy:
        # Selection is simulated at every point of the search; the other procedures are not.
        cost = max(doubtful, 4) ** 3 if stepwise else 16 * max(doubtful, 4)
        most = min(most, max(MOST_ACCURACY_WORK // cost, 1))
        advice += ", or turn the accuracy off"
    if forecasts > most:
        raise InputError(
            f"With {rows:,} rows and {doubtful} auxiliary regressors the limit is {most:,} "
            f"forecasts, and this job has {forecasts:,}. {advice}."
        )
