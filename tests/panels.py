"""A small invented panel, and forecasts of it for each kind of score."""

from datetime import date, timedelta
from itertools import product

import numpy as np
import polars as pl
from scipy.stats import norm

WEEKS = [date(2024, 1, 6) + timedelta(weeks=week) for week in range(42)]
MODELS = {"base": 0.9, "good": 0.3, "fair": 0.6, "poor": 1.2}
LEVELS = [0.1, 0.5, 0.9]
PLAN = {"replicates": 100, "block_length": 3, "seed": 5}
KEYS = ["reference_date", "location", "horizon", "target_end_date"]


def _cases():
    random = np.random.default_rng(1)
    truth = {key: random.normal(20, 2) for key in product(["06", "US"], WEEKS)}
    rows = [
        (WEEKS[week], place, ahead, WEEKS[week + ahead], model, y, y + random.normal(0, error))
        for week, place, ahead in product(range(40), ["06", "US"], [1, 2])
        for model, error in MODELS.items()
        for y in [truth[place, WEEKS[week + ahead]]]
    ]
    return pl.DataFrame(rows, [*KEYS, "model", "y", "value"], orient="row")


POINTS = _cases()
_VALUE = pl.col("value")


def _outputs(*parts):
    return pl.concat(
        POINTS.with_columns(
            output_type=pl.lit(kind), output_type_id=pl.lit(str(label)), value=value
        )
        for kind, label, value in parts
    )


QUANTILES = _outputs(*(("quantile", level, _VALUE + norm.ppf(level)) for level in LEVELS))
SAMPLES = _outputs(*(("sample", f"s{n}", _VALUE + shift) for n, shift in enumerate([-1, 0, 2])))
NORMAL = _outputs(("mean", "", _VALUE), ("sd", "", _VALUE / 20))
CHANCES = POINTS.with_columns(y=(pl.col("y") > 20) * 1.0, value=1 / (1 + (20 - _VALUE).exp()))
DENSITIES = POINTS.with_columns(value=(-((_VALUE - pl.col("y")) ** 2)).exp()).drop("y")

BY_SCORE = {
    "absolute_error": POINTS,
    "percentage_error": POINTS,
    "symmetric_percentage_error": POINTS,
    "scaled_error": POINTS,
    "qlike": POINTS,
    "brier": CHANCES,
    "log_score": DENSITIES,
    "pinball": QUANTILES,
    "wis": QUANTILES,
    "crps": SAMPLES,
    "normal_log_score": NORMAL,
}


# The methods that need a panel, and so take no table of trading rules.
METHODS = ("calibration", "multi_horizon")


def settings(score, **others):
    target = None if score == "log_score" else "y"
    return {"score": score, "benchmark": "base", "target": target} | PLAN | others


def of(frame, *models):
    return frame.filter(pl.col("model").is_in(models))
