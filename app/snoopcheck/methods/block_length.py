"""Which block length suits the advantages."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from snoopcheck.methods.shared.arrays import as_series
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Alpha, Count, OnSeries, Statistic, Textbook, plain
from snoopcheck.methods.shared.notes import SHORT_BLOCKS
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, rows_from, with_columns
from snoopcheck.report import over_time
from snoopcheck.report.chart import Axis, Chart
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.block_choice import (
    SIMULATED_MODELS,
    BlockChoice,
    choose_block_length,
    plans_with,
)
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.diagnostics import blocks_are_short
from snoopcheck.words import percent

Lengths = Annotated[
    Annotated[list[float], Field(min_length=1, max_length=16)] | None,
    BeforeValidator(plain),
    Field(description="The block lengths to try. By default, the present one and powers of 2."),
]


class BlockLengthResult(AnalysisResult):
    """`lengths` has the simulated coverage at each length, of which `romano_wolf` is the best."""

    presentation = Presentation(
        "Block length",
        "Block lengths were estimated as in {politis_white}, and by simulated coverage as in "
        "{stepm}.",
    )

    politis_white: float | None
    romano_wolf: float
    lengths: list[Row]

    def _chart(self) -> Chart:
        labels = [f"{row['block_length']:g}" for row in self.lengths]
        coverage = {"Simulated coverage": np.array([row["coverage"] for row in self.lengths])}
        return over_time.curves(labels, coverage, Axis("Coverage"), "Block length")


class BlockLength(OnSeries, Statistic[BlockChoice]):
    """Which block length suits the advantages (Politis–White, and Romano–Wolf's calibration)."""

    method: Literal["block_length"] = "block_length"
    result = BlockLengthResult

    alpha: Alpha = DEFAULT_ALPHA
    lengths: Lengths = None
    runs: Count = Field(400, description="How many data sets to simulate.")
    textbook: Textbook = False

    def check(self, inputs: Inputs) -> None:
        inputs.require_series(per_period=True)
        plans_with(inputs.plan, self.lengths)

    def cost(self, inputs: Inputs) -> float:
        series = self.runs * min(count(inputs.series), SIMULATED_MODELS)
        return sum(
            series * plan.periods * (30 + plan.replicates / plan.block_length / 4)
            for plan in plans_with(inputs.plan, self.lengths)
        )

    def compute(self, inputs: Inputs, report: Report) -> BlockChoice:
        options = self.model_dump(exclude={"method", "by"})
        advantages = inputs.sample(SIMULATED_MODELS)[1]
        return choose_block_length(advantages, inputs.plan, report=report, **options)

    def explain(self, found: BlockChoice, inputs: Inputs) -> BlockLengthResult:
        plan, models = inputs.plan, count(inputs.series)
        rows, advantages = inputs.sample(SIMULATED_MODELS)
        notes = [
            "Lengths whose coverage lies within two standard errors of the aim do about as well."
        ]
        if len(rows) < models:
            notes.append(f"Both estimates use {len(rows)} of the {models:,} series, evenly spaced.")
        if blocks_are_short(advantages, plan, models):
            notes.append(SHORT_BLOCKS)
        estimate = "none" if found.politis_white is None else f"{found.politis_white:.3g}"
        coverage = {"coverage": found.coverage, "standard_error": found.coverage_error}
        return BlockLengthResult(
            **self.about(inputs, found),
            verdict=f"Blocks of {found.romano_wolf:g} cover nearest {percent(1 - self.alpha)} in "
            f"simulation. Politis and White's estimate is {estimate}, and the plan has "
            f"{plan.block_length:g}.",
            notes=notes,
            left_out=inputs.without_series(),
            models=with_columns(rows, politis_white=found.by_model),
            lengths=rows_from({"block_length": found.lengths, **coverage}),
        )


def block_length(
    models: Any,
    plan: Plan | None = None,
    *,
    lengths: Sequence[float] | None = None,
    alpha: float = DEFAULT_ALPHA,
    runs: int = 400,
    textbook: bool = False,
) -> BlockChoice:
    """Choose the bootstrap's block length by simulation.

    Series like the advantages are simulated, and the length whose confidence region covers their
    true mean most nearly as often as it should is chosen.

    Parameters
    ----------
    models
        Periods × models of advantages, as `bootstrap` takes them. Up to 20 of the models are used,
        evenly spaced.
    plan
        The scheme, replicates and seed to use. By default ``Plan(periods)``. A simulated test uses
        fewer than 20 / `alpha` of the replicates.
    lengths
        The block lengths to try. By default the plan's own, and powers of 2.
    alpha
        The level of the tests that the length is meant for.
    runs
        How many data sets to simulate.
    textbook
        Calibrate the textbook test, and not the robust one.

    Returns
    -------
    BlockChoice
        The chosen length, and the coverage at each one tried.

    References
    ----------
    Romano, J. P. and Wolf, M. (2005). Stepwise multiple testing as formalized data snooping.
        Econometrica 73, 1237-1282.
    Politis, D. N. and White, H. (2004). Automatic block-length selection for the dependent
        bootstrap. Econometric Reviews 23, 53-70.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((100, 2))
    >>> block_length(noise, lengths=[2, 8], runs=100).coverage.shape
    (2,)
    """
    test = BlockLength.given(lengths=lengths, alpha=alpha, runs=runs, textbook=textbook)
    return test.on(as_series(models, plan))
