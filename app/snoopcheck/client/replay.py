"""Replay a ledger from its first entry, checking each entry against those before it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar

from snoopcheck.design.seals import sealed_fingerprint
from snoopcheck.documents import input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats import ledger, live_ledger
from snoopcheck.formats.exports import Link
from snoopcheck.formats.figures import Figures
from snoopcheck.formats.ledger import ContributionBody, LedgerEntry
from snoopcheck.formats.live_ledger import ForecastsBody, ScoredPart, SearchBody
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.live.season import UNSCORED
from snoopcheck.methods.shared.verdict import Result
from snoopcheck.schemas.studies import Study
from snoopcheck.stats.bootstrap.maxima import Maxima, covers, histogram_of, merge_all
from snoopcheck.stats.bootstrap.stale import stand_in

_Sent = ContributionBody | ForecastsBody | SearchBody
_OTHER_STUDY = "it belongs to another study."
_OTHER_MODELS = "its result counts other models than the entries do."


@dataclass
class Replay(ABC):
    """The state after the entries so far. `team` is the reader, whose rights decide what it sees.

    Every method that yields text yields the faults that it finds.
    """

    bodies: ClassVar[dict[str, type[ledger.Body]]]
    # What may follow the closing. None of it can change the bootstrap's result.
    after_closing: ClassVar[tuple[type[ledger.Body], ...]]

    study: Study
    team: str | None
    # The team of each contribution that the ledger has taken, scored or not.
    senders: dict[str, str] = field(default_factory=dict)
    contributions: dict[str, _Sent] = field(default_factory=dict)
    opened: dict[str, Maxima] = field(default_factory=dict)
    excluded: set[str] = field(default_factory=set)
    refuted: set[str] = field(default_factory=set)
    replayed: bool = False
    # Where the histograms put the robust p-value, if the result cannot be replayed.
    bracket: tuple[float, float] | None = None
    closure: ledger.ClosureBody | None = None
    at_closing: Figures | None = None
    # The last entry that hashes the results.
    vouching: LedgerEntry | None = None

    def take(self, link: Link) -> Iterator[str]:
        """Apply the next entry."""
        entry = link.entry
        if entry.kind not in self.bodies or entry.version != ledger.VERSION:
            yield f"only a newer snoopcheck can check {entry.kind!r}, version {entry.version}."
            return
        try:
            with input_errors():
                body = self.bodies[entry.kind].model_validate(entry.body)
        except InputError as error:
            yield str(error)
            return
        if self.closure and not isinstance(body, self.after_closing):
            yield "it comes after the study was closed."
        if isinstance(body, ledger.ClosureBody):
            self.closure, self.at_closing = body, entry.result
        if isinstance(body, ledger.ProofBody) and body.outcome == "refuted":
            self.refuted.add(body.contribution)
        yield from self._apply(link, body)
        if isinstance(body, ledger.ResultBody):
            yield from self._check_results(entry, body)
            self.vouching = entry

    def finish(self) -> Iterator[str]:
        """Compare the study as it is published with the whole ledger."""
        study, last, closed = self.study, self.vouching, self.closure is not None
        if self._counts() != (study.contributions, study.models):
            yield "The study's counts of contributions and models differ from the ledger's."
        yield from self._check_study()
        if study.corrected_result and not _shows(study.result, self.at_closing):
            yield "The result is not the one that the study closed with."
        if not _shows(study.as_corrected().result, last.result if last else None) or not _shows(
            study.result_with_excluded, last.result_with_excluded if last else None
        ):
            yield "The published result is not the one that the ledger's last entry vouches for."
        if study.closed != closed or (study.result and study.result.provisional == closed):
            yield "The study and its ledger disagree on whether it is closed."

    def allows(self, search: MaximaDocument) -> bool:
        """Whether these could be the study's maxima: nothing in the ledger contradicts them."""
        result = self.study.as_corrected().result
        try:
            maxima = self._maxima(search)
        except InputError:
            return False
        is_as_many = result is not None and maxima.models == result.models
        return is_as_many and all(covers(maxima, each) for each in self._counted_histograms())

    def _maxima(self, document: MaximaDocument, team: str | None = None) -> Maxima:
        plan = self.study.plan
        return document.to_maxima(plan.to_plan(self.study.periods), plan.fingerprint, team)

    def _counted_histograms(self) -> Iterable[Maxima]:
        return ()

    @abstractmethod
    def _apply(self, link: Link, body: ledger.Body) -> Iterator[str]: ...

    @abstractmethod
    def _check_results(self, entry: LedgerEntry, body: ledger.ResultBody) -> Iterator[str]: ...

    @abstractmethod
    def _counts(self) -> tuple[int, int]:
        """The contributions and the models that the study should report."""

    @abstractmethod
    def _check_study(self) -> Iterator[str]: ...

    def _add(self, body: _Sent) -> Iterator[str]:
        if body.contribution in self.contributions:
            yield "its contribution is counted more than once."
        self.contributions[body.contribution], self.senders[body.contribution] = body, body.team

    def _exclude(self, contribution: str, counted: Container[str]) -> Iterator[str]:
        if contribution not in counted or contribution in self.excluded:
            yield "it excludes a contribution that did not count."
        self.excluded.add(contribution)

    def _open(self, link: Link, body: _Sent, fits: Callable[[Maxima, str], bool]) -> Iterator[str]:
        """Keep an entry's maxima, if the reader has them and they fit its salted digests."""
        salt = link.entry.maxima_salt
        if link.maxima is None or salt is None:
            if body.published or self.team == body.team:
                yield "the service withholds maxima that you are entitled to read."
            return
        try:
            maxima = self._maxima(link.maxima, body.team)
        except InputError as error:
            yield str(error)
            return
        if fits(maxima, salt):
            self.opened[body.contribution] = maxima
        else:
            yield "its maxima do not match their digest."


