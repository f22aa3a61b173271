"""What a live study that has ended still waits for, before its result is final."""

import numpy as np
from sqlalchemy.orm import Session

from snoopcheck.live.pooling import covered_rows, playable_periods
from snoopcheck.live.rounds import WAITING, Rounds
from snoopcheck.server.live import renewals, seasons, tally
from snoopcheck.server.live.tables import PrivateSearchRow
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.tables.sheet import Flags


def must_wait(db: Session, study: StudyRow) -> bool:
    """Note in the locked study what it waits for, or else which rounds it leaves unscored."""
    rounds, state = seasons.rounds_of(db, study), study.state
    searches = [each for each in tally.private_searches(db, study) if not tally.is_void(db, each)]
    sent = covered_rows(rounds, [each for search in searches for each in search.committed])
    for first in tally.first_submissions(db, study):
        if first.exclusion is None:
            history = tally.history_of(db, first).covering(rounds.capacity)
            sent |= history.on_time[:, rounds.slots].any(axis=0)

    def periods(rows: Flags) -> list[str]:
        return rounds.cases.periods.text.filter(rows).unique(maintain_order=True).to_list()

    ended_on, unscored = state.ended_on or study.dataset_version, sent & ~rounds.scored
    # An outcome that later ones have overtaken has been given up already.
    awaited = periods(unscored & (rounds.turn == WAITING) & state.waits)
    owing = searches if state.waits and study.dataset_version > ended_on else []
    teams = sorted({each.team.name for each in owing if _owes(db, study, rounds, each)})
    study.change_state(ended_on=ended_on, awaited_rounds=awaited, awaited_teams=teams)
    if not (awaited or teams):
        study.change_state(unscored_rounds=periods(unscored))
    return bool(awaited or teams)


def _owes(db: Session, study: StudyRow, rounds: Rounds, search: PrivateSearchRow) -> bool:
    """Whether it played the last turn, and has yet to send its e-value or to renew its maxima."""
    commitments, last = search.committed, rounds.turn == max(rounds.turn.max(), 0)
    if not np.any(covered_rows(rounds, commitments) & last):
        return False
    own = renewals.counted_for(db, study, search.team_id)
    is_stale = any(row.name == search.name and row.stale and row.maxima for row in own)
    return is_stale or playable_periods(rounds, commitments)[-1] not in search.e_values
