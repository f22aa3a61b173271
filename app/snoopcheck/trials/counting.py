"""Which of a log's records are the same trial."""

import hashlib
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace
from datetime import datetime
from operator import itemgetter

import numpy as np

from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.design import Design
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.words import folded
from snoopcheck.trials.stage import Stage

UNNAMED = "trial"
_NOISE_BITS = 20  # Ten digits are left. A rerun on another machine may differ beyond them.


@dataclass(frozen=True, eq=False)
class Trial:
    """`ids` are its records, the first run first. A trial that was stopped has no `values`."""

    ids: tuple[str, ...]
    name: str
    params: str
    author: str
    time: datetime
    values: Floats | None


def series_id(values: Floats) -> str:
    """Gaps at the end are left out, so that a series keeps its id when the data grow."""
    flat = values.ravel() + 0.0  # Adding 0 turns −0 into 0.
    gaps = np.isnan(flat)
    flat[gaps] = np.nan
    bits = flat[: len(flat) - gaps[::-1].argmin()].view(np.uint64)
    rounded = (bits + (1 << _NOISE_BITS - 1)) >> _NOISE_BITS
    return hashlib.sha256(rounded.astype("<u8", copy=False).data).hexdigest()[:32]


def distinct_trials(stage: Stage, only: Container[str] | None = None) -> list[Trial]:
    """In order of arrival, on the stage's data, under names of their own."""
    records = [
        (*row, values.to_numpy())
        for frame in stage.folder.records()
        for row, values in zip(frame.drop("values").rows(), frame["values"], strict=True)
        if row[0] <= stage.state.data and (only is None or row[2] in only)
    ]
    cases = stage.whole.cases
    # Where the cases of earlier data are now. One that has gone points at a spare last row.
    places = {
        step: CaseIndex.on(stage.at(step).whole.cases, cases).case
        for step in sorted({record[0] for record in records} - {stage.state.data}, reverse=True)
    }
    trials: list[Trial] = []
    seen, newest = set[str](), dict[str, tuple[int, int]]()
    for step, time, key, name, params, author, flat in sorted(records, key=itemgetter(0, 1)):
        if key in seen:
            continue
        seen.add(key)
        values, at = None, len(trials)
        if len(flat):
            values = flat.reshape(len(places.get(step, cases.periods)), -1)
        if values is not None and places:
            spread = np.full((len(cases.periods) + 1, values.shape[1]), np.nan)
            spread[places.get(step, slice(-1))] = values
            spread[-1], values = np.nan, spread[:-1]
            for then in (then for then in places if then < step):
                if newest.get(start := series_id(spread[places[then]]), (step, 0))[0] <= then:
                    at = newest.pop(start)[1]
                    break
        newest[key], trial = (step, at), Trial((key,), name, params, author, time, values)
        if at == len(trials):
            trials.append(trial)
        else:  # It was run again on longer data.
            known = trials[at] if name == UNNAMED else trial
            trials[at] = replace(known, ids=(*trials[at].ids, key), values=values)
    return _named_apart(trials, stage.whole)


def _named_apart(trials: list[Trial], design: Design) -> list[Trial]:
    """A model with the name of one of the data's columns would be taken for that column."""
    taken, uses = set[str](), Counter[str]()
    own = [*design.data.names, *design.data.keys.columns, design.comparison.price or ""]
    reserved = set(map(folded, own))
    for at, trial in enumerate(trials):
        name = trial.name
        while name in taken or folded(name) in reserved:
            uses[trial.name] += 1
            name = f"{trial.name} ({uses[trial.name] + 1})"
        taken.add(name)
        if name != trial.name:
            trials[at] = replace(trial, name=name)
    return trials
