"""A private search's openings, and their pooled e-values (docs/reference/formats.md).

The team and the service run this same code: the one to send the numbers, the other to prove them.
"""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.formats.live_ledger import ForecastCounts
from snoopcheck.formats.proofs import commitment_of, read_header
from snoopcheck.formats.versions import refuse_newer
from snoopcheck.live.evidence import bets_of
from snoopcheck.live.forecasts import ForecastHistory, read_submission
from snoopcheck.live.rounds import Rounds
from snoopcheck.live.season import Committed
from snoopcheck.stats.sequential.betting import e_values, pool
from snoopcheck.tables.reader import read_table, with_reading
from snoopcheck.tables.sheet import Flags

_MAGIC = b"snoopcheck-openings 1\n"
_LENGTH = re.compile(rb"([0-9]{1,12})\n")


def write_openings(openings: Iterable[bytes]) -> bytes:
    """The first line, and then each opening after a line with its length."""
    return _MAGIC + b"".join(b"%d\n%b" % (len(each), each) for each in openings)


def read_openings(content: bytes) -> dict[str, bytes]:
    """Each opening in such a file, by its commitment."""
    refuse_newer(content)
    if not content.startswith(_MAGIC):
        raise InputError(
            "This is no file of openings: one starts with the line 'snoopcheck-openings 1'. Give "
            "the file that `snoopcheck private commit` keeps."
        )
    found, place = {}, len(_MAGIC)
    while place < len(content):
        length = _LENGTH.match(content, place)
        if length is None or (place := length.end() + int(length[1])) > len(content):
            raise InputError("The file of openings is cut short or damaged.")
        opening = content[length.end() : place]
        found[commitment_of(opening)] = opening
    return found


def model_names(openings: Iterable[bytes]) -> set[str]:
    return {name for each in openings for name in read_table(_table_in(each), panels=True).models}


def _table_in(opening: bytes) -> Any:
    stream = io.BytesIO(opening)
    header, _ = read_header(stream)
    return with_reading(stream.read(), header.reading)


def slot_ranges(rounds: Rounds, rows: Flags) -> list[tuple[int, int]]:
    """The slots of these rows, as ranges that include their start and not their end."""
    taken = np.zeros(rounds.capacity + 2, dtype=np.int8)
    taken[rounds.slots[rows] + 1] = 1
    return [(start, end) for start, end in np.flatnonzero(np.diff(taken)).reshape(-1, 2).tolist()]


def covered_rows(rounds: Rounds, commitments: Iterable[Committed]) -> Flags:
    """The rows that were open when any of these commitments arrived."""
    taken = np.zeros(rounds.capacity, dtype=bool)
    for start, end in (span for each in commitments for span in each.slots):
        taken[start:end] = True
    return taken[rounds.slots]


def needed(rounds: Rounds, commitments: Sequence[Committed]) -> list[Committed]:
    """The commitments that bear on a row that is counted or scored."""
    used = (rounds.turn >= 0) | rounds.scored
    return [each for each in commitments if used[covered_rows(rounds, [each])].any()]


def playable_periods(rounds: Rounds, commitments: Sequence[Committed]) -> list[str]:
    """The counted rounds from the first that a commitment covers."""
    turns = rounds.turn[covered_rows(rounds, commitments) & (rounds.turn >= 0)]
    return rounds.counted_periods[turns.min() :] if len(turns) else []


def require_openings(commitments: Iterable[Committed], openings: Mapping[str, bytes]) -> None:
    for each in commitments:
        if each.commitment not in openings:
            raise InputError(
                f"The file lacks the opening of the commitment of {each.arrived_at:%F %H:%M %Z}, "
                f"whose SHA-256 is {each.commitment}. Give the file that was kept for this search."
            )


def committed_forecasts(
    rounds: Rounds, commitments: Sequence[Committed], openings: Mapping[str, bytes], models: int
) -> ForecastHistory:
    """All that a search has forecast in time."""
    used = needed(rounds, commitments)
    require_openings(used, openings)
    sent = [
        read_submission(rounds, _table_in(openings[each.commitment]), is_new=False) for each in used
    ]
    for forecasts, commitment in zip(sent, used, strict=True):
        for values in forecasts.values.values():  # Only the rows that were open when it came.
            values[~covered_rows(rounds, [commitment])] = np.nan
    names = list(dict.fromkeys(name for each in sent for name in each.values))
    if len(names) > models:
        raise InputError(f"The openings hold {len(names):,} models, and {models:,} were declared.")
    history, anywhere = ForecastHistory.empty(names), np.ones(len(rounds), dtype=bool)
    for number, each in enumerate(sent, start=1):
        history = history.extended(each, rounds, anywhere, number, ForecastCounts())
    return history


def pooled_e_values(
    rounds: Rounds, commitments: Sequence[Committed], history: ForecastHistory, models: int
) -> dict[str, float]:
    """For each counted round, the mean of the search's e-values.

    A model that was declared, and has no forecast yet, has an e-value of 1.
    """
    if not (names := history.names):
        return {}
    log_e = bets_of(history, rounds).log_e(rounds)
    means = e_values(pool(log_e, np.full(len(names), 1 / models))) + (models - len(names)) / models
    pooled = dict(zip(rounds.counted_periods, means.tolist(), strict=True))
    return {period: pooled[period] for period in playable_periods(rounds, commitments)}