@dataclass(frozen=True)
class _Tally:
    """The merged maxima so far. `maxima` is None unless every contribution's could be read.

    The p-values are at least those of any one histogram, and at most the sum of all of theirs.
    `least` and `most` hold those, unless some histogram is missing.
    """

    models: int = 0
    computed: int = 0
    maxima: Maxima | None = None
    uncorrected: int = 0
    least: Maxima | None = None
    most: Maxima | None = None

    def plus(self, body: ContributionBody, maxima: Maxima | None, most: Maxima | None) -> "_Tally":
        def merged(earlier: Maxima | None, new: Maxima | None) -> Maxima | None:
            return earlier and new and merge_all([earlier, new]) if self.models else new

        return _Tally(
            self.models + body.models,
            self.computed + body.models * (body.disclosure == "series"),
            merged(self.maxima, maxima),
            self.uncorrected + body.models - body.corrected_models,
            # Sorted lists that are merged place by place give the largest of their shares.
            merged(self.least, most and replace(most, histograms=0)),
            merged(self.most, most),
        )

    def bracket(self) -> list[list[float]] | None:
        if self.least is None or self.most is None:
            return None
        return [_bracketed(Figures.of(each, 0)) for each in (self.least, self.most)]


def _bracketed(figures: Figures) -> list[float]:
    centred = (value for form in figures.p_values.model_dump().values() for value in form.values())
    return [figures.robust, *centred, figures.best.advantage, figures.strongest.t]


