"""Which models beat the benchmark at every horizon, and which on average over the horizons."""

from dataclasses import replace
from functools import reduce
from typing import Literal

import numpy as np
from pydantic import Field

from snoopcheck.design.horizons import horizons_of
from snoopcheck.documents import Label
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Alpha, Numbers, OnSeries, Textbook
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.parts import Part, Split, parts_at, parts_of
from snoopcheck.methods.shared.result import AnalysisResult, Presentation, Shown
from snoopcheck.methods.shared.rows import Row, listed, with_columns
from snoopcheck.methods.spa import resampled_cost
from snoopcheck.report import over_time
from snoopcheck.report.chart import Axis, Chart, Rule
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.horizons import horizon_tests
from snoopcheck.tables.options import option
from snoopcheck.words import counted, percent

_MOST_VALUES = 2**26
_CURVES = 5


class MultiHorizonResult(AnalysisResult):
    """`p_value` is `uniform_p` or `average_p`, as `superiority` says. Both allow for all models.

    `horizons` has each model's advantage at each horizon, and `weakest` is that of its least t.
    """

    presentation = Presentation(
        "Several horizons",
        "Models were tested for uniform and for average superior predictive ability over the "
        "horizons, after {quaedvlieg}, with the corrections for the search of {holm} and {stepm}.",
        caption="Superior predictive ability over the horizons",
        tables=[Shown("models", "")],
    )

    horizons: list[Row]
    alpha: float
    superiority: str
    p_value: float
    uniform_p: float
    average_p: float
    superior: int

    def _chart(self) -> Chart:
        labels = list(dict.fromkeys(row["horizon"] for row in self.horizons))
        paths = np.reshape([row["advantage"] for row in self.horizons], (-1, len(labels)))
        curves = dict(zip((row["model"] for row in self.models[:_CURVES]), paths, strict=False))
        y = Axis("Advantage of the leading models")
        return over_time.curves(labels, curves, y, "Horizon").adding(Rule(0))


class MultiHorizon(OnSeries):
    """Which models beat the benchmark at every horizon, or on average (Quaedvlieg's tests)."""

    method: Literal["multi_horizon"] = "multi_horizon"
    result = MultiHorizonResult

    alpha: Alpha = DEFAULT_ALPHA
    superiority: Literal["uniform", "average"] = Field(
        "uniform", description="What decides: a lead at every horizon, or on their average."
    )
    key: Label | None = Field(None, description="The key of the horizons. By default it is found.")
    weights: Numbers = Field(
        [], description="Each horizon's weight in the average, shortest first. By default, equal."
    )
    textbook: Textbook = False

    def check(self, inputs: Inputs) -> None:
        inputs.require_series()
        horizons, weights = len(self._horizons(inputs)), self.weights
        if weights and (len(weights) != horizons or min(weights) < 0 or not any(weights)):
            raise InputError(f"Give {horizons} weights, none below 0 and not all 0.")
        cells = horizons * max(inputs.plan.periods, inputs.plan.replicates)
        if cells * count(inputs.series) > _MOST_VALUES:
            raise InputError(f"At these horizons this takes {_MOST_VALUES // cells:,} models.")

    def cost(self, inputs: Inputs) -> float:
        return resampled_cost(inputs) * len(self._horizons(inputs))

    def _horizons(self, inputs: Inputs) -> list[Part]:
        design, parts = inputs.design, []
        if self.key is not None:
            parts = parts_of(design, [self.key])
        elif design.panel and (key := horizons_of(design.panel.cases)) is not None:
            parts = parts_at(design, key)
        if len(parts) < 2:
            raise InputError(
                "This needs forecasts at two horizons or more. If a column has them, name it with "
                f"{option('key')}."
            )
        return parts

    def run(self, inputs: Inputs, report: Report) -> MultiHorizonResult:
        parts, split, rival = self._horizons(inputs), Split(inputs), inputs.panel.benchmark_gains
        shared = reduce(np.intersect1d, (part.periods for part in parts))
        if len(shared) < 3:
            raise InputError(f"Only {len(shared)} of the periods have every horizon. It takes 3.")
        length = min(inputs.plan.block_length, len(shared) // 2)
        plan = replace(inputs.plan, periods=len(shared), block_length=length)
        who = [source.row(name) for source, names, _ in split.gains for name in names]
        leads = np.hstack([gains for _, _, gains in split.gains]) - rival[:, None]
        series = [part.means(leads, 0 * rival)[np.isin(part.periods, shared)] for part in parts]
        weights = np.array(self.weights or [1.0] * len(parts))
        found = horizon_tests(
            np.array(series), plan, weights / weights.sum(), textbook=self.textbook
        )
        each, t = (np.array([getattr(s, name) for s in found.each]) for name in ("advantage", "t"))
        leads_by = {"uniform": each.min(axis=0), "average": found.average.advantage}
        p_values = {name: inputs.with_hidden(getattr(found, f"{name}_p")) for name in leads_by}
        wins = {name: beats(p_values[name], leads_by[name], self.alpha) for name in leads_by}
        rows = with_columns(
            [dict(row) for row in who],
            advantage=found.average.advantage,
            weakest=[parts[horizon].value for horizon in t.argmin(axis=0)],
            least_t=t.min(axis=0),
            **{f"{name}_p": values for name, values in p_values.items()},
            p_value=p_values[self.superiority],
            superior=wins[self.superiority],
        )
        order = np.argsort(-found.average.advantage, kind="stable").tolist()
        places = f"at all {len(parts):,} horizons", "on their average"
        uniform, average = (
            _winners([rows[k] for k in order if won[k]], where)
            for won, where in zip(wins.values(), places, strict=True)
        )
        notes = plan_notes(plan, self.alpha)
        if left := inputs.plan.periods - len(shared):
            notes.append(f"Left out {counted(left, 'period')} in which some horizon is missing.")
        least = {f"{name}_p": float(values.min()) for name, values in p_values.items()}
        return MultiHorizonResult(
            **self.about(inputs) | {"periods": plan.periods},
            verdict=f"Allowing for the {counted(count(inputs.sources), 'model')} tried, at the "
            f"{percent(self.alpha)} level, {uniform}, and {average}.",
            notes=notes,
            left_out=inputs.without_series(),
            models=[rows[model] for model in order],
            horizons=[
                who[k]
                | {"horizon": part.value, "advantage": float(each[h, k]), "t": float(t[h, k])}
                for k in order
                for h, part in enumerate(parts)
            ],
            superiority=self.superiority,
            p_value=least[f"{self.superiority}_p"],
            superior=int(wins[self.superiority].sum()),
            **least,
        )


def _winners(rows: list[Row], where: str) -> str:
    if not rows:
        return f"none is shown to beat the benchmark {where}"
    return f"{len(rows):,} beat{'s' * (len(rows) == 1)} the benchmark {where} ({listed(rows)})"
