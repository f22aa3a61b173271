"""What counts as an estimator, and the linear one."""

import copy
import threading
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any, Protocol, Self, cast

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.forecasting.inputs import Progress
from snoopcheck.jit import Item, Outcome, spread
from snoopcheck.stats.arrays import Floats


class Estimator(Protocol):
    """Anything in the manner of scikit-learn. It is copied before each fit, never changed."""

    def fit(self, x: Any, y: Any, /) -> Any: ...

    def predict(self, x: Any, /) -> Any: ...


class Linear:
    """Least squares with an intercept, as an estimator with `fit` and `predict`."""

    def fit(self, x: Floats, y: Floats) -> Self:
        """Estimate the coefficients from n × k inputs `x` and n outcomes `y`."""
        self._centre, self._level = x.mean(axis=0), y.mean()
        scale = spreads(x)
        self._slopes = np.linalg.lstsq((x - self._centre) / scale, y - self._level)[0] / scale
        return self

    def predict(self, x: Floats) -> Floats:
        """Forecast the outcome for each row of `x`."""
        return np.asarray(self._level + (x - self._centre) @ self._slopes)


def spreads(values: Floats) -> Floats:
    """Each column's standard deviation, and 1 for a constant one."""
    return np.where(np.ptp(values, axis=0) > 0, values.std(axis=0), 1.0)


def checked_estimator(name: str, estimator: Any) -> Estimator:
    methods = (getattr(estimator, method, None) for method in ("fit", "predict"))
    if isinstance(estimator, type) or not all(map(callable, methods)):
        raise InputError(f"{name} must be an object with fit and predict, not {estimator!r}.")
    return cast(Estimator, estimator)


def fresh(estimator: Estimator, seed: int) -> Any:
    """A copy whose unset `random_state` is `seed`, so that results repeat on any thread."""
    model: Any = copy.deepcopy(estimator)
    if hasattr(model, "get_params") and hasattr(model, "set_params"):
        unset = (name for name, value in model.get_params().items() if value is None)
        model.set_params(**{name: seed for name in unset if name.endswith("random_state")})
    elif getattr(model, "random_state", 0) is None:
        model.random_state = seed
    return model


def predictions(name: str, model: Estimator, x: Floats) -> Floats:
    values = np.asarray(model.predict(x), dtype=np.float64).ravel()
    if len(values) != len(x) or not np.isfinite(values).all():
        raise InputError(f"{name} must predict one finite number for each row, and did not.")
    return values


def map_with_progress(
    work: Callable[[Item], Outcome],
    items: Iterable[Item],
    threads: int | None,
    progress: Progress | None,
) -> list[Outcome]:
    """`spread`, telling `progress` of each finished item, from one thread at a time."""
    tasks, lock, done = list(items), threading.Lock(), count(1)

    def counted(task: Item) -> Outcome:
        outcome = work(task)
        with lock:
            if progress:
                progress(next(done), len(tasks))
        return outcome

    return spread(counted, tasks, threads)
