"""Mirroring a hubverse folder into a live study.

Nothing is remembered between runs. Each run compares the folder with the study and sends what is
missing, in the order in which it happened, so a run that was cut short can simply be repeated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from http import HTTPStatus
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from snoopcheck.client.designs import fetch_rounds
from snoopcheck.client.transport import Watcher
from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.means import check_alike
from snoopcheck.design.panel import considered_cases, padded
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.design.validation import with_offset_in_view
from snoopcheck.documents import input_errors
from snoopcheck.errors import InputError, ServiceError
from snoopcheck.ingest.template import side_by_side
from snoopcheck.live.forecasts import read_submission
from snoopcheck.live.hub_history import HubHistory
from snoopcheck.live.rounds import Rounds
from snoopcheck.schemas.studies import Study, StudyRequest, comparison_in
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.formats.hubs.targets import OBSERVATION
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.sheet import Flags
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import UNITS, listed
from snoopcheck.words import counted

if TYPE_CHECKING:
    from snoopcheck.client.client import Client

_DEFAULTS: dict[str, Any] = {
    "score": "wis",
    "target": OBSERVATION,
    "publish": True,
    "live": True,
    "mirrored": True,
}
_LONG = Reading(model_column="model", value_column="value")


@dataclass
class Mirrored:
    """The `study` after one run, and how many rounds, versions and forecasts the run added."""

    study: Study
    rounds: int = 0
    versions: int = 0
    forecasts: int = 0
    notes: list[str] = field(default_factory=list)


def mirror(
    client: "Client",
    name: str,
    folder: Path,
    reading: Reading,
    as_of: str | None,
    settings: dict[str, Any],
    progress: Watcher | None,
) -> Mirrored:
    study = _existing(client, name, settings)
    benchmark = settings.get("benchmark") or (study and study.benchmark)
    keys = fetch_rounds(client._transport, name).cases.keys if study else pl.DataFrame()
    if "horizon" in keys.columns and keys["horizon"].str.starts_with("-").any():
        reading = reading.but(as_is=[*reading.as_is, "horizon"])  # Rows stay.
    hub = HubHistory(folder, reading, str(benchmark) if benchmark else None, as_of)
    if study is None:
        settings = _DEFAULTS | settings | {"benchmark": hub.benchmark}
        with input_errors():
            asked = Comparison(
                **{k: v for k, v in settings.items() if k in Comparison.model_fields}
            )
        _check_units(hub, asked)
        # The first round seldom has an outcome to set the offset by.
        settings["offset"] = with_offset_in_view(hub.data(hub.rounds[-1], as_of), asked).offset
        client.create_dataset(name, hub.data(hub.rounds[0], hub.due(hub.rounds[0])))
        done = Mirrored(client.create_study(name, name, **settings), rounds=1, versions=1)
    else:
        if "target" in keys.columns and keys["target"].n_unique() == 1:
            _check_units(hub, comparison_in(study), keys["target"][0])
        done = Mirrored(study)
    _Run(client, hub, done).replay(progress)
    done.study = client.status(name)
    done.notes = list(dict.fromkeys([*hub.notes, *done.notes]))
    return done


def _check_units(hub: HubHistory, comparison: Comparison, kept: str | None = None) -> None:
    """Refuse targets in unlike units. A study that has `kept` to one can only leave others out."""
    try:
        unscored = comparison.model_copy(update={"target": None})
        check_alike(considered_cases(hub.tasks, unscored), comparison)
    except InputError:
        if kept is None or not hub.tasks.find(UNITS):
            raise
        others = sorted(set(hub.tasks.keys["target"]) - {kept})
        raise InputError(
            f"The hub's targets are now in unlike units, and the study scores {kept!r}. Leave out "
            f"{listed(others)} with {option('ignore', others[0])}."
        ) from None


def _existing(client: "Client", name: str, settings: dict[str, Any]) -> Study | None:
    """The study, if there is one. A weekly job repeats its settings, and they must still agree."""
    try:
        study = client.status(name)
    except ServiceError as error:
        if error.status != HTTPStatus.NOT_FOUND:
            raise
        return None
    if not study.mirrored or study.owner != client.whoami().name:
        raise InputError(f"The study {name!r} is not your team's mirror of a hub. Use a new name.")
    stored = study.model_dump() | study.plan.model_dump()
    stored["block_length"] = study.season and study.season.block_length
    own = {key: value for key, value in settings.items() if key not in Bootstrap.model_fields}
    with input_errors():
        required = {key: stored[key] for key in ("name", "dataset", "score", "benchmark")}
        asked = settings | StudyRequest(**required | own).model_dump(include=set(own))
    asked["quantiles"] = tuple(sorted(asked.get("quantiles", stored["quantiles"])))
    for key in sorted(asked.keys() & {*Comparison.model_fields, *Bootstrap.model_fields}):
        if asked[key] != stored[key]:
            raise InputError(
                f"The study {name!r} has the {key.replace('_', ' ')} {stored[key]!r}, which is "
                f"fixed. Leave out {option(key)}, or mirror the hub under a new name."
            )
    return study


class _Run:
    def __init__(self, client: "Client", hub: HubHistory, done: Mirrored) -> None:
        self._client, self._hub, self._done = client, hub, done
        self._study = done.study
        self._rounds = fetch_rounds(self._client._transport, self._study.name)

    def replay(self, progress: Watcher | None) -> None:
        hub, last = self._hub, self._rounds.periods.labels[-1]
        self._refuse_older_copy(last)
        for step, round_ in enumerate(hub.rounds):
            if progress:
                progress(step / len(hub.rounds))
            if is_new := round_ > last:
                self._publish_outcomes(last, hub.due(round_))
                self._update(hub.data(round_, hub.due(round_)))
                last = round_
            if round_ in self._rounds.periods.positions:
                self._send(round_, {} if is_new else self._stored(round_))
        self._publish_outcomes(last, None)
        known = set(self._rounds.periods.labels)
        self._update(hub.data(last, hub.as_of))
        # The benchmark may have supplied an earlier round only now.
        for round_ in set(self._rounds.periods.labels) - known:
            self._send(round_, {})

    def _refuse_older_copy(self, last: str) -> None:
        """Its values would be taken for revisions of the newer ones."""
        hub = self._hub
        if hub.rounds[-1] < last or (self._rounds.published & ~self._observed(hub.as_of)).any():
            day = f" as of {hub.as_of}" if hub.as_of else ""
            raise InputError(
                f"The study {self._study.name!r} has rounds or outcomes that the hub{day} lacks, "
                "so nothing was sent. Bring the folder up to date, or use a new name."
            )

    def _observed(self, day: str | None) -> Flags:
        """Which of the study's rows had an outcome in the hub on a day."""
        data = self._hub.data(self._hub.rounds[-1], day)
        return np.asarray(~np.isnan(CaseIndex.on(data, self._rounds.cases).outcomes(OBSERVATION)))

    def _publish_outcomes(self, last: str, until: str | None) -> None:
        """Apply each vintage that is the first to give some outcome."""
        days = [day for day in self._hub.vintages if not until or day[: len(until)] <= until]
        # The latest of them is left to the caller, who sends it together with the next round.
        since = self._hub.due(last)
        for day in (day for day in days[:-1] if day[: len(since)] > since):
            if (self._observed(day) & ~self._rounds.published).any():
                self._update(self._hub.data(last, day))

    def _update(self, data: Table) -> None:
        version = self._client.update_dataset(self._study.dataset, data, allow_new_keys=True)
        self._done.versions += version.changes.any
        self._done.notes += version.changes.new_in_words
        self._done.rounds += version.changes.periods_added
        self._done.notes += [note for note in version.notes if note.startswith("Warning")]
        self._rounds = fetch_rounds(self._client._transport, self._study.name)

    def _rows(self, round_: str) -> np.ndarray:
        return np.flatnonzero(self._rounds.round_of == self._rounds.periods.positions[round_])

    def _stored(self, round_: str) -> dict[str, Floats]:
        """What the study has of each model in a round."""
        study, rows = self._study, self._rounds.take(self._rows(round_))
        frame = self._client.forecasts(study.name, periods=[round_], teams=[study.owner])
        if frame.is_empty():
            return {}
        frame = frame.drop("team", "backfilled", "outcome", strict=False)
        table = read_table(frame, _LONG, panels=True, like=rows.cases)
        return read_submission(rows, table, is_new=False).values

    def _send(self, round_: str, stored: dict[str, Floats]) -> None:
        """Send the forecasts that the study lacks, and corrections of those that are still open."""
        rounds, rows = self._rounds, self._rows(round_)
        own, is_open, due = rounds.take(rows), rounds.open([])[rows], {}
        for name, values in self._in_hub(round_, own):
            old = stored.get(name, np.full(values.shape, np.nan))
            had, differs = ~np.isnan(old).all(axis=1), _differs(values, old)
            if changed := int((differs & had & ~is_open).sum()):
                self._done.notes.append(
                    f"Warning: the hub has changed {counted(changed, 'forecast')} of {name!r} in "
                    f"the closed round {round_}. The study keeps those that it had."
                )
            if (wanted := differs & (~had | is_open)).any():
                due[name] = np.where(wanted[:, None], values, np.nan)
                self._done.forecasts += int(wanted.sum())
        if due:
            table = side_by_side(own.cases, rounds.score, rounds.levels, due)
            sent = self._client.submit(self._study.name, table, name=round_, publish=True)
            self._done.notes += [f"{round_}: {note}" for note in sent.notes if "backfilled" in note]

    def _in_hub(self, round_: str, rows: Rounds) -> Iterator[tuple[str, Floats]]:
        """One team's faulty file must not hold up the rest, so it is reported and left out."""
        table, faults = self._hub.forecasts(round_), list[str]()
        if table.names == [self._hub.benchmark]:
            return
        try:
            sent = read_submission(rows, table, faults)
        except InputError as error:
            faults.append(str(error))
        else:
            self._done.notes += [note for note in sent.notes if "only some of the" in note]
            yield from sent.values.items()
        self._done.notes += [f"Warning: left out of round {round_}. {each}" for each in faults]


def _differs(new: Floats, old: Floats) -> Flags:
    """The rows in which there is a new forecast, and it is not the old one in any order."""
    width = max(new.shape[1], old.shape[1])
    ours, theirs = (np.sort(padded(each, width), axis=1) for each in (new, old))
    same = np.isclose(ours, theirs, rtol=1e-9, atol=0, equal_nan=True).all(axis=1)
    return np.asarray(~same & ~np.isnan(new).all(axis=1))
