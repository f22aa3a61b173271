"""The confidence set of regressions on the data's columns, by an information criterion."""

from itertools import combinations
from typing import Literal

import numpy as np
from pydantic import Field

from snoopcheck.documents import Label
from snoopcheck.errors import InputError
from snoopcheck.methods.mcs import set_in_words
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Alpha, Labels, OnData
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import with_columns
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.defaults import DEFAULT_MCS_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.information_criteria import regression_set

_MOST_COLUMNS = 50


class CriteriaResult(AnalysisResult):
    """`included` counts the regressions in the set."""

    presentation = Presentation(
        "Information criteria",
        "The regressions were compared by the model confidence set for information criteria "
        "of {mcs}, and refitted in every resample.",
    )

    alpha: float
    included: int


class InformationCriteria(OnData):
    """Which regressions on the data's columns cannot be told from the best by AIC or BIC."""

    method: Literal["information_criteria"] = "information_criteria"
    result = CriteriaResult

    alpha: Alpha = DEFAULT_MCS_ALPHA
    response: Label = Field(description="The column that the regressions explain.")
    regressors: Labels = Field([], max_length=12, description="Try every subset of these columns.")
    candidates: Labels = Field(
        [],
        max_length=4096,
        description="Try only these regressions, each written 'a + b', in place of every subset.",
    )
    always: Labels = Field([], max_length=30, description="Columns that every regression has.")
    penalty: Literal["aic", "bic", "aic_effective", "bic_effective"] = Field(
        "aic",
        description="The information criterion. The effective forms estimate the degrees of "
        "freedom by resampling.",
    )

    def check(self, inputs: Inputs) -> None:
        self._columns(inputs)
        largest, periods = max(map(len, self._candidates())) + 1, inputs.plan.periods
        if periods < 3 * largest:
            raise InputError(
                f"A regression with {largest} coefficients needs {3 * largest} periods to be "
                f"refitted in each resample, and there are {periods}. Use fewer regressors."
            )

    def cost(self, inputs: Inputs) -> float:
        cubes = sum((len(candidate) + 2) ** 3 for candidate in self._candidates())
        return cubes * inputs.plan.replicates

    def run(self, inputs: Inputs, report: Report) -> CriteriaResult:
        columns, plan = self._columns(inputs), inputs.plan
        y, tried = columns.pop(self.response), self._candidates()
        found = regression_set(
            y, columns, tried, plan, criterion=self.penalty, alpha=self.alpha, report=report
        )
        rows = with_columns(
            [{"model": model, "team": None} for model in found.models],
            criterion=found.criteria,
            coefficients=found.coefficients,
            effective=found.effective,
            p_value=found.p_values,
            included=found.included,
            elimination=np.argsort(found.elimination) + 1,
        )
        rows = [rows[model] for model in found.elimination[::-1]]
        return CriteriaResult(
            **self.about(inputs),
            verdict=set_in_words(rows, "regression", self.alpha),
            notes=plan_notes(plan, self.alpha),
            models=rows,
            included=int(found.included.sum()),
        )

    def _candidates(self) -> list[tuple[str, ...]]:
        if bool(self.regressors) == bool(self.candidates):
            raise InputError(
                "Give either regressors, of which every subset is tried, or candidates, each "
                "written as 'a + b'."
            )
        own = [tuple(filter(None, text.split(" + "))) for text in self.candidates] or [
            subset
            for size in range(len(self.regressors) + 1)
            for subset in combinations(self.regressors, size)
        ]
        candidates = [(*self.always, *candidate) for candidate in own]
        for candidate in candidates:
            if len({self.response, *candidate}) <= len(candidate):
                raise InputError(
                    f"The regression of {self.response} on {' + '.join(candidate)} names a column "
                    "twice."
                )
        return list({frozenset(candidate): candidate for candidate in candidates}.values())

    def _columns(self, inputs: Inputs) -> dict[str, Floats]:
        """The regressors, then the response, over the design's periods."""
        names = list(dict.fromkeys(name for each in self._candidates() for name in each))
        if len(names) > _MOST_COLUMNS:
            raise InputError(f"The regressions may use {_MOST_COLUMNS} columns, not {len(names)}.")
        names.append(self.response)
        data = inputs.data()
        values = data.numbers(names, data.rows_for(inputs.design.periods))
        return dict(zip(names, values.T, strict=True))
