"""Trying forecasts for a live study: all of their problems at once, and nothing kept."""

from collections.abc import Callable
from typing import Any

import numpy as np

from snoopcheck.design.settings import DryRun
from snoopcheck.errors import InputError
from snoopcheck.ingest.dry_run import findings
from snoopcheck.live.forecasts import SentForecasts, read_submission
from snoopcheck.live.rounds import Rounds
from snoopcheck.tables.sheet import Flags
from snoopcheck.words import counted


def live_dry_run(
    rounds: Rounds,
    is_open: Flags,
    source: Any,
    allow_dropped: bool,
    check: Callable[[SentForecasts], None] | None = None,
) -> DryRun:
    """Try a table. `check` may refuse it for what its team has sent before."""
    problems: list[str] = []
    try:
        sent = read_submission(rounds, source, problems)
        if check is not None and not problems:
            check(sent)
    except InputError as error:
        return DryRun(ok=False, models=0, problems=[*problems, str(error)], notes=[])
    given = [~np.isnan(values).all(axis=1) for values in sent.values.values()]
    if closed := sum(int((each & ~is_open).sum()) for each in given):
        sent.notes.append(
            f"{counted(closed, 'forecast')} for rows that have closed will change no score."
        )
    if lacking := sum(int((is_open & ~each).sum()) for each in given):
        sent.notes.append(f"The models lack {counted(lacking, 'forecast')} in the open rows.")
    return findings(len(given), problems, sent.dropped, sent.notes, allow_dropped)
