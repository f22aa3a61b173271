"""Every pair of the models whose series the caller may read."""

from itertools import combinations, compress
from typing import Any, Literal

import numpy as np
from pydantic import Field

from snoopcheck.design.cases import CaseIndex
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.arrays import as_series
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Alpha, Horizon, Labels, OnSeries, Statistic, Textbook
from snoopcheck.methods.shared.pairs import Model, columns_of, models_in, suggestion
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, describe, frame_of
from snoopcheck.report.chart import Axis, Cells, Chart
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.signs import least_p_value
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.diebold_mariano import check_horizon
from snoopcheck.stats.inference.pairwise import (
    MOST_MODELS,
    PairTest,
    Pairwise,
    check_model_count,
    compare_pairs,
)
from snoopcheck.stats.scoring.scores import SQUARED_ERROR
from snoopcheck.tables.options import option
from snoopcheck.words import counted, percent

_TITLES = {
    "diebold_mariano": "Diebold–Mariano",
    "giacomini_white": "Giacomini–White",
    "clark_west": "Clark–West",
}
_NOTES = {
    "giacomini_white": "Giacomini–White also rejects where a lead merely persists for a while. A "
    "model is called better only if its mean lead is significant too.",
    "clark_west": "Clark–West holds only if each model is nested in all that follow it, in this "
    "order: {order}. To give another order, use {only}.",
}
_TOO_MANY = (
    "So few independent periods cannot prove any of so many pairs. Choose fewer models with "
    "{only}, or use best_set."
)
_MOST_ANNOTATED = 14
# A p-value of 0.001 or less has the deepest colour.
_DECADES = 3


class PairwiseResult(AnalysisResult):
    """`models` has each of the `pairs` once, and `summary` each model's wins and defeats."""

    presentation = Presentation(
        "All pairs",
        "Every pair of models was compared, with p-values corrected for their number as in {holm}.",
        caption="Comparisons of all pairs",
        shares=False,
    )

    summary: list[Row]
    alpha: float
    test: str
    measure: str
    horizon: int
    pairs: int
    differing: int

    def _chart(self) -> Chart:
        """Only significant pairs have colour, which is blue where the row's model is ahead."""
        places = {(row["model"], row["contribution"]): at for at, row in enumerate(self.summary)}
        names, cells = [row["model"] for row in self.summary], []
        for row in self.models:
            first = places[row["model"], row["contribution"]]
            second, p = places[row["against"], row["against_contribution"]], row["p_value"]
            depth = -np.log10(max(p, 10.0**-_DECADES)) if p <= self.alpha else 0.0
            text = "<.01" if p < 0.01 else f"{p:.2f}".removeprefix("0")
            for y, x, shade in ((first, second, depth), (second, first, -depth)):
                cell = {"x": x, "y": y, "model": names[y], "against": names[x]}
                cells.append(cell | {"p": p, "shade": shade, "text": text})
        table, limits = frame_of(cells).sort("y", "x"), (-_DECADES, _DECADES)
        label = "text" if len(names) <= _MOST_ANNOTATED else None
        name = "−log10 p (blue: the row is better)"
        tips = {"model": "model", "against": "against", "adjusted p": "p"}
        mark = Cells(table, "x", "y", "shade", limits, True, label, name=name, tips=tips)
        return Chart.of(mark, x=Axis(names=names, every_name=True), y=Axis(names=names))


