"""Sending a contribution, with nothing more than its level of disclosure allows."""

import os
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any, get_args

import numpy as np
import polars as pl
from pydantic import TypeAdapter

from snoopcheck.client.designs import design_in, fetch_design, fetch_rounds, once_scored, open_rows
from snoopcheck.client.transport import Transport, Watcher, path
from snoopcheck.client.uploads import Opening, goes_whole, spooled, table_body
from snoopcheck.client.verification import Export
from snoopcheck.design.design import Design
from snoopcheck.design.seals import SERIES_ONLY
from snoopcheck.design.settings import DryRun
from snoopcheck.errors import ConsentNeeded, DisclosureWarning, InputError
from snoopcheck.formats.ledger import UNNAMED, Disclosure
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.ingest.dry_run import dry_run, require_consent
from snoopcheck.ingest.exposure import Watch
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.streams import encode
from snoopcheck.ingest.template import filled_template
from snoopcheck.live.forecasts import SentForecasts, live_dry_run, read_submission
from snoopcheck.methods.maxima_files import load_maxima
from snoopcheck.schemas.contributions import Contribution
from snoopcheck.schemas.studies import Study
from snoopcheck.stats.bootstrap.maxima import Maxima, histogram_of
from snoopcheck.stats.bootstrap.p_values import beats, shares_at_or_above
from snoopcheck.stats.bootstrap.sketch import join
from snoopcheck.stats.scoring.scores import SCORES
from snoopcheck.tables.formats.frames import is_frame
from snoopcheck.tables.options import AS_FOUND, Reading
from snoopcheck.tables.reader import read_table, with_reading
from snoopcheck.tables.write.serialize import to_parquet

_CALLER = 6  # Points a warning at the line that called `Client.submit`.
_HISTOGRAMS = TypeAdapter(dict[str, list[float]])


@dataclass(frozen=True)
class _Upload:
    """A body that the service takes. `read_here` read the models, unless a file goes whole."""

    body: IO[bytes] | bytes
    reading: Reading = AS_FOUND
    read_here: Intake | SentForecasts | None = None
    kind: Disclosure = "series"
    commitment: str | None = None
    own: Sequence[tuple[str, float, float]] = ()


