"""LeBaron and Weigend's network: one hidden layer of tanh units, stopped early.

Inputs end in a column of ones. The weights are one vector: hidden × inputs, then one output weight
for each hidden unit, then the output's bias.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.forecasting import inputs
from snoopcheck.forecasting.estimators import spreads
from snoopcheck.jit import compiled
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.checks import whole_number

MOST_EPOCHS = 100_000
_MOST_HISTORY = 10**8


@compiled
def descend(
    x: Floats,
    y: Floats,
    check_x: Floats,
    check_y: Floats,
    history: Floats,
    hidden: int,
    rate: float,
    batch: int,
    patience: int,
) -> tuple[int, int]:
    """Train from `history[0]`, keeping each epoch's weights in its row.

    Returns the epoch with the least error on the check rows (the last, if there are none) and the
    number of epochs run. A step is `rate` times the gradient of half the batch's summed squares.
    """
    width = x.shape[1]
    weights = history[0].copy()
    inner = weights[: hidden * width].reshape(hidden, width)
    outer = weights[hidden * width :]
    scratch, errors, slopes = np.empty(hidden * batch), np.empty(batch), np.empty((hidden, width))
    best, least, ones = 0, np.inf, np.ones(batch)
    for epoch in range(len(history)):
        for start in range(0, len(y) if epoch else 0, batch):
            rows = x[start : start + batch]
            units = _forward(rows, y[start : start + batch], inner, outer, scratch, errors)
            for unit in range(hidden):
                activations, weight = units[unit], outer[unit]
                outer[unit] -= rate * _dot(activations, errors)
                for row in range(len(rows)):
                    activations[row] = weight * errors[row] * (1 - activations[row] ** 2)
            outer[hidden] -= rate * _dot(ones[: len(rows)], errors)
            np.dot(units, rows, slopes)
            for unit in range(hidden):
                for column in range(width):
                    inner[unit, column] -= rate * slopes[unit, column]
        for index in range(len(weights)):
            history[epoch, index] = weights[index]
        error = 0.0
        for start in range(0, len(check_y), batch):
            rows = check_x[start : start + batch]
            _forward(rows, check_y[start : start + batch], inner, outer, scratch, errors)
            error += _dot(errors[: len(rows)], errors)
        if error < least or len(check_y) == 0:
            best, least = epoch, error
        elif epoch - best >= patience:
            return best, epoch
    return best, len(history) - 1


@compiled
def _forward(
    rows: Floats, y: Floats, inner: Floats, outer: Floats, scratch: Floats, errors: Floats
) -> Floats:
    """Fill `errors`, and return the hidden × rows activations, which lie in `scratch`."""
    hidden, count = len(inner), len(rows)
    units = scratch[: hidden * count].reshape(hidden, count)
    np.dot(inner, rows.T, units)
    for index in range(hidden * count):
        scratch[index] = tanh(scratch[index])
    bias = outer[hidden]
    for row in range(count):
        errors[row] = bias - y[row]
    for unit in range(hidden):
        weight = outer[unit]
        for row in range(count):
            errors[row] += weight * units[unit, row]
    return units


@compiled
def _dot(left: Floats, right: Floats) -> float:
    return float(np.dot(left, right[: len(left)]))


@compiled
def tanh(value: float) -> float:
    """Right to 1e-15, and unlike the C library's it can run on a whole vector register.

    Lambert's continued fraction gives tanh(x/8) as a ratio, whose angle is doubled three times.
    """
    x = min(max(value, -20.0), 20.0) * 0.125
    square = x * x
    top = x * (135135 + square * (17325 + square * (378 + square)))
    bottom = 135135 + square * (62370 + square * (3150 + square * 28))
    top, bottom = 2 * top * bottom, top * top + bottom * bottom
    top, bottom = 2 * top * bottom, top * top + bottom * bottom
    return 2 * top * bottom / (top * top + bottom * bottom)


@dataclass
class TanhNetwork:
    """A neural network with one hidden layer of tanh units, trained with early stopping.

    A setting that is None is drawn anew by every fit, from the range that LeBaron and Weigend used.
    After a fit, `settings` holds the values that it used.

    Parameters
    ----------
    hidden
        The number of hidden units, drawn from 2 to 6.
    rate
        The learning rate, drawn from 0.0001 to 0.002.
    weight_range
        The range of the first weights, drawn from 0.25 to 2.5.
    batch
        The number of rows in a batch, drawn from 20 to 180.
    epochs
        The most passes over the training rows.
    patience
        How many epochs to go on after the best one on the validation rows.
    random_state
        Fixes the draws.

    References
    ----------
    LeBaron, B. and Weigend, A. S. (1998). A bootstrap evaluation of the effect of data splitting
        on financial time series. IEEE Transactions on Neural Networks 9, 213-220.
    """

    hidden: int | None = None
    rate: float | None = None
    weight_range: float | None = None
    batch: int | None = None
    epochs: int = 2000
    patience: int = 200
    random_state: int | None = None

    def fit(self, x: Any, y: Any, validation: tuple[Any, Any] | None = None) -> Self:
        """Train the network, and keep the epoch that does best on the validation rows.

        Parameters
        ----------
        x, y
            The n × k inputs and the n outcomes to train on.
        validation
            Inputs and outcomes for early stopping. Without them, every epoch is run and the last is
            kept.
        """
        outcome, values = inputs.series("y", y), inputs.beside(y, "x", x).values
        rng = np.random.default_rng(self.random_state)
        self.settings = self._draw(rng)
        hidden, rate, weight_range, batch = self.settings.values()
        # The rates suit standardized data, whatever units the user's come in.
        self._centre, self._scale = values.mean(axis=0), spreads(values)
        self._level, self._size = outcome.mean(), float(spreads(outcome))
        width, epochs = values.shape[1] + 1, whole_number("epochs", self.epochs, 1, MOST_EPOCHS)
        fan_in = np.repeat([width, hidden + 1], [hidden * width, hidden + 1])
        if epochs * len(fan_in) > _MOST_HISTORY:
            raise InputError(f"Epochs × weights must be at most {_MOST_HISTORY:,}.")
        history = np.empty((epochs + 1, len(fan_in)))
        history[0] = rng.uniform(-weight_range, weight_range, len(fan_in)) / fan_in
        order = rng.permutation(len(outcome))
        check_x, check_y = np.empty((0, width)), np.empty(0)
        if validation is not None:
            check_x = self._inputs(inputs.beside(validation[1], "x", validation[0]).values)
            check_y = (inputs.series("y", validation[1]) - self._level) / self._size
        self.best_epoch, last = descend(
            self._inputs(values[order]),
            (outcome[order] - self._level) / self._size,
            check_x,
            check_y,
            history,
            hidden,
            rate,
            min(batch, len(outcome)),
            whole_number("patience", self.patience, 1, MOST_EPOCHS),
        )
        self._history, self._hidden = history[: last + 1], hidden
        return self

    def predict(self, x: Any) -> Floats:
        """Forecast the outcome for each row of `x`."""
        rows = self._inputs(inputs.columns("x", x).values)
        return self._output(rows, self._history[self.best_epoch])

    def staged_predict(self, x: Any) -> Iterator[Floats]:
        """Yield the forecasts for the rows of `x` after each epoch that was run."""
        rows = self._inputs(inputs.columns("x", x).values)
        return (self._output(rows, weights) for weights in self._history[1:])

    def _draw(self, rng: np.random.Generator) -> dict[str, Any]:
        drawn = {
            "hidden": rng.integers(2, 7),
            "rate": rng.uniform(1e-4, 2e-3),
            "weight_range": rng.uniform(0.25, 2.5),
            "batch": rng.integers(20, 181),
        }
        own = drawn | {name: value for name in drawn if (value := getattr(self, name)) is not None}
        return {
            "hidden": whole_number("hidden", own["hidden"], 1, 1000),
            "rate": inputs.number("rate", own["rate"], 1e-12, 1),
            "weight_range": inputs.number("weight_range", own["weight_range"], 1e-12, 100),
            "batch": whole_number("batch", own["batch"], 1),
        }

    def _inputs(self, values: Floats) -> Floats:
        if not hasattr(self, "_centre"):
            raise InputError("The network has not been fitted.")
        if values.shape[1] != len(self._centre):
            raise InputError(f"The network has {len(self._centre)} inputs, not {values.shape[1]}.")
        rows = np.ones((len(values), values.shape[1] + 1))
        rows[:, :-1] = (values - self._centre) / self._scale
        return rows

    def _output(self, rows: Floats, weights: Floats) -> Floats:
        inner, outer = np.split(weights, [self._hidden * rows.shape[1]])
        units = np.tanh(rows @ inner.reshape(self._hidden, -1).T)
        return np.asarray(self._level + self._size * (units @ outer[:-1] + outer[-1]))
