"""How often each test finds a first-order autoregression."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.forecasting import inputs
from snoopcheck.forecasting.estimators import map_with_progress
from snoopcheck.forecasting.out_of_sample.nulls import Statistics, line_statistics
from snoopcheck.report import histograms, over_time
from snoopcheck.report.chart import Axis, Chart, Rule, stacked
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.checks import whole_number

LENGTHS = (200, 1000, 2000, 4000, 8000, 16000)
SIGNALS = (0.0, 0.005, 0.05, 0.075, 0.1, 0.11, 0.25, 0.5)
MOST_STEPS = 10**10
_NOISE = 0.2
_TWO_SIDED = ("autocorrelation", "r2", "d")
_DRAWN = {"autocorrelation": "Autocorrelation", "r2": "Out-of-sample R²"}
_BATCH = 20


@dataclass(frozen=True)
class PowerTable(Viewable):
    """Critical values and power for one length of series, from `power_tables`.

    The tests "autocorrelation", "r2" and "d" reject outside their 5% and 95% points, and
    "in_sample_r2" above its 90% point. "no_gain" tests at 5% whether the out-of-sample R² is 0.

    Attributes
    ----------
    length
        The number of periods in each simulated series.
    signals
        The signal-to-noise ratios that were simulated.
    critical
        Each test's lower and upper critical value. A one-sided test has None for the lower.
    power
        Each test's share of rejections at each of the `signals`.
    null
        The simulated "autocorrelation" and "r2" where there is no relation.
    alternatives
        The same at each of the `signals`.
    """

    length: int
    signals: tuple[float, ...]
    critical: dict[str, tuple[float | None, float]]
    power: dict[str, tuple[float, ...]]
    null: dict[str, list[float]] = field(repr=False, compare=False)
    alternatives: dict[str, list[list[float]]] = field(repr=False, compare=False)

    @property
    def verdict(self) -> str:
        """The finding in a sentence."""
        return f"How often each test rejects in series of {self.length:,} periods, by signal."

    def to_frame(self) -> pl.DataFrame:
        """The result's main table, as a polars frame."""
        return pl.DataFrame({"signal": self.signals, **self.power})

    def _chart(self) -> Chart:
        series = {name: np.array(shares) for name, shares in self.power.items()}
        signals = [f"{signal:g}" for signal in self.signals]
        y = Axis(f"Power in {self.length:,} periods")
        below = (self._null_and_alternative(*pair) for pair in _DRAWN.items() if signals)
        return stacked(over_time.curves(signals, series, y, "Signal β/σ"), *below)

    def _null_and_alternative(self, statistic: str, label: str) -> Chart:
        """At the signal that is found about half of the time, where the overlap shows best."""
        place = int(np.abs(np.array(self.power["r2"]) - 0.5).argmin())
        alternative = f"alternative: β/σ = {self.signals[place]:g}"
        samples = {"null: no relation": np.array(self.null[statistic])}
        samples[alternative] = np.array(self.alternatives[statistic][place])
        title = f"{label} of {self.length:,} periods (dashed: critical values)"
        bins = histograms.shares_in_bins(samples)
        chart = histograms.outlines(*bins, title, "Share of simulated series")
        limits = [limit for limit in self.critical[statistic] if limit is not None]
        return chart.adding(*(Rule(limit, upright=True) for limit in limits))


@dataclass(frozen=True)
class PowerTables(Viewable):
    """Each length's power, above the first length's distributions."""

    tables: list[PowerTable]

    def _chart(self) -> Chart:
        charts = [table._chart() for table in self.tables]
        return Chart([*(chart.panels[0] for chart in charts), *charts[0].panels[1:]])


def power_tables(
    lengths: Iterable[int] = LENGTHS,
    signals: Iterable[float] = SIGNALS,
    *,
    replicates: int = 1000,
    min_train: int = 50,
    seed: int = 0,
    threads: int | None = None,
    progress: inputs.Progress | None = None,
) -> list[PowerTable]:
    """Simulate how often each test of predictability detects a first-order autoregression.

    The series follow y[t+1] = β·y[t] + ε, with normal ε of standard deviation σ = 0.2. The null
    hypothesis is β = 0.

    Parameters
    ----------
    lengths
        The numbers of periods to simulate.
    signals
        The ratios β/σ to simulate. At 0 the power is the test's size.
    replicates
        How many series to draw for each length and signal.
    min_train
        How many rows the first out-of-sample forecast is fitted on.
    seed
        Fixes the random draws, so that a result can be repeated.
    threads
        How many threads to use. By default SNOOPCHECK_THREADS, or else every core. The result does
        not depend on it.
    progress
        Called with the number of steps done and their total.

    Returns
    -------
    list of PowerTable
        One for each length.

    References
    ----------
    Gingras, F., Bengio, Y. and Nadeau, C. (2002). On out-of-sample statistics for time-series.
        CIRANO 2002s-51.

    Examples
    --------
    >>> (table,) = power_tables([200], [0, 2.5], replicates=100)
    >>> size, power = table.power["r2"]
    >>> size < 0.25 < 0.9 < power
    True
    """
    from scipy import signal

    min_train, seed = whole_number("min_train", min_train, 3), inputs.checked_seed(seed)
    sizes = [whole_number("A length", length, min_train + 3, 10**6) for length in lengths]
    ratios = tuple(inputs.number("A signal", ratio, -4.95, 4.95) for ratio in signals)
    replicates = whole_number("replicates", replicates, 20, 100_000)
    if (steps := sum(sizes) * (len(ratios) + 1) * replicates) > MOST_STEPS:
        raise InputError(
            f"Lengths × signals × replicates comes to {steps:,}, and the limit is {MOST_STEPS:,}."
        )

    def simulate(task: tuple[int, tuple[int, float]]) -> Statistics:
        length, (stream, ratio) = task
        rng, slope, parts = np.random.default_rng([seed, length, stream]), ratio * _NOISE, []
        for start in range(0, replicates, _BATCH):
            noise = rng.normal(0, _NOISE, (min(_BATCH, replicates - start), length))
            noise[:, 0] /= np.sqrt(1 - slope**2)  # Stationary from the start.
            series = signal.lfilter([1], [1, -slope], noise)
            parts.append(line_statistics(series, series, 1, 1, min_train))
        return Statistics.of(parts)

    # The critical points get series of their own, or the size would be 10% by construction.
    streams = list(enumerate((0.0, *ratios)))
    results = iter(map_with_progress(simulate, product(sizes, streams), threads, progress))
    return [_table(size, ratios, *(next(results) for _ in streams)) for size in sizes]


def _table(
    length: int, signals: tuple[float, ...], null: Statistics, *others: Statistics
) -> PowerTable:
    def rejected(values: Floats, low: float | None, high: float) -> float:
        return float(np.mean((values > high) | (values < (-np.inf if low is None else low))))

    critical = {
        name: tuple(np.quantile(getattr(null, name), [0.05, 0.95]).tolist()) for name in _TWO_SIDED
    }
    critical["in_sample_r2"] = (None, float(np.quantile(null.in_sample_r2, 0.9)))
    critical["no_gain"] = (None, float(np.quantile(null.r2 - null.true_r2, 0.95)))
    power = {}
    for name, points in critical.items():
        statistic = "r2" if name == "no_gain" else name
        power[name] = tuple(rejected(getattr(other, statistic), *points) for other in others)
    alternatives = {name: [getattr(each, name).tolist() for each in others] for name in _DRAWN}
    nulls = {name: getattr(null, name).tolist() for name in _DRAWN}
    return PowerTable(length, signals, critical, power, nulls, alternatives)