@dataclass
class Submission:
    """One call of `Client.submit` or `Client.prepare`. With an `export`, nothing is fetched."""

    transport: Transport
    study: str
    models: Any
    reading: Reading
    disclose: Disclosure
    exact: bool
    send_names: bool
    commit: str | os.PathLike[str] | None
    allow_dropped: bool
    publish: bool = False
    progress: Watcher | None = None
    export: Export | None = None

    def send(self, name: str | None) -> Contribution:
        with self._upload() as upload:
            route = path("studies", self.study, "contributions", upload.kind)
            params = {"name": name, "publish": self.publish, "commitment": upload.commitment}
            params |= upload.reading.given() | {"allow_dropped": self.allow_dropped}
            read = upload.read_here
            require_consent(read.dropped if read else [], self.allow_dropped)
            sent = self.transport.ask(
                Contribution, "POST", route, params=params, content=upload.body
            )
        if read:  # The service never saw the rows that were left out here.
            sent.rows_left_out, sent.notes = read.rows_left_out, read.notes + sent.notes
        sent._own = list(upload.own)
        return sent

    def _upload(self) -> AbstractContextManager[_Upload]:
        models, disclose = self.models, self.disclose
        if disclose not in get_args(Disclosure):
            raise InputError(f"Disclose series, sketch, maxima or histogram, not {disclose!r}.")
        if self.exact and disclose == "histogram":
            raise InputError("A histogram cannot be exact. Disclose maxima, or leave out exact.")
        if isinstance(models, str | os.PathLike) and _is_maxima_file(Path(models)):
            return nullcontext(self._from_file(Path(models)))
        if disclose != "series":
            return self._reduced()
        if self.commit is not None:
            raise InputError("Series need no commitment: the service computes them itself.")
        if not goes_whole(models, self.reading) and self.transport.study(self.study).live:
            # Frames, folders and batches go as one table, which has only what the study takes.
            rounds = fetch_rounds(self.transport, self.study)
            sent = read_submission(rounds, self._source)
            return nullcontext(_Upload(to_parquet(sent.table(rounds, sent.rows)), read_here=sent))
        return self._as_series()

    def prepare(self) -> str:
        if self.disclose not in UNNAMED:
            raise InputError("Only maxima or a histogram are saved to be sent later. Disclose one.")
        with self._reduced() as upload:
            assert isinstance(upload.body, bytes)
            return upload.body.decode()

    def _from_file(self, file: Path) -> _Upload:
        """One that `prepare` wrote goes as it is. What any other exposes cannot be measured."""
        maxima, body = load_maxima(file), file.read_bytes()
        if self.disclose == "histogram" or not MaximaDocument.model_validate_json(body).checked:
            if self.disclose == "histogram" or not (self.exact or self.publish):
                maxima = histogram_of(maxima)
            body = MaximaDocument.of(maxima, names=self.send_names).model_dump_json().encode()
        return _Upload(body, kind="maxima")

    @property
    def _source(self) -> Any:
        return with_reading(self.models, self.reading)

    @cached_property
    def _design(self) -> Design:
        if self.export:
            return design_in(self.export.study, self.export.data)
        return fetch_design(self.transport, self.study)

    @contextmanager
    def _reduced(self) -> Iterator[_Upload]:
        if self._design.sealed:
            raise InputError(SERIES_ONLY)
        with Opening(Path(self.commit)) if self.commit else nullcontext() as opening:
            first, source = None, self._source
            if opening:
                with self._as_series() as series:
                    # Reduced from the very bytes that will be revealed, so that they must agree.
                    first, source = series.read_here, opening.stage(series.body, series.reading)
            intake = Intake(self._design, source, self._report)
            if self.disclose == "sketch":
                body = self._as_sketch(intake)
                require_consent((first or intake).dropped, self.allow_dropped)
                commitment = opening.write() if opening else None
                yield _Upload(body, AS_FOUND, first or intake, "sketch", commitment)
                return
            watch = Watch(intake, self._earlier_histograms())
            document = self._as_maxima(watch)
            require_consent((first or intake).dropped, self.allow_dropped)
            more = {"checked": True, "commitment": opening.write() if opening else None}
            body = document.model_copy(update=more).model_dump_json().encode()
            yield _Upload(body, AS_FOUND, first or intake, "maxima", own=watch.models)

    def _as_sketch(self, intake: Intake) -> bytes:
        if self.exact or self.publish:
            return sketch_to_bytes(join(intake.sketches()))
        watch, score = Watch(intake), SCORES.get(self._design.score.name)
        body = sketch_to_bytes(join(watch.sketches()))
        exposed = watch.exposed(by_sketch=True)
        if not exposed and score and score.takes_positions:
            exposed = "these positions, which take few values and seldom change"
        if exposed:
            raise ConsentNeeded(
                f"From this sketch the service's operator could work out {exposed}. Nothing was "
                "sent. Disclose maxima or a histogram, or agree with --exact (exact=True)."
            )
        return body

    def _earlier_histograms(self) -> dict[str, list[float]]:
        """An export does not know whose they are, and the service replaces only the sender's."""
        if self.export is None:
            found = self.transport.download(path("studies", self.study, "histograms"))
            return _HISTOGRAMS.validate_json(found)
        return {
            link.entry.body["contribution"]: shown.studentized.upper
            for link in self.export.counted()
            if link.entry.body["disclosure"] == "histogram"
            and (shown := link.maxima or link.histogram)
        }

    def _as_maxima(self, watch: Watch) -> MaximaDocument:
        disclose = self.disclose
        deque(watch.sketches(), maxlen=0)
        is_guarded = disclose == "maxima" and not (self.exact or self.publish)
        if is_guarded and (exposed := watch.exposed(by_sketch=False)):
            disclose = "histogram"
            warnings.warn(
                f"From these maxima the service's operator could work out {exposed}. So their "
                "histogram is sent, which makes the study's p-values upper bounds. --exact "
                "(exact=True) sends maxima all the same.",
                DisclosureWarning,
                stacklevel=_CALLER,
            )
        maxima = histogram_of(watch.maxima) if disclose == "histogram" else watch.maxima
        document = MaximaDocument.of(maxima, names=self.send_names)
        return document.model_copy(update={"replaces": watch.covered})

    @contextmanager
    def _as_series(self) -> Iterator[_Upload]:
        if goes_whole(self.models, self.reading):
            with table_body(self.models) as body:
                yield _Upload(body, self.reading)
            return
        design, models = self._design, self._source
        if design.panel:
            # An intake gives a panel's gains, and the service must work those out for itself.
            tables = list(Intake(design, models).sent())
            intake = Intake(design, tables)
            deque(intake.tables(), maxlen=0)
            yield _Upload(to_parquet(filled_template(design.panel, tables)), read_here=intake)
            return
        if is_frame(models):
            models = read_table(models, panels=True, like=design.data)
            if not models.cell_rows:  # Its rows keep their numbers, so the service can check it.
                yield _Upload(to_parquet(models))
                return
        aligner = Aligner(design)
        intake = Intake(design, models, self._report, aligner=aligner)
        batches = ((batch, values) for batch, values, _ in intake.values())
        with spooled(encode(design.periods, batches)) as body:
            is_unknown = design.sealed and design.comparison.benchmark in design.held_out
            if is_unknown and design.comparison.gaps == "benchmark" and aligner.gaps.lacking:
                raise InputError(
                    "These models have gaps, which only the service can fill with the sealed "
                    "benchmark. Send them as one file or frame, with no sheet, table or column "
                    "left out."
                )
            yield _Upload(body, read_here=intake)

    def _report(self, done: int, total: int | None) -> None:
        if self.progress:
            self.progress(done / total if total else None)


