"""What a method of analysis is made of."""

from dataclasses import replace
from numbers import Integral
from typing import Annotated, Any, ClassVar, Generic, Literal, Self, TypeVar

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from snoopcheck.documents import Label, Request, Whole, input_errors
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.parts import parts_of
from snoopcheck.methods.shared.privacy import guarded
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.methods.shared.rows import Row
from snoopcheck.methods.shared.subgroups import add_groups, mark_filled
from snoopcheck.methods.shared.verdict import require_replicates
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.bootstrap.sizes import require_fit
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.stats.inference.common import Report, portion, silent

Found = TypeVar("Found", bound=Explained)
# "shared" results are the same for every reader of a study. "own" ones use contributions that the
# caller may read whole, and "data" ones the columns of the data set that the caller may read.
Reads = Literal["shared", "own", "data"]


def _level(value: float) -> float:
    if not 0 < value < 1:
        raise ValueError(f"Give a number between 0 and 1, such as 0.05, not {value:g}")
    return value


def plain(value: Any) -> Any:
    """Turn NumPy's integers and arrays, and tuples, into the types that a strict model accepts."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else value


def as_keys(value: Any) -> Any:
    """One key, several or none, as a list."""
    return [value] if isinstance(value, str) else [] if value is None else plain(value)


Level = Annotated[float, AfterValidator(_level)]
Alpha = Annotated[
    Level, Field(description="The significance level: the error rate that is allowed.")
]
Count = Annotated[Whole, Field(ge=1, le=2**31)]
Labels = Annotated[list[Label], BeforeValidator(plain)]
Numbers = Annotated[list[float], BeforeValidator(plain)]
Keys = Annotated[Labels, BeforeValidator(as_keys), Field(max_length=20)]
Textbook = Annotated[
    bool,
    Field(description="Decide by the published test's p-value, without the robust corrections."),
]
Horizon = Annotated[
    Count | None,
    Field(
        description="How many periods ahead the forecasts look. By default, as the table's "
        "horizons say, or 1."
    ),
]


class Method(Request):
    """A method with its options, which are its fields. A subclass's docstring is its help.

    The command, the route and the form are made from the fields.

    Attributes
    ----------
    result
        The class of what `run` gives.
    needs_benchmark, benchmark
        Whether a file must come with a benchmark, and a number to take if it has none.
    keeps_teams_apart
        A method gets other teams' unpublished work only as histograms, unless it sets this. It
        then promises to use `privacy.teams_of`, and to give no figure that depends on the order of
        one team's replicates, beyond those in docs/operating/threats.md.
    breaks_down
        Whether `run` answers `by` itself. Otherwise it is run again in each subgroup.
    """

    model_config = ConfigDict(defer_build=True)
    result: ClassVar[type[AnalysisResult]]
    needs_benchmark: ClassVar[bool] = True
    benchmark: ClassVar[float | None] = None
    keeps_teams_apart: ClassVar[bool] = False
    breaks_down: ClassVar[bool] = False

    method: str
    by: Keys = Field(
        [],
        description="Also give the result for each value of this key, such as the horizon. "
        "KEY:KEY crosses two keys.",
    )

    @classmethod
    def options(cls) -> list[str]:
        """Their names, with the method's own first."""
        return [*(name for name in cls.model_fields if name not in Method.model_fields), "by"]

    @classmethod
    def given(cls, /, **options: Any) -> Self:
        with input_errors():
            return cls.model_validate(options)

    @property
    def reads(self) -> Reads:
        return "own" if self.by else "shared"

    @property
    def whole(self) -> Self:
        """The same request without subgroups."""
        return self.model_copy(update={"by": []})

    @property
    def search_test(self) -> Test | None:
        """Which of the search's own p-values is the result's, if any is."""
        return None

    @property
    def columns(self) -> list[str]:
        """The columns of the data that it reads beside the models."""
        return []

    @property
    def stand_in(self) -> str | None:
        """The column that may serve as a file's missing benchmark, or "" for any model."""
        return None if self.needs_benchmark else ""

    def check(self, inputs: Inputs) -> None:
        """Refuse whatever can be foreseen. It is quick, and runs before any work is queued."""
        inputs.require_named()

    def cost(self, inputs: Inputs) -> float:
        """The work in passes over one cell, for a service to hold against its limit."""
        return 0

    def run(self, inputs: Inputs, report: Report) -> AnalysisResult:
        raise NotImplementedError

    def _checked(self, inputs: Inputs) -> None:
        self.check(inputs)
        # The tests of the whole search also serve stored maxima, so their words withhold the win.
        if hasattr(self, "alpha") and self.result.presentation.shares and not self.search_test:
            require_replicates(inputs.plan.replicates, self.alpha or DEFAULT_ALPHA)

    def checked_cost(self, inputs: Inputs) -> float:
        """`check` and `cost`, with the subgroups."""
        self._checked(inputs)
        if not self.by:
            return self.cost(inputs)
        inputs.require_series()
        parts, plan = len(parts_of(inputs.design, self.by)), inputs.plan
        resampling = count(inputs.series) * plan.periods * plan.replicates / plan.block_length
        return (1 + parts * (not self.breaks_down)) * self.cost(inputs) + parts * resampling

    def analyse(self, inputs: Inputs, report: Report = silent) -> AnalysisResult:
        """Check and run, on the whole and in each subgroup."""
        if self.by:
            self.checked_cost(inputs)
        if self.by and not self.breaks_down:
            whole = self.whole
            # The caller's own rights serve the subgroups, and give no further look at other teams.
            seen = inputs.for_every_reader() if whole.reads == "shared" else inputs
            result = whole.analyse(seen, portion(report, 0, 2))
            rest = portion(report, 1, 2)
            add_groups(result, whole.analyse, inputs, self.by, self.search_test, rest)
            return result
        if not self.keeps_teams_apart:
            inputs = guarded(inputs)
        self._checked(inputs)
        require_fit(inputs.plan, count(inputs.named), copies=2)
        mark_filled(result := self.run(inputs, report), inputs)
        return result

    def about(self, inputs: Inputs, found: object = None) -> Row:
        """The fields that every result has, its level, and the single values that were `found`."""
        known = {"alpha": getattr(self, "alpha", None)} | getattr(found, "__dict__", {})
        own = self.result.model_fields.keys() - AnalysisResult.model_fields.keys()
        fields = {n: v for n, v in known.items() if n in own and (v is None or np.isscalar(v))}
        fields |= {"textbook": True} if getattr(self, "textbook", False) else {}
        plan = inputs.plan_document
        return {"method": self.method, "periods": inputs.plan.periods, "plan": plan, **fields}


class Statistic(Method, Generic[Found]):
    """A method that is also a Python function of arrays, which returns what `compute` found."""

    def compute(self, inputs: Inputs, report: Report) -> Found:
        raise NotImplementedError

    def explain(self, found: Found, inputs: Inputs) -> AnalysisResult:
        raise NotImplementedError

    def run(self, inputs: Inputs, report: Report) -> AnalysisResult:
        return self.explain(self.compute(inputs, report), inputs)

    def on(self, inputs: Inputs) -> Found:
        self._checked(inputs)
        found = self.compute(inputs, silent)
        return replace(
            found, result=self.explain(found, inputs), column_labels=inputs.column_labels
        )


class OnSeries(Method):
    """A method that needs single periods, and so uses only the series that the caller may read."""

    @property
    def reads(self) -> Reads:
        return "own"

    def check(self, inputs: Inputs) -> None:
        inputs.require_series()


class OnData(Method):
    """A method that explains one column of the data by others, and uses no model."""

    response: Label

    @property
    def reads(self) -> Reads:
        return "data"

    @property
    def stand_in(self) -> str:
        return self.response
