"""Every pair of the models whose series the caller may read."""

import difflib
from collections.abc import Sequence
from itertools import combinations, compress
from typing import Any, Literal

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.design.cases import CaseIndex
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake
from snoopcheck.methods.shared.arrays import as_series
from snoopcheck.methods.shared.inputs import Inputs, Source, count
from snoopcheck.methods.shared.method import Alpha, Horizon, Labels, OnSeries, Statistic, Textbook
from snoopcheck.methods.shared.result import AnalysisResult, Presentation, Row, describe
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

# A model and where it came from. The benchmark comes from nowhere.
_Model = tuple[Source | None, str]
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
        places = {
            (row["model"], row["contribution"]): place for place, row in enumerate(self.summary)
        }
        leads, p_values = np.zeros((2, len(self.summary), len(self.summary)))
        p_values += 1
        for row in self.models:
            first = places[row["model"], row["contribution"]]
            second = places[row["against"], row["against_contribution"]]
            leads[first, second], leads[second, first] = 1, -1
            p_values[first, second] = p_values[second, first] = row["p_value"]
        return _heat_map([row["model"] for row in self.summary], leads, p_values, self.alpha)


class PairwiseTest(OnSeries, Statistic[Pairwise]):
    """Which model of each pair is better, corrected for the number of pairs."""

    method: Literal["pairwise"] = "pairwise"
    result = PairwiseResult
    needs_benchmark = False

    alpha: Alpha = DEFAULT_ALPHA
    test: Literal["diebold_mariano", "giacomini_white", "clark_west"] = Field(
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
            values = np.column_stack(
                [*map(panel.by_period, data.numbers(self.instruments, rows).T)]
            )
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
        return compare_pairs(
            self._columns(inputs),
            [name for _, name in self._models(inputs)],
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
        who = [
            source.row(name) if source else inputs.benchmark_row | {"model": name}
            for source, name in models
        ]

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
        note = _NOTES.get(self.test, "").format(
            order=", ".join(map(repr, names)), only=option("only")
        )
        notes, tails = [note] * bool(note), 1 if nested else 2
        if not self.textbook and tails * len(pairs) * least_p_value(inputs.plan) > self.alpha:
            notes.append(_TOO_MANY.format(only=option("only")))
        told = sum(row.get("conditional_p", 1) <= self.alpha for row in pairs)
        conditional = (
            f" With a constant, the instruments tell which model will be better in {told:,} of the "
            "pairs (conditional p)."
        )
        return PairwiseResult(
            **self.about(inputs),
            verdict=f"By {_TITLES[self.test]}, one model is better in {differ:,} of "
            f"{counted(len(pairs), 'pair')}, with at most a {percent(self.alpha)} chance of any "
            f"false finding. {describe(leader)} has the best {measure.name}, and beats "
            f"{leader['beats']:,} of the other {len(models) - 1:,}."
            + conditional
            * bool(self.instruments),
            notes=notes,
            left_out=inputs.without_series(),
            summary=summary,
            models=pairs,
            alpha=self.alpha,
            test=self.test,
            measure=measure.name,
            horizon=inputs.horizon(self.horizon),
            pairs=len(pairs),
            differing=differ,
        )

    def _models(self, inputs: Inputs) -> list[_Model]:
        models: list[_Model] = [(None, inputs.benchmark_column["model"])] * inputs.has_benchmark
        models += [(source, name) for source in inputs.series for name in source.names()]
        if not self.only:
            if inputs.stand_in:  # It is one of the file's models, and keeps its place among them.
                columns = inputs.data().names
                models.sort(key=lambda model: columns.index(model[1]))
            return models
        names = [name for _, name in models]
        for name in (name for name in self.only if name not in names):
            close = difflib.get_close_matches(name, names, n=1)
            raise InputError(
                f"There is no model {name!r} whose series you may read."
                + (f" Did you mean {close[0]!r}?" if close else "")
            )
        return [model for name in dict.fromkeys(self.only) for model in models if model[1] == name]

    def _columns(self, inputs: Inputs) -> Floats:
        """n × K advantages, or for Clark–West forecast errors."""
        models, found = self._models(inputs), dict[_Model, Floats]()
        from_forecasts = self.test == "clark_west" and not inputs.is_bare
        for source in {source for source, _ in models if source}:
            only = {name for holder, name in models if holder is source}
            if from_forecasts:
                target, sent = (
                    inputs.design.target,
                    Intake(inputs.design, source.table(), only=only),
                )
                batches = [(names, target[:, None] - values) for names, values, _ in sent.values()]
            else:
                batches = list(source.advantages(inputs, only))
            for names, values in batches:
                found |= {(source, name): each for name, each in zip(names, values.T, strict=True)}
        benchmark = np.zeros(inputs.plan.periods)
        if from_forecasts:
            benchmark = inputs.design.target - inputs.design.benchmark_values
        return np.column_stack([found.get(model, benchmark) for model in models])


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


def _heat_map(names: Sequence[str], leads: Floats, p_values: Floats, alpha: float) -> Chart:
    """`leads` is above 0 where the row's model is ahead. Only significant pairs have colour."""
    rows, columns = np.nonzero(~np.eye(len(names), dtype=bool))
    p, signs = p_values[rows, columns], np.sign(leads[rows, columns])
    depth = np.where(p <= alpha, -np.log10(np.maximum(p, 10.0**-_DECADES)), 0)
    cells = pl.DataFrame(
        {
            "x": columns,
            "y": rows,
            "model": [names[row] for row in rows.tolist()],
            "against": [names[column] for column in columns.tolist()],
            "p": p,
            "shade": signs * depth,
            "text": ["<.01" if each < 0.01 else f"{each:.2f}".removeprefix("0") for each in p],
        }
    )
    mark = Cells(
        cells,
        "x",
        "y",
        "shade",
        (-_DECADES, _DECADES),
        diverging=True,
        text="text" if len(names) <= _MOST_ANNOTATED else None,
        name="−log10 p (blue: the row is better)",
        tips={"model": "model", "against": "against", "adjusted p": "p"},
    )
    return Chart.of(mark, x=Axis(names=names, every_name=True), y=Axis(names=names))