def _is_maxima_file(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as stream:
        return b'"snoopcheck-maxima"' in stream.read(100)
    return False


def own_results(sent: Contribution, study: Study, search: Maxima, alpha: float) -> pl.DataFrame:
    """Each model against the largest of the whole search, which is StepM's first step."""
    assert study.result is not None
    result, columns = study.as_corrected().result or study.result, ("model", "advantage", "t")
    models = pl.DataFrame(sent._own, columns, orient="row").sort("t", descending=True)
    advantage, t = models["advantage"].to_numpy(), models["t"].to_numpy()
    shares = shares_at_or_above(search.robust.consistent[:, None], t)
    p_values = np.maximum(shares * (t < search.robust.observed), result.p_value)
    return models.select("model", "advantage").with_columns(
        score=result.measure.of(advantage) if result.measure else advantage,
        p_value=p_values,
        superior=beats(p_values, advantage, alpha),
    )


def once_counted(
    transport: Transport, sent: Contribution, progress: Watcher | None
) -> Contribution:
    """The finished contribution, with what this machine noted when it sent it."""
    if sent.status == "done":
        return sent
    finished = transport.follow(Contribution, path("contributions", sent), progress)
    finished.rows_left_out = finished.rows_left_out or sent.rows_left_out
    finished.notes = list(dict.fromkeys(sent.notes + finished.notes))
    return finished


def find_problems(transport: Transport, study: str, source: Any, allow_dropped: bool) -> DryRun:
    """All that the study would refuse, found on this machine."""
    if once_scored(transport, study).live:
        rounds = fetch_rounds(transport, study)
        return live_dry_run(rounds, open_rows(transport, study, rounds), source, allow_dropped)
    return dry_run(fetch_design(transport, study), source, allow_dropped)
