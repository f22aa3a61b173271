"""`Trials`, the log as its users see it."""

import getpass
import json
import os
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.methods.check import Check
from snoopcheck.methods.shared.frames import as_frame, column_labels, with_series
from snoopcheck.schemas.contributions import Contribution
from snoopcheck.schemas.studies import Study
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.defaults import Test
from snoopcheck.tables.options import Reading, ReadingOptions, as_reading
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.table import check_names
from snoopcheck.trials import opening
from snoopcheck.trials.adding import LONE, read_trials
from snoopcheck.trials.counting import UNNAMED, distinct_trials, series_id
from snoopcheck.trials.folder import Folder, digest
from snoopcheck.trials.opening import Send, send_log
from snoopcheck.trials.stage import Settings, Stage, create, grow
from snoopcheck.words import counted

if TYPE_CHECKING:
    from snoopcheck.client.client import Client

_BLIND_SAMPLERS = ("RandomSampler", "GridSampler", "QMCSampler", "BruteForceSampler")
_LONGEST_NAME = 400  # It leaves room for a number, which tells namesakes apart.
_TIME = pl.Datetime("us", "UTC")
_LISTED: dict[str, Any] = {"name": str, "score": float, "params": str, "author": str, "time": _TIME}


class Trials:
    """A log of every trial of a search, in a folder that processes and people can share.

    It holds out the last periods. The search sees scores only on the rest, so it may follow them
    as it likes, and `check` tests its leaders on the holdout. `len` counts the distinct trials.

    Parameters
    ----------
    folder
        Where the log is, or is to be made.
    data
        A file or frame with the periods, the benchmark and any target. It makes the log, or goes
        to `update` if there is one. Its other columns are not trials.
    holdout
        The share of the periods to hold out, by default 0.3. Give 0 only for a list of trials that
        was fixed before any was scored.
    author
        Recorded with each trial. By default your login name.
    reading
        A `Reading`, or a mapping of its fields, for the data and the trials.
    **settings
        Those of `check`, such as `score` and `benchmark`. They are fixed when the log is made. A
        trial's gaps get the benchmark's score by default.

    Examples
    --------
    >>> market, noise = np.random.default_rng(0).normal(0, 0.01, (2, 500))
    >>> data = pl.DataFrame({"day": range(500), "market": market})
    >>> trials = Trials("tuning", data, score="gain", benchmark="market")
    >>> round(trials.add(market + noise + 0.005, name="skilled"), 3)
    0.004
    >>> outcome = trials.check()
    >>> outcome.periods, outcome.superior
    (150, ['skilled'])
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        data: Any = None,
        *,
        holdout: float | None = None,
        author: str | None = None,
        reading: ReadingOptions = None,
        **settings: Any,
    ) -> None:
        self._folder, self._author = Folder(Path(folder).absolute()), author or _login()
        self._known: Stage | None = None
        is_new, table = not self._folder.last_step(0), None
        if is_new and data is None:
            raise InputError(f"There is no log of trials in {folder}. Give data to make one.")
        options = as_reading(reading) if is_new else self._reading(reading)
        given = {k: v for k, v in (settings | {"holdout": holdout}).items() if v is not None}
        if data is not None:
            table = read_table(data := as_frame(data), options, panels=True, alone=False)
            table, given = with_series(table, data, options, given)
            if is_new:
                create(self._folder, table, Settings.of(given), options)
        stage = self._stage()
        kept = dict(stage.settings, reading=stage.reading.given())
        asked = dict(Settings.of(stage.state.settings | given), reading=options.given())
        for name, value in asked.items():
            if value != (fixed := kept[name]):
                raise InputError(
                    f"The log in {folder} has {name} {fixed!r}, not {value!r}. Its settings are "
                    "fixed: leave that one out, or name another folder."
                )
        if table is not None:
            self.update(table)

    @property
    def boundary(self) -> str:
        """The last period that the search sees."""
        return self._stage().state.boundary

    @property
    def held_out(self) -> tuple[str, ...]:
        """The periods that `check` would open."""
        return self._stage().held

    @property
    def direction(self) -> Literal["minimize", "maximize"]:
        """Which way a score is better, in Optuna's words."""
        return "minimize" if self._stage().measure.is_loss else "maximize"

    def add(
        self,
        series: Any,
        name: str | None = None,
        params: Mapping[str, Any] | None = None,
        *,
        reading: ReadingOptions = None,
    ) -> Any:
        """Record a trial, or a table of them. The same series counts once, under any name.

        Parameters
        ----------
        series
            The trial's values in all periods, the holdout's too. A pandas series is matched to the
            data by its index, and an array by position. A frame or file has a column a trial.
        name
            What to call one trial. By default its `params`, or the series' own name.
        params
            Its parameters, which are kept as JSON.
        reading
            Reading options, beside the log's own.

        Returns
        -------
        float or dict
            The score up to the `boundary`, in the leaderboard's units. A table with no `name` gives
            each column's.
        """
        stage = self._stage()
        found = read_trials(stage, series, self._reading(reading) if reading else stage.reading)
        if name is None and list(found) != [LONE]:
            self._record(stage, {key: values for key, (values, _) in found.items()}, params)
            labels: Mapping[str, Hashable] = column_labels(series)
            return {labels.get(key, key): score for key, (_, score) in found.items()}
        if len(found) > 1:
            raise InputError(f"A name is for one trial, and this table has {len(found):,}.")
        if name is None:
            told = ", ".join(f"{key}={value}" for key, value in dict(params or {}).items())
            name = told[:_LONGEST_NAME] or getattr(series, "name", None) or UNNAMED
        [(values, score)] = found.values()
        self._record(stage, {str(name): values}, params)
        return score

    def objective(self, backtest: Callable[[Any], Any]) -> Callable[[Any], float]:
        """An Optuna objective that records each trial, and returns its score from `add`.

        Parameters
        ----------
        backtest
            Takes Optuna's trial, and returns a series. If it fails or is pruned, the trial is
            recorded with no series. Prune only on the periods up to the `boundary`.
        """

        def recorded(trial: Any) -> float:
            name = f"trial {trial.number}"
            if study := getattr(trial, "study", None):  # One that is run again may have none.
                self._require_suits(study)
            try:
                return float(self.add(backtest(trial), name, trial.params))
            except Exception:
                self._record(self._stage(), {name: np.empty(0)}, trial.params)
                raise

        return recorded

    def check(
        self,
        *,
        verdict: Test | None = None,
        alpha: float | None = None,
        by: Sequence[str] | str | None = None,
        keep_sketch: bool = False,
    ) -> Check:
        """Open the holdout, and test the search's five leaders on it. With none, test all trials.

        The opened periods join the search. Until enough new ones arrive, the answer stays the same.

        Parameters
        ----------
        verdict, alpha, by, keep_sketch
            As in `snoopcheck.check`. By default the log's own.
        """
        stage, given = self._stage(), {"verdict": verdict, "alpha": alpha, "by": by}
        options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
        Settings.of(stage.state.settings | options)  # A slip must not cost the holdout.
        options["keep_sketch"] = keep_sketch
        if not stage.settings.holdout:
            return opening.check_all(stage, options)
        count, notes = len(stage.state.openings), []
        try:
            while len(stage.state.openings) == count:
                opening.open_holdout(stage, self._author)
                stage = self._stage()
        except opening.StaysShut as why:
            if not count:
                raise InputError(str(why)) from None
            notes = [f"This is the last opening's result. {why}"] * bool(stage.held)
        outcome = opening.check_opened(stage, options)
        outcome.result.notes[:0] = notes
        return outcome

    def update(self, data: Any, *, revised: bool = False, reading: ReadingOptions = None) -> None:
        """Take data that have grown. The new periods join the holdout.

        Old trials get the benchmark's score there, until they are added again with longer series.

        Parameters
        ----------
        data
            The log's periods, and then the new ones.
        revised
            Accept other values in the old periods. What was opened keeps its result.
        reading
            Reading options, beside the log's own.
        """
        table = read_table(as_frame(data), self._reading(reading), panels=True, alone=False)
        while not grow(self._stage(), table, revised):
            pass

    def submit(self, client: "Client", study: str, **options: Any) -> Contribution | None:
        """Contribute the trials that this study has not had yet. None if there are none.

        A log with a holdout goes only to a study of those periods, which opens it. Trials that come
        after that are kept back. Maxima or a histogram replace the log's earlier histogram.

        Parameters
        ----------
        client, study
            A `Client`, and the study's name.
        **options
            Those of `Client.submit`, such as `disclose`. It always waits for the count.
        """
        options["wait"] = True
        send = partial(client.submit, study, **options)
        return self._send(client.status(study), options.get("disclose"), send)

    def to_frame(self) -> pl.DataFrame:
        """The distinct trials, best first, with their scores up to the `boundary`."""
        stage = self._stage()
        trials = {trial.name: trial for trial in distinct_trials(stage)}
        found = opening.ranked(stage, list(trials.values()))
        scores = {name: float(stage.measure.of(each)) for name, each in found.items()}
        rows = [
            (name, scores.get(name), trials[name].params, trials[name].author, trials[name].time)
            for name in scores | trials
        ]
        return pl.DataFrame(rows, _LISTED, orient="row")

    def __len__(self) -> int:
        return len(distinct_trials(self._stage()))

    def __repr__(self) -> str:
        stage = self._stage()
        held, opened = stage.held, len(stage.state.openings)
        span = f", {held[0]} to {held[-1]}" if held else ""
        return (
            f"{counted(len(self), 'trial')}, scored by {stage.measure.name} up to {self.boundary}. "
            f"Held out: {counted(len(held), 'period')}{span}. Openings: {opened}."
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"_folder": Folder(self._folder.path), "_author": self._author, "_known": None}

    def _stage(self) -> Stage:
        """The log as it is now, whoever changed it."""
        known = self._known
        step = self._folder.last_step(known.step if known else 0)
        self._known = stage = known.at(step) if known else Stage.read(self._folder, step)
        return stage

    def _reading(self, reading: ReadingOptions) -> Reading:
        return Reading(**self._stage().state.reading | as_reading(reading).given())

    def _require_suits(self, study: Any) -> None:
        if [way.name.lower() for way in study.directions] != [self.direction]:
            raise InputError(f"Make the Optuna study with direction={self.direction!r}.")
        sampler = type(study.sampler).__name__
        if not self._stage().settings.holdout and sampler not in _BLIND_SAMPLERS:
            raise InputError(
                f"{sampler} follows the scores, which only a holdout allows for. Use a log that "
                "has one, or Optuna's RandomSampler or GridSampler."
            )

    def _send(self, study: Study, disclose: str | None, send: Send) -> Contribution | None:
        return send_log(self._stage, study, self._author, disclose, send)

    def _record(self, stage: Stage, values: Mapping[str, Floats], params: Any) -> None:
        names, count = [name[:_LONGEST_NAME] for name in values], len(values)
        check_names(names[:1])  # A table's names have been checked.
        text = json.dumps({str(k): v for k, v in dict(params or {}).items()}, default=_plain)
        ids = [
            series_id(each) if each.size else digest([*values, text]) for each in values.values()
        ]
        columns = [
            pl.Series("data", [stage.state.data] * count, pl.Int64),
            pl.Series("time", [time.time_ns() // 1000] * count, pl.Int64).cast(_TIME),
            pl.Series("id", ids, pl.String),
            pl.Series("name", names, pl.String),
            pl.Series("params", [text] * count, pl.String),
            pl.Series("author", [self._author] * count, pl.String),
            pl.Series("values", [pl.Series(each.ravel()) for each in values.values()]),
        ]
        stage.folder.add(pl.DataFrame(columns))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # As in a container whose user has no name.
        return "unknown"