class PairwiseTest(OnSeries, Statistic[Pairwise]):
    """Which model of each pair is better, corrected for the number of pairs."""

    method: Literal["pairwise"] = "pairwise"
    result = PairwiseResult
    needs_benchmark = False

    alpha: Alpha = DEFAULT_ALPHA
    test: PairTest = Field(
        "diebold_mariano",
        description="The test of each pair. clark_west is for squared errors of nested models, "
        "given from smallest to largest.",
    )
    only: Labels = Field(
        [], max_length=100, description="Compare just these models, in this order."
    )
    instruments: Labels = Field(
        [],
        max_length=10,
        description="For giacomini_white, columns of the data that may tell which model will be "
        "better. Each is lagged by the horizon. By default, the pair's last difference.",
    )
    horizon: Horizon = None
    textbook: Textbook = False

    @property
    def columns(self) -> list[str]:
        return self.instruments

    def _instruments(self, inputs: Inputs) -> Floats | None:
        """n × q. On a panel, each period's mean."""
        if not self.instruments:
            return None
        if self.test != "giacomini_white":
            raise InputError(f"Instruments belong to {option('test', 'giacomini_white')}.")
        data, panel = inputs.data(), inputs.design.panel
        if panel is None:
            values = data.numbers(self.instruments, data.rows_for(inputs.design.periods))
        else:
            rows = CaseIndex.on(data, panel.cases).first_rows()
            values = np.apply_along_axis(panel.by_period, 0, data.numbers(self.instruments, rows))
        for name in compress(self.instruments, np.ptp(values, axis=0) == 0):
            raise InputError(f"The instrument {name!r} never changes. A constant is always used.")
        return values

    def check(self, inputs: Inputs) -> None:
        inputs.require_series(per_period=True)
        models = len(self._models(inputs))
        if not 2 <= models <= MOST_MODELS:
            raise InputError(
                f"This compares 2 to {MOST_MODELS} models, not {models:,}. Name each with "
                f"{option('only')}, or use ranks or mcs, which take any number."
            )
        check_horizon(inputs.horizon(self.horizon), inputs.plan.periods)
        self._instruments(inputs)
        if self.test == "clark_west" and not inputs.is_bare:
            if inputs.design.score is not SQUARED_ERROR:
                raise InputError(
                    "Clark–West compares point forecasts by the mean of the score squared_error, "
                    "with no transform. Choose those settings, or another test."
                )
            inputs.design.require_one_series()

    def cost(self, inputs: Inputs) -> float:
        plan = inputs.plan
        resampling = plan.replicates / plan.block_length
        return len(self._models(inputs)) ** 2 * plan.periods * (20 + resampling)

    def compute(self, inputs: Inputs, report: Report) -> Pairwise:
        models, of_errors = self._models(inputs), self.test == "clark_west" and not inputs.is_bare
        values = columns_of(models, inputs, as_sent=of_errors)
        return compare_pairs(
            inputs.design.target[:, None] - values if of_errors else values,
            [model.name for model in models],
            self.test,
            inputs.plan,
            horizon=inputs.horizon(self.horizon),
            alpha=self.alpha,
            textbook=self.textbook,
            instruments=self._instruments(inputs),
            report=report,
        )

    def explain(self, found: Pairwise, inputs: Inputs) -> PairwiseResult:
        models, names, measure = self._models(inputs), found.models, inputs.measure
        nested, means = self.test == "clark_west", found.means
        if nested and not inputs.is_bare:
            means = means - inputs.design.benchmark_gain.mean()
        scores, order = measure.of(means), np.argsort(-means, kind="stable").tolist()
        who = [model.row() for model in models]

        def pair(first: int, second: int) -> Row:
            figures = {"statistic": found.statistic, "nominal": found.nominal}
            figures |= {"p_value": found.p_values, "robust": found.robust}
            figures |= {} if found.conditional is None else {"conditional_p": found.conditional}
            return {
                **who[first],
                "against": names[second],
                "against_team": who[second]["team"],
                "against_contribution": who[second]["contribution"],
                "difference": float(scores[first] - scores[second]),
                **{name: float(cells[first, second]) for name, cells in figures.items()},
                "better": bool(found.better[first, second]),
            }

        # Each pair is listed once, under its leader; for Clark–West, under the larger model.
        pairs = [
            pair(*each) for each in combinations(range(len(models))[::-1] if nested else order, 2)
        ]
        beats, beaten = found.better.sum(axis=1).tolist(), found.better.sum(axis=0).tolist()
        summary = [
            who[k] | {"score": float(scores[k]), "beats": beats[k], "beaten_by": beaten[k]}
            for k in order
        ]
        leader, differ = summary[0], int(found.better.sum())
        nesting = ", ".join(map(repr, names))
        note = _NOTES.get(self.test, "").format(order=nesting, only=option("only"))
        notes, tails = [note] * bool(note), 1 if nested else 2
        if not self.textbook and tails * len(pairs) * least_p_value(inputs.plan) > self.alpha:
            notes.append(_TOO_MANY.format(only=option("only")))
        told = sum(row.get("conditional_p", 1) <= self.alpha for row in pairs)
        verdict = (
            f"By {_TITLES[self.test]}, one model is better in {differ:,} of "
            f"{counted(len(pairs), 'pair')}, with at most a {percent(self.alpha)} chance of any "
            f"false finding. {describe(leader)} has the best {measure.name}, and beats "
            f"{leader['beats']:,} of the other {len(models) - 1:,}."
        )
        if self.instruments:
            verdict += (
                f" With a constant, the instruments tell which model will be better in {told:,} of "
                "the pairs (conditional p)."
            )
        return PairwiseResult(
            **self.about(inputs, found),
            verdict=verdict,
            notes=notes,
            left_out=inputs.without_series(),
            summary=summary,
            models=pairs,
            measure=measure.name,
            horizon=inputs.horizon(self.horizon),
            pairs=len(pairs),
            differing=differ,
        )

    def _models(self, inputs: Inputs) -> list[Model]:
        models = [Model(None, inputs.benchmark_column["model"])] * inputs.has_benchmark
        models += models_in(inputs.series)
        if not self.only:
            if inputs.stand_in:  # It is one of the file's models, and keeps its place among them.
                columns = inputs.data().names
                models.sort(key=lambda model: columns.index(model.name))
            return models
        names = {model.name for model in models}
        for name in (name for name in self.only if name not in names):
            hint = suggestion(name, models)
            raise InputError(f"There is no model {name!r} whose series you may read.{hint}")
        return [each for name in dict.fromkeys(self.only) for each in models if each.name == name]


