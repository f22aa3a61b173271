"""Random splits of the rows, and one estimator's run on one split."""

import inspect
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.forecasting.estimators import Estimator, fresh, predictions
from snoopcheck.stats.arrays import Floats, Integers

SplitScheme = Literal["interspersed", "blocks", "later"]


class Split(NamedTuple):
    """Row numbers. No row is in two sets; only the test set can hold one twice."""

    train: Integers
    validation: Integers
    test: Integers


@dataclass(frozen=True)
class Splitter:
    scheme: SplitScheme
    rows: int
    test: int
    validation: int
    block_length: int

    def draw(self, rng: np.random.Generator) -> Split:
        if self.scheme == "later":
            # At least half of the rows that could train do so.
            latest = self.rows - self.test
            cut = int(rng.integers((latest + self.validation + 1) // 2, latest + 1))
            test, rest = np.arange(cut, cut + self.test), np.arange(cut)
        else:
            # Blocks wrap around, so that every row is as likely to be tested.
            starts = rng.integers(self.rows, size=-(-self.test // self.block_length))
            test = (starts[:, None] + np.arange(self.block_length)).ravel()[: self.test] % self.rows
            rest = np.flatnonzero(np.bincount(test, minlength=self.rows) == 0)
        blocks = np.arange(len(rest)) // self.block_length
        turns = rng.permutation(int(blocks[-1]) + 1)[blocks]
        rest = rest[np.argsort(turns, kind="stable")]
        return Split(np.sort(rest[self.validation :]), np.sort(rest[: self.validation]), test)


@dataclass(frozen=True, eq=False)
class Errors:
    """Two measures of error, both 1 for a useless forecast: one entry a run, or an epoch.

    `unexplained` is 1 − R², R being the correlation of forecast and outcome, so it forgives a wrong
    level or scale. `nmse` is the mean squared error over the variance of all the outcomes.
    """

    unexplained: Floats
    nmse: Floats


class Run(NamedTuple):
    errors: tuple[float, float]
    held_back: Floats
    curves: dict[str, Errors]


@dataclass(frozen=True, eq=False)
class SplitData:
    """The rows that are split, and the inputs of those that are held back."""

    y: Floats
    x: Floats
    held_back: Floats

    def run(self, name: str, estimator: Estimator, split: Split, seed: int, curves: bool) -> Run:
        model = fresh(estimator, seed)
        if _takes_validation(model):
            validation = self.x[split.validation], self.y[split.validation]
            model.fit(self.x[split.train], self.y[split.train], validation=validation)
        else:
            rows = np.concatenate([split.train, split.validation])
            model.fit(self.x[rows], self.y[rows])
        label, variance = f"Estimator {name!r}", float(self.y.var())
        if np.ptp(self.y[split.test]) == 0:
            raise InputError("The outcome is constant in one of the test sets. Make them larger.")
        tested, later = predictions(label, model, self.x[split.test]), np.empty(0)
        if len(self.held_back):
            later = predictions(label, model, self.held_back.copy())
        staged = {}
        if curves and hasattr(model, "staged_predict"):
            for part, rows in split._asdict().items():
                y, stages = self.y[rows], model.staged_predict(self.x[rows])
                staged[part] = Errors(*np.array([_errors(y, f, variance) for f in stages]).T)
        return Run(_errors(self.y[split.test], tested, variance), later, staged)


def _takes_validation(model: Any) -> bool:
    try:
        return "validation" in inspect.signature(model.fit).parameters
    except ValueError:  # A compiled method may have no signature.
        return False


def _errors(y: Floats, forecasts: Floats, variance: float) -> tuple[float, float]:
    nmse = float(np.square(y - forecasts).mean() / variance)
    return 1 - (correlation(y, forecasts) or 0) ** 2, nmse


def correlation(left: Floats, right: Floats) -> float | None:
    """The correlation of two series, or None if either is constant."""
    if np.ptp(left) == 0 or np.ptp(right) == 0:
        return None
    products = (left - left.mean()) * (right - right.mean())
    return float(np.clip(products.mean() / (left.std() * right.std()), -1, 1))
