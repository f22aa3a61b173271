"""Dropping poor forecasts and pooling similar ones, before any weights are estimated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.forecasting import inputs
from snoopcheck.forecasting.combination.weights import FITTED, Training, ranks
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import sketch_of
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.inference.mcs import confidence_set

Screen = Literal["mse", "mae", "aic", "bic", "confidence_set"]
MOST_WEIGHTS = 50_000_000
MOST_WORK = 2 * 10**11


@dataclass(eq=False)
class Screening:
    """The settings of `combine` that have these names, which are checked here."""

    names: tuple[str, ...]
    screen: Screen | None
    keep: float
    drop_best: float
    parameters: Any
    alpha: float
    seed: int
    clusters: int | None

    def __post_init__(self) -> None:
        if self.screen is not None:
            inputs.one_of("screen", self.screen, get_args(Screen))
        if (self.screen in ("aic", "bic")) != (self.parameters is not None):
            raise InputError(
                "The aic and bic screens, and no others, take parameters: how many each forecast's "
                "model estimated."
            )
        inputs.number("keep", self.keep, 0, 1)
        inputs.number("drop_best", self.drop_best, 0, 1)
        if self.parameters is not None:
            self.parameters = inputs.for_each("parameters", self.parameters, self.names)
        inputs.number("alpha", self.alpha, 1e-6, 0.999)
        inputs.checked_seed(self.seed)
        if self.clusters is not None:
            whole_number("clusters", self.clusters, 1)
        if (dropped := how_many(self.drop_best, len(self.names))) >= self.most_kept:
            raise InputError(
                f"drop_best would drop {dropped} of the best {self.most_kept} forecasts, which "
                "leaves none. Lower it, or raise keep."
            )

    def check_size(self, methods: Sequence[str], refits: int, rows_read: int, longest: int) -> None:
        """`rows_read` is how many rows a refit adds or reads again; `longest` the longest span."""
        count = len(self.names)
        work = rows_read * count
        if self.clusters is not None:
            work += (rows_read + count) * count**2
        if self.drops or self.clusters:
            rows_read = longest  # A change of groups starts the tallies afresh.
            work += longest * count * (1000 if self.screen == "confidence_set" else 10)
        if fitted := len(set(methods) & set(FITTED)):
            kept = count * (self.keep if self.screen not in (None, "confidence_set") else 1)
            groups = min(int(kept) + 1, self.clusters or count)
            work += (rows_read + 10 * fitted * groups) * groups**2
        most = min(MOST_WORK // work, MOST_WEIGHTS // (count * len(methods)))
        if refits > most:
            raise InputError(
                f"These schemes on {count:,} forecasts can be fitted at most {most:,} times, and "
                f"this job needs {refits:,}. Refit less often, use a fixed window, or combine "
                "fewer."
            )

    @property
    def drops(self) -> bool:
        return self.screen is not None or self.drop_best > 0

    @property
    def most_kept(self) -> int:
        """Before the best are dropped, and but for ties."""
        count, by_score = len(self.names), self.screen not in (None, "confidence_set")
        return max(math.ceil(round(self.keep * count, 9)), 1) if by_score else count

    def pooling(self, training: Training) -> Floats | None:
        """K × G: each column averages one group of the surviving forecasts."""
        if not self.drops and self.clusters is None:
            return None
        kept = self._survivors(training) if self.drops else np.arange(training.count)
        groups = np.arange(len(kept))
        if self.clusters is not None and self.clusters < len(kept):
            groups = _clusters(training.factor[1:, 2 + kept], self.clusters)
        pooling = np.zeros((training.count, groups.max() + 1))
        pooling[kept, groups] = 1
        return np.asarray(pooling / pooling.sum(axis=0))

    def _survivors(self, training: Training) -> Integers:
        places = ranks(self._scores(training))
        # Ties for the first or last place all stay, so that the columns' order cannot matter.
        kept = np.flatnonzero(places <= np.sort(places)[self.most_kept - 1])
        if self.screen == "confidence_set":
            kept = self._confidence_set(training)
        dropped = min(how_many(self.drop_best, training.count), len(kept) - 1)
        return np.asarray(kept[places[kept] >= np.sort(places[kept])[dropped]])

    def _confidence_set(self, training: Training) -> Integers:
        gains = -np.square(training.errors)
        # The loss differences' own persistence sets the blocks: hourly errors cluster for days.
        gaps = gains[:, training.mse.argmin()] - gains.mean(axis=1)
        plan = Plan.for_series(gaps, seed=self.seed)
        sketch = sketch_of(gains, plan, [str(index) for index in range(training.count)])
        return np.flatnonzero(confidence_set(sketch, alpha=self.alpha).included)

    def _scores(self, training: Training) -> Floats:
        scores = np.abs(training.errors).mean(axis=0) if self.screen == "mae" else training.mse
        if self.screen in ("aic", "bic"):
            price = 2 if self.screen == "aic" else math.log(training.rows)
            logs = np.log(np.maximum(scores, np.finfo(np.float64).tiny))
            scores = logs + price * self.parameters / training.rows
        return np.asarray(scores)


def how_many(share: float, count: int) -> int:
    """Rounded down, but not to none unless none was asked for."""
    return max(int(round(share * count, 9)), int(share > 0))


def _clusters(centred: Floats, count: int) -> Integers:
    """Average linkage on 1 − the correlation of the errors."""
    from scipy.cluster import hierarchy

    lengths = np.linalg.norm(centred, axis=0)
    unit = centred / np.where(lengths > 0, lengths, 1)
    distances = (1 - unit.T @ unit)[np.triu_indices(len(lengths), 1)].clip(0).round(12)
    labels = hierarchy.fcluster(hierarchy.linkage(distances, "average"), count, "maxclust")
    # Numbered by first member, so that an unchanged grouping is seen to be unchanged.
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    return np.asarray(firsts.argsort().argsort()[groups])