def pairwise(
    models: Any,
    *,
    test: PairTest = "diebold_mariano",
    horizon: int | None = None,
    alpha: float = DEFAULT_ALPHA,
    textbook: bool = False,
) -> Pairwise:
    """Test every pair of models for equal predictive ability, allowing for the number of pairs.

    Each pair's null hypothesis is that neither model is better. Holm's correction keeps the
    family-wise error rate, the chance of any false finding, at `alpha`.

    Parameters
    ----------
    models
        Periods × models, as an array or frame of up to 100 models. These are gains, so negate
        losses. For `clark_west` they are forecast errors, with the smallest model first and each
        model nested in all that follow it.
    test
        `diebold_mariano` is that function's test. `giacomini_white` also asks whether the last loss
        differential predicts the next. `clark_west` asks whether the larger of two nested models
        has the smaller mean squared error, once the noise of its estimates is set aside.
    horizon
        How many periods ahead the forecasts look. By default 1.
    alpha
        The family-wise error rate that is allowed.
    textbook
        Give the published tests' p-values, with no allowance for skew.

    Returns
    -------
    Pairwise
        K × K arrays, in which `better[i, j]` says whether model i beats model j.

    References
    ----------
    Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal of Business
    and Economic Statistics 13, 253-263.

    Giacomini, R. and White, H. (2006). Tests of conditional predictive ability. Econometrica 74,
    1545-1578.

    Clark, T. E. and West, K. D. (2007). Approximately normal tests for equal predictive accuracy
    in nested models. Journal of Econometrics 138, 291-311.

    Examples
    --------
    >>> gains = np.random.default_rng(0).standard_normal((500, 3)) + [0, 0.5, 1]
    >>> pairwise(gains).better.sum(axis=1)
    array([0, 1, 2])
    """
    method = PairwiseTest.given(test=test, horizon=horizon, alpha=alpha, textbook=textbook)
    inputs = as_series(models, None, has_benchmark=False)
    check_model_count(count(inputs.sources))
    return method.on(inputs)