@dataclass
class OrdinaryReplay(Replay):
    """An ordinary or a sealed study, in which every entry's result can be replayed."""

    bodies = ledger.BODIES
    after_closing = (ledger.ProofBody, ledger.CorrectionBody)

    _deposits: dict[str, ledger.DepositBody] = field(default_factory=dict)
    _counted: dict[str, ContributionBody] = field(default_factory=dict)
    _histograms: dict[str, Maxima] = field(default_factory=dict)
    _counting: _Tally = _Tally()
    _everything: _Tally = _Tally()
    _lifted: bool = False

    @property
    def _sealed(self) -> bool:
        return self.study.seal is not None and not self._lifted

    @property
    def _fingerprint(self) -> str | None:
        seal = self.study.seal
        return sealed_fingerprint(seal) if seal and self._sealed else self.study.plan.fingerprint

    def _apply(self, link: Link, body: ledger.Body) -> Iterator[str]:
        match body:
            case ContributionBody():
                yield from self._count(link, body)
            case ledger.DepositBody():
                if not self._sealed:
                    yield "it is a deposit, and there is no seal."
                self._deposits[body.contribution] = body
                self.senders.setdefault(body.contribution, body.team)
            case ledger.LiftBody():
                if not self._sealed or body.sealed_fingerprint != self._fingerprint:
                    yield "it lifts another seal than the study's."
                self._lifted = True
            case ledger.ProofBody():
                proven = self.contributions.get(body.contribution)
                if not isinstance(proven, ContributionBody) or proven.commitment is None:
                    yield "it reveals a contribution that made no commitment."
                elif body.published and body.contribution not in self.opened:
                    yield "the service withholds maxima that were revealed to all."
            case ledger.ExclusionBody():
                yield from self._exclude(body.contribution, self._counted)
                self._counting = self._tally(self._counted.keys() - self.excluded)
            case ledger.ClosureBody():
                for lost in self._deposits.keys() - self.contributions.keys() - set(body.unscored):
                    yield f"the deposit {lost} was neither scored nor declared unscored."
        if (link.entry.study, link.entry.fingerprint) != (self.study.name, self._fingerprint):
            yield _OTHER_STUDY

    def _count(self, link: Link, body: ContributionBody) -> Iterator[str]:
        def fits(maxima: Maxima, salt: str) -> bool:
            digests = ledger.maxima_digest(maxima, salt), ledger.robust_maxima_digest(maxima, salt)
            return digests == (body.maxima_digest, body.robust_digest)

        yield from self._add(body)
        deposit = self._deposits.get(body.contribution)
        if self.study.seal and (self._sealed or deposit is None or deposit.team != body.team):
            yield "its contribution did not come under the seal."
        yield from self._open(link, body, fits)
        yield from self._open_histogram(link, body)
        for name in body.replaces:
            earlier = self._counted.pop(name, None)
            if earlier is None or earlier.team != body.team or name in self.excluded:
                yield "it replaces a contribution that was not its team's, or did not count."
            elif not self._may_replace(body, earlier):
                yield "it takes models out of the search."
        self._counted[body.contribution] = body
        if body.replaces:
            self._counting = self._tally(self._counted.keys() - self.excluded)
            self._everything = self._tally(self._counted)
        else:
            self._counting = self._tally([body.contribution], self._counting)
            whole = self.excluded and self._tally([body.contribution], self._everything)
            self._everything = whole or self._counting

    def _open_histogram(self, link: Link, body: ContributionBody) -> Iterator[str]:
        """Entries of earlier releases hold no digest of it, so theirs is taken as it is given."""
        maxima = self.opened.get(body.contribution)
        try:
            if maxima is None and link.histogram:
                maxima = self._maxima(link.histogram)
        except InputError as error:
            yield str(error)
        found = maxima and ledger.histogram_digest(maxima, link.entry.result_salt or "")
        if body.histogram_digest and found != body.histogram_digest:
            yield "its histogram is withheld, or does not match its digest."
        elif maxima:
            self._histograms[body.contribution] = histogram_of(maxima)

    def _counted_histograms(self) -> Iterable[Maxima]:
        counted = self._counted.keys() - self.excluded
        return (each for name, each in self._histograms.items() if name in counted)

    def _may_replace(self, body: ContributionBody, earlier: ContributionBody) -> bool:
        if isinstance(body, ledger.CorrectionBody):
            return earlier.contribution in self.refuted
        new, old = (self._histograms.get(each.contribution) for each in (body, earlier))
        return bool(new and old and covers(new, old))

    def _tally(self, names: Iterable[str], start: _Tally | None = None) -> _Tally:
        tally = start or _Tally()
        for name in names:
            tally = tally.plus(
                self._counted[name], self.opened.get(name), self._histograms.get(name)
            )
        return tally

    def _check_results(self, entry: LedgerEntry, body: ledger.ResultBody) -> Iterator[str]:
        whole = self._everything if self.excluded else _Tally()
        self.replayed, self.bracket = self._everything.maxima is not None and not body.apart, None
        for name, tally in (("result", self._counting), ("result_with_excluded", whole)):
            figures: Figures | None = getattr(entry, name)
            counts = (figures.models, figures.uncorrected_models) if figures else (0, 0)
            if not _matches_digests(entry, body, name):
                yield "its result does not match its digest."
            elif counts != (tally.models, tally.uncorrected):
                yield _OTHER_MODELS
            elif tally.maxima and not body.apart:
                if not _same(figures, Figures.of(tally.maxima, tally.computed)):
                    yield "replaying the maxima gives another result."
            elif figures and (ends := tally.bracket()):
                self.bracket = self.bracket or (ends[0][0], ends[1][0])
                if not all(a <= b <= c for a, c, b in zip(*ends, _bracketed(figures), strict=True)):
                    yield "its result lies outside what the histograms allow."
        if isinstance(body, ledger.ClosureBody) and body.apart:
            yield "it keeps teams apart at the closing."
        # Even without the maxima, a reader can check that these entries leave the figures alone.
        is_regrouped = self.vouching and self.vouching.body.get("apart", []) != body.apart
        if self.vouching and not is_regrouped and not isinstance(body, ContributionBody):
            before = self.vouching.result_with_excluded or self.vouching.result
            if not _same(before, entry.result_with_excluded or entry.result) or (
                isinstance(body, ledger.ClosureBody)
                and not _same(self.vouching.result, entry.result)
            ):
                yield "it changes a result that only a contribution can change."

    def _counts(self) -> tuple[int, int]:
        if self._sealed and not self.closure:
            return len(self._deposits), sum(body.models for body in self._deposits.values())
        return len(self._counted) - len(self.excluded), self._counting.models

    def _check_study(self) -> Iterator[str]:
        if self.study.sealed != self._sealed:
            yield "The study and its ledger disagree on whether its seal is lifted."


