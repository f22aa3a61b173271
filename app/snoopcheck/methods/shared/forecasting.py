"""What the methods that make forecasts share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from snoopcheck.design.design import Design
from snoopcheck.documents import Label
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import OnData
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.methods.shared.rows import Row, rows_from
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.scoring.scores import score_names
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table

MOST_CELLS = 10_000_000
_POINT_SCORES = score_names(
    lambda score: score.takes in ("point forecasts", "signs") and score.scaled_by != "series"
)
Publish = Annotated[bool, Field(description="Let the study's readers read the combined forecasts.")]


class ForecastResult(AnalysisResult):
    """`models` has a row for each period that was forecast, and a column for each forecast."""

    forecasts: list[str]

    @staticmethod
    def check_size(periods: int, forecasts: int) -> None:
        if periods * (forecasts + 2) > MOST_CELLS:
            raise InputError(
                f"{forecasts:,} forecasts of {periods:,} periods are more than the {MOST_CELLS:,} "
                "numbers that a result holds. Ask for fewer, or call the library."
            )

    @staticmethod
    def table_of(
        labels: Sequence[str], response: str, outcome: Floats, forecasts: Mapping[str, Floats]
    ) -> Row:
        """The long table, for the last periods, and the names of its columns of forecasts.

        The outcome keeps its name, so that `check` and `submit` know it for the target.
        """
        first = len(labels) - max(map(len, forecasts.values()), default=0)
        columns = {response: outcome[first:]} if response not in ("period", *forecasts) else {}
        rows = rows_from({"period": labels[first:], **columns, **forecasts})
        return {"models": rows, "forecasts": list(forecasts)}


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows that a request uses, in time order. The first `earlier` precede the window."""

    data: Table
    rows: Rows
    earlier: int

    @property
    def labels(self) -> tuple[str, ...]:
        return self.data.periods.take(self.rows).labels

    def columns(self, names: Sequence[str]) -> dict[str, Floats]:
        return dict(zip(names, self.data.numbers(names, self.rows).T, strict=True))

    def column(self, name: str) -> Floats:
        return self.columns([name])[name]


class Forecaster(OnData):
    """Forecasts of one column of the data from others."""

    response: Label = Field(description="The column to forecast.")
    since: Label | None = Field(
        None, description="Also use the periods from this one up to the window's start."
    )
    contribute: bool = Field(False, description="Count the forecasts as models of the study.")
    publish: Publish = False

    @model_validator(mode="after")
    def _publishes_something(self) -> Self:
        if self.publish and not self.contribute:
            raise ValueError("Only contributed forecasts are published: ask to contribute too")
        return self

    def sample(self, inputs: Inputs) -> Sample:
        data = inputs.data()
        window = data.rows_for(inputs.design.periods)
        if self.since is None:
            return Sample(data, window, 0)
        onward = data.periods.window(self.since)
        earlier = np.flatnonzero(onward == window[0])
        if not earlier.any():
            raise InputError(
                f"No period that you may read lies from {self.since} up to the window's start, "
                f"{inputs.design.periods.labels[0]}. Give an earlier one, or leave since out."
            )
        return Sample(data, np.concatenate([onward[: earlier[0]], window]), int(earlier[0]))

    def checked_sample(self, inputs: Inputs, same_period: Sequence[str]) -> Sample:
        """`same_period` names the columns that are read in the very period that is forecast."""
        inputs.design.require_one_series()
        if len(set(same_period)) < len(same_period):
            twice = next(name for name in same_period if same_period.count(name) > 1)
            raise InputError(f"The column {twice!r} is given twice. Give it once.")
        sample = self.sample(inputs)
        # By value, since a column can be named in any letter case, or copied.
        response = sample.column(self.response)
        for name, values in sample.columns(same_period).items():
            if np.array_equal(values, response):
                raise InputError(f"The regressor {name!r} is the response itself. Leave it out.")
        if self.contribute:
            if not inputs.in_study:
                raise InputError(
                    "Only an analysis of a study contributes. From a file, write the forecasts "
                    "with --csv, and submit or check that table."
                )
            require_point_forecasts(inputs.design)
            if not np.array_equal(response[sample.earlier :], inputs.design.target):
                target = inputs.design.comparison.target
                raise InputError(
                    f"The study's models forecast {target!r}, so forecasts of {self.response!r} "
                    "cannot be contributed."
                )
        return sample


def require_point_forecasts(design: Design) -> None:
    design.require_one_series()
    if design.score.name not in _POINT_SCORES:
        raise InputError(
            f"This needs point forecasts, but the score is {design.score.name}. It works with "
            f"{', '.join(_POINT_SCORES)}."
        )


def steps_of(report: Report) -> Callable[[int, int], None]:
    return lambda done, total: report(done / total)
