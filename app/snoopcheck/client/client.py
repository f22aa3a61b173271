"""The `Client` class. Whatever takes more than a request or two is in the modules beside it."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from functools import partial
from pathlib import Path
from types import EllipsisType
from typing import Any, Literal, Self

import polars as pl

from snoopcheck.client import mirroring, private_searches, submission, tokens, transport, uploads
from snoopcheck.client.files import write_private
from snoopcheck.client.transport import RETRY_SECONDS, Transport, Watcher, path
from snoopcheck.client.verification import Receipts, Verification, export_in, verify_study
from snoopcheck.design.settings import Bootstrap, DryRun, as_bound
from snoopcheck.documents import Page, Visibility, input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import Disclosure, LedgerEntry
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.methods.leaderboard.board import Leaderboard
from snoopcheck.methods.registry import parse_request
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.report.paper.kinds import figure_kind, table_kind, write
from snoopcheck.schemas.analyses import Analysis
from snoopcheck.schemas.contributions import Contribution, Proof
from snoopcheck.schemas.datasets import Dataset, DatasetVersion
from snoopcheck.schemas.invitations import (
    DEFAULT_DAYS,
    AcceptedInvitation,
    Invitation,
    InvitationRequest,
    NewInvitation,
)
from snoopcheck.schemas.live import Deadlines, PrivateSearch, Round, SequentialStep
from snoopcheck.schemas.studies import Member, ModelSummary, Role, Study, StudyChange, StudyRequest
from snoopcheck.schemas.teams import Identity, NewTeam, NewToken, SigningKey, Team, Token
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.defaults import DEFAULT_ALPHA, DEFAULT_REPLICATES, Scheme, Test
from snoopcheck.tables.options import ReadingOptions, as_reading
from snoopcheck.tables.reader import with_reading

_ROWS_AT_ONCE = 10_000


class Client:
    """A connection to a snoopcheck service. Use it in a ``with`` block, or call `close`.

    A request that the service refuses raises `ServiceError`, and accepted work that fails raises
    `WorkFailed`. Input that is found wrong on this machine raises `InputError`.

    Parameters
    ----------
    url
        The service's address. By default SNOOPCHECK_URL.
    token
        Your team's token, or the admin's. By default SNOOPCHECK_TOKEN. Public studies can be read
        without one.
    timeout
        The most seconds to wait for one answer.
    retry_seconds
        How long to keep retrying while the service is unavailable. A retried request is never
        counted twice.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        timeout: float = 300,
        retry_seconds: float = RETRY_SECONDS,
    ) -> None:
        self._transport = Transport(url, token, timeout, retry_seconds)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection."""
        self._transport.close()

    # Data sets

    def create_dataset(
        self,
        name: str,
        table: Any,
        *,
        visibility: Visibility | None = None,
        reading: ReadingOptions = None,
        seal: str | Sequence[str] = (),
        seal_start: Any = None,
        seal_end: Any = None,
    ) -> Dataset:
        """Store a table as a data set, on which studies can then be created.

        Parameters
        ----------
        name
            The data set's name.
        table
            A file or frame with the periods, the target and any benchmark column.
        visibility
            "private" (the default) or "public".
        reading
            A `Reading`, or a mapping of its fields, for what cannot be worked out from the file.
        seal
            Columns to hold out. Nobody can read their values until `lift_seal`.
        seal_start, seal_end
            The first and last period to hold out. By default all are.
        """
        settings = {
            "visibility": visibility,
            "seal": [seal] if isinstance(seal, str) else list(seal),
            "seal_start": as_bound(seal_start),
            "seal_end": as_bound(seal_end),
        }
        send = partial(self._transport.ask, Dataset, "PUT", path("datasets", name))
        return uploads.send_data(send, table, as_reading(reading), settings)

    def update_dataset(
        self,
        name: str,
        table: Any,
        *,
        allow_new_keys: bool = False,
        dry_run: bool = False,
        reading: ReadingOptions = None,
        wait: bool = True,
        progress: Watcher | None = None,
    ) -> DatasetVersion:
        """Add periods to a data set, fill in its targets or revise its values, as a new version.

        Rows are matched by period and keys. Whatever the table leaves out or empty stays as it is,
        so it may hold the new rows alone or the whole history. If it changes nothing, no version is
        made. Ordinary studies stay on their version, and live ones are scored anew.

        Parameters
        ----------
        name
            A data set of your team's.
        table
            A file or frame with the data set's periods and keys, and some of its columns.
        allow_new_keys
            Take places, series or horizons that the data set does not have yet.
        dry_run
            Store nothing. The answer's `changes` say what would be new and revised.
        reading
            Options for reading the table.
        wait
            Whether to return only once the live studies are scored on this version.
        progress
            Called with the share of the scoring that is done.
        """
        asked = {"allow_new_keys": allow_new_keys, "dry_run": dry_run}
        send = partial(
            self._transport.ask, DatasetVersion, "POST", path("datasets", name, "versions")
        )
        made = uploads.send_data(
            send, table, as_reading(reading), asked, lambda: self.dataset(name)
        )
        return self._scored(name, made, progress) if wait else made

    def withdraw_rows(
        self, name: str, where: Mapping[str, str | Sequence[str]], *, dry_run: bool = False
    ) -> DatasetVersion:
        """Take rows that were never scored out of a data set, as a new version.

        Parameters
        ----------
        name
            A data set of your team's.
        where
            The rows' keys or periods, such as ``{"location": "Denvr"}``.
        dry_run
            Store nothing. The answer's `changes` say which rows would go.
        """
        asked = {"where": {k: [v] if isinstance(v, str) else list(v) for k, v in where.items()}}
        route, params = path("datasets", name, "withdrawals"), {"dry_run": dry_run}
        made = self._transport.ask(DatasetVersion, "POST", route, params=params, json=asked)
        return self._scored(name, made)

    def delete_dataset(self, name: str) -> None:
        """Delete your data set `name`, with all its versions, if no study uses it."""
        self._transport.send("DELETE", path("datasets", name))

    def set_dataset_visibility(self, name: str, visibility: Visibility) -> Dataset:
        """Make your data set `name` "public" or "private", as `visibility` says."""
        change = {"visibility": visibility}
        return self._transport.ask(Dataset, "PATCH", path("datasets", name), json=change)

    def lift_seal(self, dataset: str) -> Dataset:
        """Reveal the held-out values of your `dataset`. Its studies are scored, and close."""
        return self._transport.ask(Dataset, "POST", path("datasets", dataset, "lift"))

    def dataset(self, name: str) -> Dataset:
        """The periods, columns and content hash of the data set `name`."""
        return self._transport.ask(Dataset, "GET", path("datasets", name))

    def datasets(self) -> list[Dataset]:
        """Your own data sets and the public ones."""
        return self._transport.every(Dataset, path("datasets"))

    def dataset_versions(self, name: str) -> list[DatasetVersion]:
        """Every version of a data set, oldest first.

        Parameters
        ----------
        name
            A data set that you may read.
        """
        return self._transport.every(DatasetVersion, path("datasets", name, "versions"))

    def dataset_data(self, name: str, *, version: int | None = None) -> pl.DataFrame:
        """A data set's values.

        Parameters
        ----------
        name
            A data set that you may read.
        version
            Counted from 1. By default the newest.
        """
        return self._frame(path("datasets", name, "data"), version=version)

    # Organising a study

    def create_study(
        self,
        name: str,
        dataset: str,
        *,
        score: str,
        benchmark: str | float,
        replicates: int = DEFAULT_REPLICATES,
        block_length: float | None = None,
        seed: int | None = None,
        scheme: Scheme = "stationary",
        **settings: Any,
    ) -> Study:
        """Create a study, which fixes the periods, score, benchmark and resamples for all teams.

        Parameters
        ----------
        name
            The study's name, which its URLs use.
        dataset
            The name of the data set that holds the target and any benchmark column.
        score
            How a model's values are judged, such as "squared_error", "wis" or "position".
        benchmark
            What the models must beat: a column of the data set, or one number for every period.
        replicates
            How many bootstrap resamples to draw.
        block_length
            The mean length of a resampled block. By default it is chosen from the data.
        seed
            Fixes the resamples. By default the service draws one.
        scheme
            How blocks are drawn, as in `Plan`.
        **settings
            The comparison's other settings as in `check`, such as `target`, `start` and `gaps`, and
            the study's own, such as `visibility`, `description`, `deadline` and `quota`.
        """
        settings |= {"name": name, "dataset": dataset, "score": score, "benchmark": benchmark}
        with input_errors():
            bootstrap = Bootstrap(
                replicates=replicates, block_length=block_length, seed=seed, scheme=scheme
            )
            request = StudyRequest(bootstrap=bootstrap, **settings)
        return self._transport.ask(Study, "POST", path("studies"), json=request)

    def mirror_hub(
        self,
        study: str,
        hub: str | os.PathLike[str],
        *,
        as_of: date | str | None = None,
        reading: ReadingOptions = None,
        progress: Watcher | None = None,
        **settings: Any,
    ) -> mirroring.Mirrored:
        """Copy a hubverse folder into a live study, or add what is new since the last call.

        Rounds and vintages of the target data are replayed in order. The study says that the timing
        of its forecasts rests on the hub's word.

        Parameters
        ----------
        study
            The name of the study and of its data set. The first call creates both.
        hub
            The hub's folder, or a zip of it.
        as_of
            Mirror the hub as it stood on this day.
        reading
            Options for reading the hub. `ignore` leaves out models or targets.
        progress
            Called with the share of the rounds that is done.
        **settings
            As for `create_study`. The score is `wis` and the benchmark is the hub's baseline,
            unless they are given.

        Returns
        -------
        Mirrored
            The `study`, any `notes`, and how many `rounds`, `versions` and `forecasts` were added.
        """
        options, day = as_reading(reading), as_bound(as_of)
        return mirroring.mirror(self, study, Path(hub), options, day, settings, progress)

    def update_study(self, study: str, **changes: Any) -> Study:
        """Change some settings of a study that you own, and keep the others.

        The title and description can always change, and the deadline and quota while the study is
        open. Every other setting can change until something has been contributed.

        Parameters
        ----------
        study
            The study's name.
        **changes
            Any arguments of `create_study`, such as ``title``, ``gaps`` or ``block_length``. None
            clears an optional setting.
        """
        plan = {name: changes.pop(name) for name in Bootstrap.model_fields if name in changes}
        with input_errors():
            change = StudyChange.model_validate(changes | ({"bootstrap": plan} if plan else {}))
        return self._transport.ask(Study, "PATCH", path("studies", study), json=change)

    def set_terms(
        self,
        study: str,
        *,
        deadline: datetime | str | EllipsisType | None = ...,
        quota: Mapping[str, int | None] | None = None,
    ) -> Study:
        """Change the deadline or the quota of an open study that you own. The ledger records it.

        Parameters
        ----------
        study
            The study's name.
        deadline
            When the study closes, with a time zone. None removes the deadline.
        quota
            The most "contributions", "models", "named_models" or "analyses" for each team. None is
            no limit, and limits that are left out stay as they are.
        """
        changes: dict[str, Any] = {"quota": dict(quota)} if quota else {}
        if deadline is not ...:
            changes["deadline"] = deadline
        return self.update_study(study, **changes)

    def add_team(self, study: str, team: str, role: Role | None = None) -> Member:
        """Add a team to a study that you own, or change its role.

        Parameters
        ----------
        study
            The study's name.
        team
            The team's name.
        role
            Its role. By default "contributor"; a "reader" cannot contribute.
        """
        request = {"team": team, "role": role}
        return self._transport.ask(Member, "POST", path("studies", study, "members"), json=request)

    def remove_team(self, study: str, team: str) -> None:
        """Take a `team`'s role in a `study` away. Its contributions stay."""
        self._transport.send("DELETE", path("studies", study, "members", team))

    def members(self, study: str) -> list[Member]:
        """The teams that were added to a `study`, and their roles."""
        return self._transport.every(Member, path("studies", study, "members"))

    def close_study(self, study: str, *, now: bool = False, wait: bool = True) -> Study:
        """Close a study that you own for good. What it has accepted is still counted.

        Parameters
        ----------
        study
            The study's name.
        now
            Close a live study without the outcomes that its timely forecasts still await. The
            ledger names the rounds that go unscored.
        wait
            Wait until the result is final, unless the study awaits outcomes or a sealed target.
        """

        def is_settled(found: Study) -> bool:
            is_waiting = not now and found.season and found.season.waiting_for
            return bool(found.closed or found.sealed or is_waiting or not wait)

        route = path("studies", study, "close")
        found = self._transport.ask(Study, "POST", route, params={"now": now})
        return found if is_settled(found) else self._transport.study_once(study, is_settled)

    def wait_until_closed(self, study: str, *, timeout: float | None = None) -> Study:
        """Wait for a study's result to be final, and return the study as it then stands.

        Parameters
        ----------
        study
            The study's name.
        timeout
            The most seconds to wait. None waits without limit.
        """
        return self._transport.study_once(study, lambda found: found.closed, timeout)

    def archive_study(self, study: str, *, archived: bool = True) -> Study:
        """Close a study that you own for good, and leave it out of lists.

        Its page, result and ledger stay readable.

        Parameters
        ----------
        study
            The study's name.
        archived
            False lists an archived study again. It stays closed.
        """
        method = "PUT" if archived else "DELETE"
        return self._transport.ask(Study, method, path("studies", study, "archive"))

    def delete_study(self, study: str) -> None:
        """Delete a study that you own, and to which nothing has been contributed.

        Parameters
        ----------
        study
            The study's name, which is then free again. Its data set stays.
        """
        self._transport.send("DELETE", path("studies", study))

    # Contributing

    def data(self, study: str) -> pl.DataFrame:
        """The period labels of a `study`, and the columns of its data set that it uses."""
        return self._frame(path("studies", study, "data"))

    def template(self, study: str, *, format: str = "csv") -> bytes:
        """An empty table with the rows that a study needs from each model, as a file's bytes.

        Parameters
        ----------
        study
            The study's name.
        format
            "csv", "xlsx" or "parquet".
        """
        return self._transport.download(path("studies", study, "template"), format=format)

    def dry_run(
        self,
        study: str,
        models: Any,
        *,
        reading: ReadingOptions = None,
        allow_dropped: bool = False,
    ) -> DryRun:
        """Find everything that `submit` would refuse. The models never leave this machine.

        Parameters
        ----------
        study
            The study's name.
        models
            What you would give to `submit`.
        reading
            A `Reading`, or a mapping of its fields, for what cannot be worked out from the file.
        allow_dropped
            As for `submit`.
        """
        source = with_reading(models, reading)
        return submission.find_problems(self._transport, study, source, allow_dropped)

    def submit(
        self,
        study: str,
        models: Any,
        *,
        disclose: Disclosure = "series",
        name: str | None = None,
        publish: bool = False,
        exact: bool = False,
        send_names: bool = False,
        commit: str | os.PathLike[str] | None = None,
        allow_dropped: bool = False,
        reading: ReadingOptions = None,
        wait: bool = True,
        progress: Watcher | None = None,
    ) -> Contribution:
        """Contribute models to a study.

        Parameters
        ----------
        study
            The study's name.
        models
            A file or frame with one column for each model, an iterator of those, or a `Universe`.
            Or a file of maxima: one from `prepare` goes as it is, and any other as a histogram
            unless it is `exact` or published.
        disclose
            What the service receives. "series" sends the values themselves. "sketch" sends each
            model's resampled means, "maxima" only the largest statistic of each resample, and
            "histogram" those maxima sorted. The last three are computed on this machine. Maxima or
            a histogram replace your team's earlier histograms whose models they hold.
        name
            A name for the contribution.
        publish
            Let every reader of the study read what is sent.
        exact
            Send a sketch or maxima even if the service's operator could work out a model from them.
            Otherwise such maxima go as a histogram, and such a sketch is refused.
        send_names
            With "maxima" or "histogram", also send the names of the leading models.
        commit
            A new file to write and keep. With it, `reveal` can later prove which series a sketch,
            maxima or a histogram came from.
        allow_dropped
            Contribute even if some rows or models will not count, such as a misspelt place's.
        reading
            A `Reading`, or a mapping of its fields, for what cannot be worked out from the file.
        wait
            Wait until the contribution is counted.
        progress
            Called with the share of the work that is done, or None where that is not known.

        Warns
        -----
        DisclosureWarning
            Before anything is sent, if a histogram takes the place of maxima.
        """
        given = self._transport, study, models, as_reading(reading), disclose
        sent = submission.Submission(
            *given, exact, send_names, commit, allow_dropped, publish, progress
        ).send(name)
        return submission.once_counted(self._transport, sent, progress) if wait else sent

    def prepare(
        self,
        study: str | os.PathLike[str],
        models: Any,
        *,
        disclose: Literal["maxima", "histogram"] = "maxima",
        exact: bool = False,
        send_names: bool = False,
        commit: str | os.PathLike[str] | None = None,
        allow_dropped: bool = False,
        reading: ReadingOptions = None,
    ) -> str:
        """Exactly what `submit` would send, as JSON. Saved as a file, it can be submitted later.

        Parameters
        ----------
        study
            The study's name, or the path of its export. With that, no service is needed.
        models, disclose, exact, send_names, commit, allow_dropped, reading
            As in `submit`.
        """
        given = self._transport, str(study), models, as_reading(reading), disclose
        return submission.Submission(
            *given, exact, send_names, commit, allow_dropped, export=export_in(study)
        ).prepare()

    def own_results(self, sent: Contribution, *, alpha: float = DEFAULT_ALPHA) -> pl.DataFrame:
        """Your unnamed models' scores and adjusted p-values, worked out on this machine.

        Parameters
        ----------
        sent
            What `submit` returned for maxima or a histogram.
        alpha
            The level at which a model is `superior`. Its p-value allows for the whole study.
        """
        if not sent._own:
            raise InputError(
                "Give what submit returned in this program, for maxima or a histogram."
            )
        return submission.own_results(sent, self.status(sent.study), self.maxima(sent.study), alpha)

    def wait(
        self,
        contribution: Contribution | str,
        *,
        timeout: float | None = None,
        progress: Watcher | None = None,
    ) -> Contribution:
        """Wait for a contribution to be counted, and return it as it then stands.

        Parameters
        ----------
        contribution
            A contribution, or its id.
        timeout
            The most seconds to wait. None waits without limit.
        progress
            Called with the share of the work that is done, or None where that is not known.
        """
        route = path("contributions", contribution)
        return self._transport.follow(Contribution, route, progress, timeout)

    def withdraw(self, contribution: Contribution | str) -> Contribution:
        """Take back a `contribution` of series, or its id, before it has been counted."""
        return self._transport.ask(Contribution, "DELETE", path("contributions", contribution))

    def reveal(
        self,
        contribution: Contribution | str,
        opening: str | os.PathLike[str],
        *,
        publish: bool = False,
        wait: bool = True,
        progress: Watcher | None = None,
    ) -> Proof:
        """Prove a sketch or maxima by sending the series behind it, which the service recomputes.

        Parameters
        ----------
        contribution
            A contribution, or its id.
        opening
            The file that ``submit(commit=...)`` wrote.
        publish
            Let every reader of the study read the series. Otherwise only the service sees them.
        wait
            Wait until the proof has been checked.
        progress
            Called with the share of the work that is done, or None where that is not known.
        """
        proof = uploads.reveal(self._transport, contribution, Path(opening), publish)
        return self._checked(proof, progress) if wait else proof

    def exclude(self, contribution: Contribution | str, reason: str) -> Contribution:
        """Leave a contribution out of the result of a study that you own, for good.

        Parameters
        ----------
        contribution
            A contribution, or its id.
        reason
            Why. The ledger keeps this for every reader.
        """
        route = path("contributions", contribution, "exclusion")
        return self._transport.ask(Contribution, "POST", route, json={"reason": reason})

    def contributions(self, study: str) -> list[Contribution]:
        """The contributions to a `study`. Failed ones are listed only for their sender."""
        return self._transport.every(Contribution, path("studies", study, "contributions"))

    # Results

    def studies(self, *, archived: bool = False) -> list[Study]:
        """The studies that you may read. With `archived`, the archived ones instead."""
        return self._transport.every(Study, path("studies"), archived=archived or None)

    def status(self, study: str) -> Study:
        """The `study` of this name and its result, as of its last finished contribution."""
        return self._transport.study(study)

    def leaderboard(self, study: str, limit: int | None = None) -> Leaderboard:
        """A study's named models and its benchmark, best score first, as its page shows them.

        The decisions, the rank intervals and the winner follow a contribution by a few seconds,
        and are None until then. They use only what every reader may read: the analysis
        `leaderboard` also uses your own team's unpublished series.

        Parameters
        ----------
        study
            The study's name.
        limit
            The most rows to fetch. The benchmark's row is added if it is not among them.
        """

        def rows(**window: int) -> Leaderboard:
            route = path("studies", study, "leaderboard")
            return self._transport.ask(Leaderboard, "GET", route, params=window)

        board = rows(limit=min(limit or _ROWS_AT_ONCE, _ROWS_AT_ONCE))
        _add_pages(board, rows, limit)
        return board.with_benchmark()

    def models(self, study: str) -> list[ModelSummary]:
        """The advantage, standard error and nominal p-value of each named model in a `study`."""
        return self._transport.every(ModelSummary, path("studies", study, "models"))

    def maxima(self, study: str) -> Maxima:
        """The running maxima of a `study`, with other teams' unpublished work as histograms."""
        found = self.status(study)
        document = self._transport.ask(MaximaDocument, "GET", path("studies", study, "maxima"))
        return document.to_maxima(found.plan.to_plan(found.periods), found.plan.fingerprint)

    def report(self, study: str, *, verdict: Test = "robust", alpha: float = DEFAULT_ALPHA) -> str:
        """A study's report, as one HTML page that opens offline.

        Parameters
        ----------
        study
            The study's name.
        verdict
            The test whose p-value decides the verdict.
        alpha
            The significance level of the verdict.
        """
        route = path("studies", study, "report.html")
        return self._transport.download(route, verdict=verdict, alpha=alpha).decode()

    def save_table(
        self,
        study: str,
        path: str | os.PathLike[str],
        *,
        rows: int | None = None,
        verdict: Test = "robust",
        alpha: float = DEFAULT_ALPHA,
    ) -> None:
        """Write a study's leaderboard and tests for a paper.

        Parameters
        ----------
        study
            The study's name.
        path
            The file. Its ending chooses the format: .tex (for booktabs), .md, .csv or .xlsx.
        rows
            The most rows of the leaderboard. By default 30 in LaTeX and Markdown, and else all.
        verdict, alpha
            The test and the level that the verdict follows.
        """
        route = transport.path("studies", study, f"table.{table_kind(path)}")
        write(path, self._transport.download(route, rows=rows, verdict=verdict, alpha=alpha))

    def save_figure(
        self,
        study: str,
        path: str | os.PathLike[str],
        *,
        panels: int | Sequence[int] = (),
        verdict: Test = "robust",
        alpha: float = DEFAULT_ALPHA,
    ) -> None:
        """Draw a study's search path and null distribution for a paper.

        Parameters
        ----------
        study
            The study's name.
        path
            The file. Its ending chooses the format: .svg, .pdf or .png.
        panels
            Draw only these panels, counted from 1 at the top. By default all three are drawn.
        verdict, alpha
            The test whose null distribution is drawn, and the level that is marked.
        """
        chosen = list(panels) if isinstance(panels, Iterable) else [panels]
        route = transport.path("studies", study, f"figure.{figure_kind(path)}")
        write(path, self._transport.download(route, panel=chosen, verdict=verdict, alpha=alpha))

    # Analyses

    def analyze(
        self,
        study: str,
        method: str,
        *,
        wait: bool = True,
        progress: Watcher | None = None,
        **options: Any,
    ) -> Analysis:
        """Run an analysis of a study as it stands now, or get the stored one if nothing changed.

        Parameters
        ----------
        study
            The study's name.
        method
            The method's name, such as "stepm" or "mcs". ``snoopcheck analyze --help`` lists them.
        wait
            Wait for the result.
        progress
            Called with the share of the work that is done, or None where that is not known.
        **options
            The method's own options, such as `alpha`.
        """
        request = parse_request(options | {"method": method})
        route = path("studies", study, "analyses")
        started = self._transport.ask(Analysis, "POST", route, json=request)
        if wait and started.status != "done":
            return self.analysis(started, progress=progress)
        return self._with_every_row(started)

    def analysis(
        self,
        analysis: Analysis | str,
        *,
        timeout: float | None = None,
        progress: Watcher | None = None,
    ) -> Analysis:
        """Wait for an analysis to finish, and return it with all its rows.

        Parameters
        ----------
        analysis
            An analysis, or its id.
        timeout
            The most seconds to wait. None waits without limit.
        progress
            Called with the share of the work that is done, or None where that is not known.
        """
        found = self._transport.follow(Analysis, path("analyses", analysis), progress, timeout)
        return self._with_every_row(found)

    def analyses(self, study: str, method: str | None = None) -> list[Analysis]:
        """The analyses of a `study`, or those of one `method`: newest first, without results."""
        route = path("studies", study, "analyses")
        return self._transport.every(Analysis, route, method=method)

    def cancel_analysis(self, analysis: Analysis | str) -> Analysis:
        """Stop an `analysis`, or the one with this id, before it has finished."""
        return self._transport.ask(Analysis, "DELETE", path("analyses", analysis))

    def analysis_report(self, analysis: str) -> str:
        """The report of the `analysis` with this id, as one HTML page that opens offline."""
        return self._transport.download(path("analyses", analysis, "report.html")).decode()

    # Live studies

    def rounds(self, study: str, *, only_open: bool = False) -> list[Round]:
        """A live study's rounds in time order, with their deadlines and the teams that have sent.

        Parameters
        ----------
        study
            The study's name.
        only_open
            Whether to list only those that take forecasts.
        """
        return self._transport.every(Round, path("studies", study, "rounds"), open=only_open)

    def set_deadlines(
        self, study: str, deadlines: Mapping[Any, datetime | str | None]
    ) -> list[Round]:
        """Set the times at which open rounds of your live study stop taking forecasts.

        Parameters
        ----------
        study
            The study's name.
        deadlines
            For each round's period, a time with a time zone, or None for no deadline. A deadline
            cannot be changed once it has passed.
        """
        with input_errors():
            given = {as_bound(period): moment for period, moment in deadlines.items()}
            change = Deadlines.model_validate({"deadlines": given})
        route = path("studies", study, "rounds")
        return self._transport.ask(Page[Round], "PATCH", route, json=change).items

    def forecasts(
        self,
        study: str,
        *,
        periods: Sequence[Any] = (),
        teams: Sequence[str] = (),
        models: Sequence[str] = (),
    ) -> pl.DataFrame:
        """The forecasts in a live study that you may read, one row for each number.

        Those are your team's own, and published ones whose round has closed. Each row says whether
        it was `backfilled`, and has the `outcome` as it was first published.

        Parameters
        ----------
        study
            The study's name.
        periods, teams, models
            Only these, if any are given.
        """
        chosen = {"period": [as_bound(each) for each in periods], "team": teams, "model": models}
        return self._frame(path("studies", study, "forecasts"), **chosen)

    def sequential_history(self, study: str) -> list[SequentialStep]:
        """A live study's e-value after each round, and then each model's and private search's.

        Parameters
        ----------
        study
            The study's name.
        """
        return self._transport.every(SequentialStep, path("studies", study, "sequential"))

    def commit_forecasts(
        self,
        study: str,
        models: Any,
        openings: str | os.PathLike[str],
        *,
        name: str = "private",
        reading: ReadingOptions = None,
    ) -> PrivateSearch:
        """Commit to forecasts for a live study's open rounds. Only a hash leaves this machine.

        Parameters
        ----------
        study
            The study's name.
        models
            A file or frame with one column for each model. The first commitment fixes their number.
        openings
            The file that keeps the forecasts of every commitment. Give the same one each round, and
            keep it safe: `send_evidence` and `prove_evidence` need it.
        name
            What the study calls this private search.
        reading
            Options for reading the table.
        """
        source = with_reading(models, reading)
        return private_searches.commit(self._transport, study, name, source, Path(openings))

    def send_evidence(
        self, study: str, openings: str | os.PathLike[str], *, name: str = "private"
    ) -> PrivateSearch:
        """Send a private search's pooled e-value for each scored round that lacks one.

        Parameters
        ----------
        study
            The study's name.
        openings
            The file that `commit_forecasts` keeps. It stays on this machine.
        name
            The private search's name.
        """
        return private_searches.send_evidence(self._transport, study, name, Path(openings))

    def prove_evidence(
        self,
        study: str,
        openings: str | os.PathLike[str],
        *,
        name: str = "private",
        progress: Watcher | None = None,
    ) -> Proof:
        """Show the service a private search's scored forecasts, so that it recomputes its numbers.

        No reader of the study sees the forecasts, and the service discards them afterwards.

        Parameters
        ----------
        study
            The study's name.
        openings
            The file that `commit_forecasts` keeps.
        name
            The private search's name.
        progress
            Called with the share of the work that is done.
        """
        proof = private_searches.prove(self._transport, study, name, Path(openings))
        return self._checked(proof, progress)

    def private_searches(self, study: str) -> list[PrivateSearch]:
        """Every team's private searches in a live study, with their commitments and numbers.

        Parameters
        ----------
        study
            The study's name.
        """
        return self._transport.every(PrivateSearch, path("studies", study, "private"))

    # The ledger

    def ledger(self, study: str) -> list[LedgerEntry]:
        """Every entry of a `study`'s ledger, the hash chain of what happened in it, in order."""
        return self._transport.every(LedgerEntry, path("studies", study, "ledger"))

    def verify(self, study: str, *, receipts: Receipts = ()) -> Verification:
        """Check that a study's ledger is intact, and that it leads to the published result.

        The hash chain is always checked, and so are the maxima that you may read. If you may read
        them all, the result is computed again from them.

        Parameters
        ----------
        study
            The study's name.
        receipts
            Receipts from earlier, as objects, as contributions that carry them, or as
            ``"ENTRY:HASH"``. With them, a history that was rewritten since then is noticed.
        """
        return verify_study(self._transport, study, receipts)

    def export(self, study: str, file: str | os.PathLike[str], *, shareable: bool = True) -> Path:
        """Write a study, its data and its ledger to one file, for `verify_export`.

        Parameters
        ----------
        study
            The study's name.
        file
            The file to write or replace.
        shareable
            Hold unpublished work only as histograms. If False, your own team's maxima are in
            the order of their resamples, which can give your models away.
        """
        content = self._transport.download(path("studies", study, "export"), shareable=shareable)
        write_private(Path(file), content)
        return Path(file)

    def signed_receipt(self, study: str, entry: int | None = None) -> str:
        """Fetch a ledger entry as a note that the service has signed, for `verify_receipt`.

        Parameters
        ----------
        study
            The study's name.
        entry
            The entry's number. By default the last, which is the ledger's head.
        """
        return self._transport.download(path("studies", study, "receipt"), entry=entry).decode()

    def signing_keys(self) -> list[SigningKey]:
        """List the public keys that the service has signed with, the present one first."""
        return self._transport.every(SigningKey, path("keys"))

    def replace_signing_key(self, name: str | None = None) -> SigningKey:
        """Have the service sign with a new key. This needs the admin token.

        The old private key is erased. Its public key stays listed, so old receipts still verify.

        Parameters
        ----------
        name
            The name that receipts show, such as ``hub.example.org``. By default the old key's.
        """
        return self._transport.ask(SigningKey, "POST", path("keys"), json={"name": name})

    # Teams, tokens and invitations

    def create_team(self, name: str) -> NewTeam:
        """Create a team of this `name`, with the admin token. Its own token is shown only once."""
        return tokens.create_team(self._transport, name)

    def teams(self) -> list[Team]:
        """Every team. This needs the admin token."""
        return self._transport.every(Team, path("teams"))

    def whoami(self) -> Identity:
        """The team that holds this client's token, and whether the token may write."""
        return self._transport.ask(Identity, "GET", path("whoami"))

    def tokens(self, *, team: str | None = None) -> list[Token]:
        """Your team's tokens, revoked ones included. The admin gets those of `team`, or all."""
        return self._transport.every(Token, path("tokens"), team=team)

    def create_token(
        self, label: str = "", *, read_only: bool = False, team: str | None = None
    ) -> NewToken:
        """Create another token. Its secret is shown only once.

        Parameters
        ----------
        label
            What the token is for.
        read_only
            Make a token that can read but not change anything, as a dashboard needs.
        team
            With the admin token, the team that gets it. By default your own team does.
        """
        return tokens.create(self._transport, label, read_only, team)

    def replace_token(self, token_id: int | None = None) -> NewToken:
        """Revoke a token, and get one with the same label and rights.

        Parameters
        ----------
        token_id
            The token's id. By default this client's own token is replaced, and the client goes on
            with the new one.
        """
        own = next((token for token in self.tokens() if token.current), None)
        if own is not None and token_id in (None, own.id):
            return tokens.replace_own(self._transport, own)
        if token_id is None:
            raise InputError("The admin must say which token to replace, by its id.")
        return tokens.replace(self._transport, token_id)

    def revoke_token(self, token_id: int, *, force: bool = False) -> Token:
        """End a token, and every browser session that began with it.

        Parameters
        ----------
        token_id
            The token's id, as `tokens` lists it.
        force
            Needed to revoke the token that this client uses.
        """
        route = path("tokens", token_id)
        return self._transport.ask(Token, "DELETE", route, params={"force": force})

    def change_token(
        self,
        token_id: int,
        *,
        label: str | None = None,
        read_only: bool | None = None,
        force: bool = False,
    ) -> Token:
        """Change a token's label, or make it read-only.

        Parameters
        ----------
        token_id
            The token's id, as `tokens` lists it.
        label
            The new label.
        read_only
            True takes away the right to write, for good.
        force
            Needed to make the token that this client uses read-only.
        """
        route, change = path("tokens", token_id), {"label": label, "read_only": read_only}
        return self._transport.ask(Token, "PATCH", route, params={"force": force}, json=change)

    def invite(
        self,
        label: str = "",
        *,
        team: str | None = None,
        read_only: bool = False,
        study: str | None = None,
        role: Role | None = None,
        days: float = DEFAULT_DAYS,
    ) -> NewInvitation:
        """Make a `link` with which one person joins a team, or one team joins a study.

        Parameters
        ----------
        label
            Whom it is for. A token that comes of it gets this label.
        team
            The team to join, which the admin must name. By default your own.
        read_only
            Whether the token that it gives only reads.
        study
            A study that you own. The link then gives a role to the team that accepts it.
        role
            That role: ``contributor``, the default, or ``reader``.
        days
            How long the link can be used, 90 at most.
        """
        with input_errors():
            request = InvitationRequest(
                label=label, team=team, read_only=read_only, study=study, role=role, days=days
            )
        return tokens.invite(self._transport, request)

    def invitations(self) -> list[Invitation]:
        """List the invitations into your team and your studies. The admin gets every team's."""
        return self._transport.every(Invitation, path("invitations"))

    def revoke_invitation(self, invitation_id: int) -> Invitation:
        """Stop a link from working.

        Parameters
        ----------
        invitation_id
            Its `id`, as `invitations` lists it.
        """
        return self._transport.ask(Invitation, "DELETE", path("invitations", invitation_id))

    def accept_invitation(self, link: str) -> AcceptedInvitation:
        """Join a team, and get a `token` that this client then uses; or join a study as a team.

        Parameters
        ----------
        link
            The link that you were sent. It goes to this client's service, whatever host it names.
        """
        route = path("invitations", "acceptance")
        accepted = self._transport.ask(AcceptedInvitation, "POST", route, json={"invitation": link})
        if accepted.token is not None:
            self._transport.use_token(accepted.token)
        return accepted

    # Steps that several methods share

    def _frame(self, route: str, **params: Any) -> pl.DataFrame:
        return pl.read_parquet(self._transport.download(route, format="parquet", **params))

    def _scored(
        self, name: str, made: DatasetVersion, progress: Watcher | None = None
    ) -> DatasetVersion:
        route = path("datasets", name, "versions", made.version)
        found = self._transport.follow(DatasetVersion, route, progress)
        notes = list(dict.fromkeys(made.notes + found.notes))
        return found.model_copy(update={"changes": made.changes, "notes": notes})

    def _checked(self, proof: Proof, progress: Watcher | None) -> Proof:
        return self._transport.follow(Proof, path("proofs", proof.id), progress)

    def _with_every_row(self, analysis: Analysis) -> Analysis:
        """Fetch all pages by offset, so that the token goes to no URL the service gave."""

        def rows(**window: int) -> AnalysisResult | None:
            route = path("analyses", analysis)
            return self._transport.ask(Analysis, "GET", route, params=window).result

        if analysis.result is not None:
            _add_pages(analysis.result, rows)
        return analysis


def _add_pages(first: Any, fetch: Callable[..., Any], limit: int | None = None) -> None:
    """Extend a result's `models` with its later pages, up to `limit` rows."""
    while first.next is not None and (not limit or len(first.models) < limit):
        page = fetch(offset=len(first.models), limit=_ROWS_AT_ONCE)
        first.next = page.next if page and page.models else None
        first.models += page.models if page else []
    first.models = first.models[:limit]
