"""The registry of scores. A score turns what a model sends into a gain: larger is better.

To add a score, add one entry to `SCORES`. Other modules ask an entry about its properties, and
never compare its name.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring import bounds
from snoopcheck.stats.scoring import forecast_scores as formulas

Takes = Literal[
    "gains",
    "losses",
    "point forecasts",
    "signs",
    "probabilities",
    "variances",
    "densities",
    "positions",
    "quantiles",
    "a quantile and its shortfall",
    "samples",
    "means and standard deviations",
    "a pmf or a cdf",
]


@dataclass(frozen=True)
class Score:
    """One way to judge a model's values.

    Attributes
    ----------
    name
        What users write. It enters a study's fingerprint, so it never changes.
    label
        What the score's mean over the periods is called, as in "judged by mean squared error".
    unit
        The unit of an advantage, as it reads after a number. Empty where there is none.
    takes
        What a model's values are.
    gain
        The formula. It takes n × K values and the (n,) target, and gives n × K gains. If the score
        `takes_distributions`, it takes one model's n × L values, the target and the (L,) quantile
        levels, and gives (n,) gains.
    is_loss
        Whether users know the score with the opposite sign, so that smaller is better.
    domain
        What to tell someone whose value has no finite score.
    prefers_median
        Whether the median is the best point forecast. Of a file with both, it is then used in
        place of the mean.
    scaled_by
        What an error is divided by: the size of the target, or a scale for each series.
    central_intervals
        Whether the quantile levels must come in pairs around the median.
    ordinal
        Whether the order of the categories matters.
    simple_returns
        Whether the values give simple returns, as Sharpe ratios and alphas need.
    bound
        The most that a forecast can lose to a rival's, if that is known before the outcome. It
        makes sequential evidence exact.
    abbreviation
        What the field calls the score's mean, if it has a short name. In lower case, users may
        write it in place of `name`.
    largest_advantage
        A size that no advantage can exceed, whatever the forecasts. It makes a confidence sequence
        exact.
    """

    name: str
    label: str
    unit: str
    takes: Takes
    gain: Callable[..., Floats]
    is_loss: bool = True
    domain: str = ""
    abbreviation: str = ""
    prefers_median: bool = False
    scaled_by: Literal["target", "series"] | None = None
    central_intervals: bool = False
    ordinal: bool = False
    simple_returns: bool = False
    bound: Callable[[Floats, Floats, Floats], Floats] | None = None
    largest_advantage: float | None = None

    @property
    def needs_target(self) -> bool:
        return self.takes not in ("gains", "losses", "densities")

    @property
    def takes_positions(self) -> bool:
        return self.takes == "positions"

    @property
    def takes_distributions(self) -> bool:
        """Whether one forecast is several numbers."""
        several = ("samples", "means and standard deviations")
        return self.takes in several or self.takes_categories or self.takes_levels

    @property
    def takes_levels(self) -> bool:
        """Whether a forecast begins with its quantiles."""
        return self.takes in ("quantiles", "a quantile and its shortfall")

    @property
    def takes_categories(self) -> bool:
        """Whether a forecast gives a probability for each category, or up to each threshold."""
        return self.takes == "a pmf or a cdf"


def _log_position(positions: Floats, returns: Floats) -> Floats:
    return positions * np.log1p(returns)[:, None]


def _position(positions: Floats, returns: Floats) -> Floats:
    """ln(1 + x·y), which is not finite where a position loses everything."""
    return np.asarray(np.log1p(positions * returns[:, None]))


ROOT_MEAN_SQUARE = "RMSE"
_TARGET_UNITS = "units of the target"
_DISTRIBUTION = "A pmf sums to 1 over the benchmark's categories, and a cdf rises within 0 and 1."

# These three are defaults elsewhere.
GAIN = Score("gain", "mean gain", "", "gains", lambda x, _: x, is_loss=False, simple_returns=True)
SQUARED_ERROR = Score(
    "squared_error",
    "mean squared error",
    f"squared {_TARGET_UNITS}",
    "point forecasts",
    formulas.squared_error,
    abbreviation="MSE",
)
POSITION = Score(
    "position",
    "mean log return",
    "log return per period",
    "positions",
    _position,
    is_loss=False,
    simple_returns=True,
)

SCORES = {
    score.name: score
    for score in (
        GAIN,
        Score("loss", "mean loss", "", "losses", lambda x, _: -x),
        SQUARED_ERROR,
        Score(
            "absolute_error",
            "mean absolute error",
            _TARGET_UNITS,
            "point forecasts",
            formulas.absolute_error,
            prefers_median=True,
            bound=bounds.absolute_error,
            abbreviation="MAE",
        ),
        Score(
            "percentage_error",
            "mean absolute percentage error",
            "percentage points",
            "point forecasts",
            formulas.percentage_error,
            domain="The target cannot be 0.",
            prefers_median=True,
            scaled_by="target",
            abbreviation="MAPE",
        ),
        Score(
            "symmetric_percentage_error",
            "mean symmetric percentage error",
            "percentage points",
            "point forecasts",
            formulas.symmetric_percentage_error,
            prefers_median=True,
            scaled_by="target",
            bound=bounds.symmetric_percentage_error,
            largest_advantage=200,
            abbreviation="sMAPE",
        ),
        Score(
            "scaled_error",
            "mean absolute scaled error",
            "",
            "point forecasts",
            formulas.absolute_error,
            prefers_median=True,
            scaled_by="series",
            bound=bounds.absolute_error,
            abbreviation="MASE",
        ),
        Score(
            "brier",
            "mean Brier score",
            "",
            "probabilities",
            formulas.brier,
            domain="A probability lies between 0 and 1; a target is 0 or 1.",
            bound=bounds.brier,
            largest_advantage=1,
        ),
        Score(
            "qlike",
            "mean QLIKE loss",
            "",
            "variances",
            formulas.qlike,
            domain="A variance is above 0, and a realized one not below.",
            abbreviation="QLIKE",
        ),
        Score(
            "log_score",
            "mean log score",
            "nats",
            "densities",
            formulas.log_score,
            domain="A density is above 0.",
        ),
        Score(
            "normal_log_score",
            "mean normal log score",
            "nats",
            "means and standard deviations",
            formulas.normal_log_score,
            domain="A standard deviation is above 0.",
        ),
        Score(
            "pinball",
            "mean pinball loss",
            _TARGET_UNITS,
            "quantiles",
            formulas.pinball,
            bound=bounds.pinball,
        ),
        Score(
            "wis",
            "mean weighted interval score",
            _TARGET_UNITS,
            "quantiles",
            formulas.weighted_interval_score,
            central_intervals=True,
            bound=bounds.weighted_interval_score,
            abbreviation="WIS",
        ),
        Score(
            "var_es",
            "mean FZ0 loss of value at risk and expected shortfall",
            "",
            "a quantile and its shortfall",
            formulas.fissler_ziegel,
            domain="Both are returns: the shortfall is below 0, and at most the quantile.",
            abbreviation="FZ0",
        ),
        Score(
            "crps",
            "mean CRPS",
            _TARGET_UNITS,
            "samples",
            formulas.crps,
            bound=bounds.crps,
            abbreviation="CRPS",
        ),
        Score(
            "categorical_log_score",
            "mean categorical log score",
            "nats",
            "a pmf or a cdf",
            formulas.categorical_log_score,
            domain=f"{_DISTRIBUTION} What happened needs a probability above 0, or the rps score.",
        ),
        Score(
            "rps",
            "mean ranked probability score",
            "",
            "a pmf or a cdf",
            formulas.ranked_probability_score,
            domain=_DISTRIBUTION,
            ordinal=True,
        ),
        POSITION,
        Score(
            "log_position",
            "mean of position times log return",
            "log return per period",
            "positions",
            _log_position,
            is_loss=False,
        ),
        Score(
            "direction",
            "share of right directions",
            "",
            "signs",
            formulas.direction,
            is_loss=False,
            bound=bounds.direction,
            largest_advantage=1,
        ),
    )
}


def own_name(name: str) -> str:
    """The name under which the registry has a score that a user may have abbreviated.

    >>> own_name("MAE"), own_name("rmse"), own_name("gain")
    ('absolute_error', 'squared_error', 'gain')
    """
    names = {score.abbreviation.lower(): score.name for score in SCORES.values()}
    # The root of a mean orders the models as the mean does, so the test is the same.
    return (names | {"": "", ROOT_MEAN_SQUARE.lower(): SQUARED_ERROR.name}).get(name.lower(), name)


def score_named(name: str) -> Score:
    """The registry's entry for a name that a user gave.

    >>> score_named("wis").label
    'mean weighted interval score'
    """
    name = own_name(name)
    if name not in SCORES:
        raise InputError(
            f"Unknown score {name!r}. Use gain for returns, loss for errors that are already "
            "computed, and mae or rmse for forecasts. For Sharpe ratios, use gain or position with "
            f"the criterion sharpe. The scores are {', '.join(SCORES)}."
        )
    return SCORES[name]


def score_names(wanted: Callable[[Score], bool]) -> list[str]:
    """The names of the scores that have some property, for a message that lists them."""
    return [score.name for score in SCORES.values() if wanted(score)]