@dataclass
class _Part:
    """A contribution that holds models of the search. `scored` is None unless it is up to date."""

    link: Link
    body: ForecastsBody | SearchBody
    models: int
    scored: ScoredPart | None = None
    withheld: bool = False

    @property
    def is_series(self) -> bool:
        return isinstance(self.body, ForecastsBody)

    @property
    def stale_models(self) -> int:
        if self.scored:
            return self.scored.models * self.withheld
        return 0 if self.is_series else self.models

    @property
    def counted_models(self) -> int:
        return self.scored.models if self.scored else self.stale_models

    def is_scored_as(self, maxima: Maxima, salt: str) -> bool:
        return ScoredPart.of(maxima, salt) == self.scored


@dataclass
class LiveReplay(Replay):
    """A live study, of which the service keeps only each contribution's present maxima.

    So only the last result can be replayed. Earlier ones are held to their digests and their
    counts of models.
    """

    bodies = live_ledger.BODIES
    after_closing = (ledger.ProofBody, live_ledger.PooledProofBody, live_ledger.ScoreBody)

    _parts: dict[str, _Part] = field(default_factory=dict)
    _renewed: int = 0
    _version: int | None = None
    _fingerprint: str | None = None
    _sequential: str | None = None
    _deadlines: dict[str, str | None] = field(default_factory=dict)
    # For each private search, the rounds whose number it has sent.
    _pooled: dict[tuple[str, str], set[str]] = field(default_factory=dict)

    def _apply(self, link: Link, body: ledger.Body) -> Iterator[str]:
        entry = link.entry
        moved = self._fingerprint not in (None, entry.fingerprint)
        if entry.study != self.study.name or (moved and entry.kind != "version"):
            yield _OTHER_STUDY
        if moved:
            for part in self._parts.values():
                part.scored = None
        self._fingerprint = entry.fingerprint
        match body:
            case live_ledger.VersionBody():
                if body.version <= (self._version or 0):
                    yield "it goes back to an earlier version of the data."
                self._version = body.version
            case ForecastsBody():
                yield from self._on_version(body.version)
                yield from self._add_part(link, body, body.new_models)
            case SearchBody():
                yield from self._renew(body)
                yield from self._add_part(link, body, body.models)
            case live_ledger.ScoreBody():
                yield from self._score(body)
            case live_ledger.DeadlinesBody():
                for period in body.deadlines:
                    if (earlier := self._deadlines.get(period)) and earlier <= entry.time:
                        yield f"it changes the deadline of {period}, which had passed."
                self._deadlines |= body.deadlines
            case live_ledger.CommitmentBody():
                yield from self._on_version(body.version)
                self._pooled.setdefault((body.team, body.name), set())
            case live_ledger.PooledBody():
                sent = self._pooled.get((body.team, body.name))
                if sent is None or not sent.isdisjoint(body.e_values):
                    yield "it changes a pooled number, or gives one that no commitment came before."
                self._pooled[body.team, body.name] = {*(sent or ()), *body.e_values}
            case ledger.ExclusionBody():
                yield from self._exclude(body.contribution, self._parts)

    def _on_version(self, version: int) -> Iterator[str]:
        if self._version not in (None, version):
            yield f"it is judged by version {version}, but came while {self._version} was known."
        self._version = self._version or version

    def _add_part(self, link: Link, body: ForecastsBody | SearchBody, models: int) -> Iterator[str]:
        yield from self._add(body)
        if models:
            self._parts[body.contribution] = _Part(link, body, models)

    def _renew(self, body: SearchBody) -> Iterator[str]:
        earlier = [self._parts.pop(each, None) for each in body.renews]
        self._renewed += len(earlier)
        own = [part for part in earlier if part and part.body.team == body.team]
        if len(own) < len(earlier) or sum(part.models for part in own) > body.models:
            yield "it takes models out of the search."

    def _score(self, body: live_ledger.ScoreBody) -> Iterator[str]:
        self._sequential = body.sequential
        for name, scored in body.parts.items():
            part = self._parts.get(name)
            if part is None or scored.models > part.models or self.closure:
                yield f"it scores models that {name} did not bring."
            else:
                part.scored = scored
        for name, part in self._parts.items():
            part.withheld = name in body.withheld
            if part.withheld and part.is_series and (part.body.published or self.closure):
                yield f"it withholds the figures of {name} without cause."
        if body.stale_models != sum(part.stale_models for part in self._counting()):
            yield "it counts other stale models than the entries do."

    def _counting(self) -> list[_Part]:
        return [part for name, part in self._parts.items() if name not in self.excluded]

    def _results(self) -> dict[str, list[_Part]]:
        """The parts behind each of the study's two results."""
        whole = list(self._parts.values()) if self.excluded else []
        return {"result": self._counting(), "result_with_excluded": whole}

    def _check_results(self, entry: LedgerEntry, body: ledger.ResultBody) -> Iterator[str]:
        has_plan = not entry.fingerprint.startswith(UNSCORED)
        for name, parts in self._results().items():
            figures: Figures | None = getattr(entry, name)
            models = sum(part.counted_models for part in parts) if has_plan else 0
            if not _matches_digests(entry, body, name):
                yield "its result does not match its digest."
            elif (figures.models if figures else 0) != models:
                yield _OTHER_MODELS
        if self.closure and self.vouching and not _same(self.vouching.result, entry.result):
            was, now = (set(each.body.get("withheld", ())) for each in (self.vouching, entry))
            if not (now - was) & self.refuted:
                yield "it changes a result that was final."

    def _counts(self) -> tuple[int, int]:
        contributions = len(self.contributions) - len(self.excluded) - self._renewed
        return contributions, sum(part.models for part in self._counting())

    def _check_study(self) -> Iterator[str]:
        study = self.study
        if self._version not in (None, study.dataset_version) or (
            self._fingerprint not in (None, study.plan.fingerprint)
        ):
            yield "The study is on other data than its ledger."
            return
        if self.vouching and self._sequential != (study.sequential and study.sequential.digest):
            yield "The sequential evidence is not what the ledger's last entry vouches for."
        scored = {name: part for name, part in self._parts.items() if part.scored}
        for part in scored.values():
            for fault in self._open(part.link, part.body, part.is_scored_as):
                yield f"Entry {part.link.entry.number}: {fault}"
        used = {name for name, part in scored.items() if not part.withheld}
        self.replayed = self.study.result is not None and used <= self.opened.keys()
        for name, parts in self._results().items() if self.replayed else ():
            if parts and not _shows(getattr(study.as_corrected(), name), self._figures(parts)):
                yield "Replaying the maxima gives another result."

    def _figures(self, parts: list[_Part]) -> Figures | None:
        used = [part for part in parts if part.scored and not part.withheld]
        found = [self.opened[part.body.contribution] for part in used]
        if stale := [part.stale_models for part in parts if part.stale_models]:
            known, plan = merge_all(found) if found else None, self.study.plan
            found.append(stand_in(stale, known, plan.to_plan(self.study.periods), plan.fingerprint))
        computed = sum(part.counted_models for part in parts if part.is_series)
        return Figures.of(merge_all(found), computed) if found else None


def _shows(result: Result | None, figures: Figures | None) -> bool:
    """Whether a published result has these figures, and is decided by the robust one."""
    if result is None or figures is None:
        return result is None and figures is None
    shown = Figures.model_validate(dict(figures) | dict(result))
    return _same(shown, figures) and result.p_value == figures.robust


def _same(one: Figures | None, other: Figures | None) -> bool:
    """Whether two results agree in every figure that the ledger hashes."""
    return _digests(one, "") == _digests(other, "")


def _digests(figures: Figures | None, salt: str) -> tuple[str | None, str | None]:
    if figures is None:
        return None, None
    return ledger.result_digest(figures, salt), ledger.robust_result_digest(figures, salt)


def _matches_digests(entry: LedgerEntry, body: ledger.ResultBody, name: str) -> bool:
    """Whether the entry's `result` or `result_with_excluded` is the one that its body hashes."""
    vouched = getattr(body, f"{name}_digest"), getattr(body, f"{name}_robust_digest")
    return _digests(getattr(entry, name), entry.result_salt or "") == vouched
