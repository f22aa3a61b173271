"""The same search on the log scale, for data on which a few periods hold most of the loss."""

from collections.abc import Iterable
from typing import Any

from snoopcheck.design.design import Design
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.verdict import LogScale, Result, result_of
from snoopcheck.stats.bootstrap.maxima import maxima_of, merge_all


def log_scale_after(plain: Result, design: Design, tables: Iterable[Any]) -> LogScale | None:
    """Only where the `plain` scale may not prove the best scoring model, on the whole search."""
    is_proven = plain.beaten and plain.leader.model == plain.best.model
    if is_proven or not (plain.measure and plain.measure.suggests_logs):
        return None
    try:
        logs = design.on_log_scale()
        sketches = (part for table in tables for part in Intake(logs, table).sketches())
        found = result_of(merge_all(map(maxima_of, sketches)), 0)
    except InputError:  # Some model has a loss below 0.
        return None
    figures = found.model_dump(include={"robust", "spa", "reality_check"})
    return LogScale(offset=logs.comparison.offset, advantage=found.best.advantage, **figures)


def log_scale_of(inputs: Inputs, alpha: float) -> LogScale | None:
    """None if any series is hidden, since a test of the others would ignore part of the search."""
    if inputs.hidden or not inputs.measure.suggests_logs:
        return None
    plain = inputs.verdict("robust", alpha)
    return log_scale_after(plain, inputs.design, (source.table() for source in inputs.series))
