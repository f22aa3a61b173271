"""The requests of the analyses that hold at any look (docs/methods/sequential.md)."""

from typing import Literal

from pydantic import Field

from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.wire.analysis_options import Alpha, AnalysisRequest, Count
from snoopcheck.wire.presentation import Presentation


class AnytimeRequest(AnalysisRequest):
    horizon: Count | None = Field(
        None,
        description="How many periods ahead the forecasts look. By default, as the table's "
        "horizons say, or 1.",
    )
    bound: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="A size, known beforehand, that no period's difference in score can exceed. "
        "It makes the result exact for any score.",
    )


class SequentialRequest(AnytimeRequest):
    """Which models beat the benchmark, by evidence that holds however often you look."""

    method: Literal["sequential"] = "sequential"
    presentation = Presentation(
        "Sequential evidence",
        caption="Sequential tests against the benchmark",
        chart="sequential",
        resampled=False,
        shows_plan=False,
    )
    alpha: Alpha = DEFAULT_ALPHA


class SequentialMCSRequest(AnytimeRequest):
    """Which models may be the best in every period, however often you look."""

    method: Literal["sequential_mcs"] = "sequential_mcs"
    presentation = Presentation(
        "Sequential confidence set",
        caption="The sequential model confidence set",
        chart="sequential_mcs",
        resampled=False,
        shows_plan=False,
    )
    alpha: Alpha = 0.1


SEQUENTIAL_REQUESTS = (SequentialRequest, SequentialMCSRequest)
