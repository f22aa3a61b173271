"""The models that a request names, and the tests of two, if the caller may read both."""

import difflib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from snoopcheck.documents import Label
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake
from snoopcheck.methods.shared.arrays import of_batches
from snoopcheck.methods.shared.frames import as_numbers
from snoopcheck.methods.shared.inputs import Inputs, Source
from snoopcheck.methods.shared.method import OnSeries
from snoopcheck.methods.shared.rows import Row
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.plan import Plan


class Model(NamedTuple):
    """Without a `source` it is the benchmark."""

    source: Source | None
    name: str

    def row(self) -> Row:
        if self.source:
            return self.source.row(self.name)
        return {"model": self.name, "team": None, "contribution": None}


def models_in(sources: Sequence[Source]) -> list[Model]:
    return [Model(source, name) for source in sources for name in source.names()]


def columns_of(models: Sequence[Model], inputs: Inputs, *, as_sent: bool = False) -> Floats:
    """n × K advantages, or `as_sent` the models' own values."""
    found: dict[Model, Any] = {}
    for source in {model.source for model in models if model.source}:
        only = {model.name for model in models if model.source is source}
        sent = as_sent and Intake(inputs.design, source.table(), only=only).values()
        for names, values, *_ in sent or source.advantages(inputs, only):
            found.update(zip((Model(source, name) for name in names), values.T, strict=True))
    benchmark = inputs.design.benchmark_values if as_sent else np.zeros(inputs.plan.periods)
    columns = [found[model] if model.source else benchmark for model in models]
    return np.column_stack(columns).astype(np.float64, copy=False)


def suggestion(name: str, known: Sequence[Model]) -> str:
    close = difflib.get_close_matches(name, [model.name for model in known], n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


class OnPair(OnSeries):
    needs_benchmark = False

    model: Label = Field(description="The first model.")
    against: Label | None = Field(None, description="The second model. By default, the benchmark.")
    contribution: Label | None = Field(
        None, description="The id of the first model's contribution, if its name is not unique."
    )
    against_contribution: Label | None = Field(
        None, description="The id of the second model's contribution, if its name is not unique."
    )

    def sides(self, inputs: Inputs) -> tuple[Model, Model]:
        first = _find(inputs, self.model, self.contribution)
        second = _find(inputs, self.against, self.against_contribution)
        if first == second:
            raise InputError(f"Both sides are {first.name!r}. Name two different models.")
        return first, second

    def gaps(self, inputs: Inputs) -> Floats:
        """The first model's gain less the second's, in each period."""
        first, second = columns_of(self.sides(inputs), inputs).T
        return np.asarray(first - second)

    def require_periods(self, inputs: Inputs, why: str) -> None:
        for source, name in self.sides(inputs):
            if source and not source.shows_series:
                raise InputError(f"The model {name!r} came as a sketch, {why}.")
        inputs.require_series(per_period=True)


def as_pair(first: Any, second: Any, plan: Plan | None) -> tuple[Inputs, Row]:
    """One series of gains less another, or the first alone, and the options that name the two."""
    gaps = _series("first", first)
    if second is not None:
        other = _series("second", second)
        if len(other) != len(gaps):
            raise InputError(
                f"The first series has {len(gaps):,} periods and the second {len(other):,}. Give "
                "both for the same periods."
            )
        gaps = gaps - other
    Plan(len(gaps))  # Refuses too few periods.
    inputs = of_batches([(["first"], gaps[:, None])], plan)
    return replace(inputs, stand_in="second"), {"model": "first", "against": "second"}


def _find(inputs: Inputs, name: str | None, contribution: str | None) -> Model:
    benchmark = Model(None, inputs.benchmark_row["model"])
    if name is None:
        if inputs.stand_in:
            raise InputError("Name the second model with `against`, or give a benchmark.")
        return benchmark
    searched = [each for each in inputs.named if contribution in (None, each.contribution)]
    holders = [source for source in searched if name in source.names()]
    readable = [source for source in holders if source.readable]
    if len(readable) == 1:
        return Model(readable[0], name)
    if readable:
        ids = ", ".join(str(source.contribution) for source in readable)
        raise InputError(
            f"Several contributions have a model {name!r}. Name one of them with `contribution` "
            f"or `against_contribution`: {ids}."
        )
    if name in (benchmark.name, inputs.benchmark_column["model"]):
        return benchmark
    if holders:
        raise InputError(
            f"The model {name!r} belongs to team {holders[0].team}, which has not published it, "
            "and a pair's statistic could give its series away. Compare your own or published "
            "models, or use mcs."
        )
    where = f" in contribution {contribution}" if contribution else ""
    raise InputError(f"There is no model {name!r}{where}.{suggestion(name, models_in(searched))}")


def _series(which: str, given: Any) -> Any:
    values = as_numbers(f"{which} series", given)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(f"The {which} series has shape {values.shape}. Give one value a period.")
    for row in np.flatnonzero(~np.isfinite(values)):
        raise InputError(
            f"The {which} series has {values[row]} in row {row}, counting from 0. Both need a "
            "finite number in every period."
        )
    return values
