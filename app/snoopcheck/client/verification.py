"""Checking a study's ledger, as far as the caller may read it."""

import io
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from snoopcheck.client.designs import design_in
from snoopcheck.client.files import open_file
from snoopcheck.client.replay import LiveReplay, OrdinaryReplay
from snoopcheck.client.transport import Transport, path
from snoopcheck.documents import NAME_PATTERN
from snoopcheck.errors import InputError
from snoopcheck.formats import exports, ledger
from snoopcheck.formats.live_ledger import table_digest
from snoopcheck.formats.receipts import Receipt
from snoopcheck.schemas.contributions import Contribution
from snoopcheck.schemas.studies import Study
from snoopcheck.words import counted

Export = exports.Export[Study]
# A receipt, a contribution that has one, or a receipt as it is printed: ENTRY:HASH.
Receipts = Iterable[Receipt | Contribution | str]


@dataclass(frozen=True)
class Verification:
    """What `Client.verify` or `verify_export` checked. It is true only if nothing was wrong.

    Attributes
    ----------
    entries
        How many entries the ledger's hash chain has.
    own_entries
        How many of them are the caller's contributions.
    opened_entries
        How many entries' maxima the caller could read and compare with the ledger.
    replayed
        Whether the published result was computed again from every entry's maxima.
    problems
        What was found wrong.
    contributions
        How many entries have maxima.
    receipts
        How many earlier receipts were checked.
    final
        Whether the study is closed, so that its result cannot change.
    head
        A receipt for the last entry, to give to a later check.
    bracket
        If the result was not replayed, the least and the most that the contributions' histograms
        allow its p-value to be.
    """

    entries: int
    own_entries: int
    opened_entries: int
    replayed: bool
    problems: tuple[str, ...]
    contributions: int = 0
    receipts: int = 0
    final: bool = False
    head: Receipt | None = None
    bracket: tuple[float, float] | None = None

    @property
    def ok(self) -> bool:
        return not self.problems

    def __bool__(self) -> bool:
        return self.ok

    @property
    def summary(self) -> str:
        if self.problems:
            return f"The ledger does not verify: {counted(len(self.problems), 'problem')}."
        if not self.entries:
            return "The ledger is empty, and the study has no result."
        kept = f" It holds the history of {counted(self.receipts, 'receipt')}."
        return self._findings + kept * bool(self.receipts)

    @property
    def _findings(self) -> str:
        if not self.contributions:
            return f"The ledger verifies: its chain of {self.entries:,} holds no result to replay."
        end = "the final result" if self.final else "the published result"
        chain = f"The ledger verifies: its chain of {self.entries:,} ends in {end}"
        own = f" Your own work is counted: {counted(self.own_entries, 'contribution')}."
        own *= bool(self.own_entries)
        if self.replayed:
            return f"{chain}, and replaying every entry's maxima gives that result.{own}"
        if self.bracket:
            least, most = self.bracket
            return (
                f"{chain}. Its p-value lies where the contributions' histograms put it, between "
                f"{least:.3g} and {most:.3g}.{own}"
            )
        return (
            f"{chain}, and the maxima match in the {self.opened_entries:,} that you may read. The "
            f"result was not replayed, since the other maxima are private.{own}"
        )


def verify_export(file: str | os.PathLike[str], *, receipts: Receipts = ()) -> Verification:
    """Check a study's exported ledger and result, with no server.

    Parameters
    ----------
    file
        A file that `Client.export` wrote.
    receipts
        Receipts from earlier, as objects, as contributions that carry them, or as ``"ENTRY:HASH"``.
        With them, a history that was rewritten since then is noticed.

    Returns
    -------
    Verification
        What was checked, and any problems.

    Examples
    --------
    >>> verify_export("study.jsonl").ok
    True
    """
    return examine(read_export(Path(file)), receipts)


def export_in(study: str | os.PathLike[str]) -> Export | None:
    """The export, if this names a file. A plain study name never does."""
    text = os.fspath(study)
    is_file = not re.fullmatch(NAME_PATTERN, text) or ("." in text and Path(text).is_file())
    return read_export(Path(study)) if is_file else None


def read_export(file: Path) -> Export:
    with open_file(file) as stream:
        return exports.read(stream, Study)


def verify_study(transport: Transport, name: str, receipts: Receipts) -> Verification:
    # Listed first, so that the export must have every one of them.
    listed = transport.every(Contribution, path("studies", name, "contributions"))
    finished = [each for each in listed if each.status == "done"]
    content = transport.download(path("studies", name, "export"), shareable=False)
    export = exports.read(io.BytesIO(content), Study)
    if export.study.name != name:
        raise InputError(f"The service answered with the study {export.study.name!r}.")
    found = examine(export, receipts, finished)
    return replace(found, problems=(*found.problems, *_table_problems(transport, export, finished)))


def _table_problems(
    transport: Transport, export: Export, finished: Sequence[Contribution]
) -> Iterator[str]:
    """Whether each table that the caller sent to a live study is the one that its entry hashes."""
    bodies = (link.entry.body for link in export.links if link.entry.kind == "forecasts")
    vouched = {body.get("contribution"): body.get("table_digest") for body in bodies}
    for each in finished:
        if each.team == export.team and each.id in vouched:
            table = transport.download(path("contributions", each, "series"))
            if table_digest(io.BytesIO(table), each.table_salt or "") != vouched[each.id]:
                yield f"Your contribution {each.id} is not the table that the ledger vouches for."


def examine(
    export: Export, receipts: Receipts = (), finished: Sequence[Contribution] | None = None
) -> Verification:
    """Verify an export.

    `finished` lists contributions that it must contain, and is None offline.
    """
    study = export.study
    history = (LiveReplay if study.live else OrdinaryReplay)(study, export.team)
    held = {(each.entry, each.head) for each in _as_receipts(receipts, study.name)}
    problems = [*_chain_problems(export), *_receipt_problems(export, held), *_data_problems(export)]
    for link in export.links:
        problems += (f"Entry {link.entry.number}: {fault}" for fault in history.take(link))
    problems += history.finish()
    if export.search and not history.allows(export.search):
        problems.append("The search that it offers for continuing is not the study's.")
    for each in finished or ():
        if each.id not in history.senders and each.models != 0:  # A repeat brings no model.
            whose = "Your" if each.team == export.team else "The"
            problems.append(f"{whose} contribution {each.id} is missing from the ledger.")
    own = sum(
        team == export.team and name not in history.excluded
        for name, team in history.senders.items()
    )
    last = export.links[-1].entry if export.links else None
    return Verification(
        entries=len(export.links),
        own_entries=0 if finished is None else own,
        opened_entries=len(history.opened),
        replayed=history.replayed,
        problems=tuple(problems),
        contributions=len(history.contributions) if study.result or not study.live else 0,
        receipts=len(held),
        final=history.closure is not None,
        head=Receipt(study=study.name, entry=len(export.links), head=last.hash) if last else None,
        bracket=history.bracket,
    )


def _as_receipts(given: Receipts, study: str) -> Iterator[Receipt]:
    for each in [given] if isinstance(given, str | Receipt | Contribution) else given:
        receipt = each.receipt if isinstance(each, Contribution) else each
        if receipt is None:
            raise InputError("That contribution has no receipt yet. Wait until it is done.")
        if isinstance(receipt, str):
            receipt = Receipt.parsed(receipt, study)
        if receipt.study != study:
            raise InputError(f"That receipt is for the study {receipt.study!r}, not {study!r}.")
        yield receipt


def _chain_problems(export: Export) -> Iterator[str]:
    previous, claimed = None, export.study.ledger
    for number, entry in enumerate((link.entry for link in export.links), start=1):
        if (entry.number, entry.previous) != (number, previous):
            yield f"Entry {entry.number} does not follow the entry before it."
        if ledger.entry_hash(dict(entry)) != entry.hash:
            yield f"Entry {entry.number} does not match its hash."
        previous = entry.hash
    if (len(export.links), previous) != (claimed.entries, claimed.head):
        yield "The ledger does not end where the study says."


def _receipt_problems(export: Export, held: set[tuple[int, str]]) -> Iterator[str]:
    for number, head in sorted(held):
        if number > len(export.links):
            yield f"The history stops before the receipt {number}:{head}. It was cut short."
        elif export.links[number - 1].entry.hash != head:
            yield f"The history was rewritten since the receipt {number}:{head} was given."


def _data_problems(export: Export) -> Iterator[str]:
    if not export.study.has_plan:
        return
    try:
        if design_in(export.study, export.data).fingerprint != export.study.plan.fingerprint:
            yield "The study's data and settings do not give its fingerprint."
    except InputError as error:
        yield f"The study's data and settings cannot be used. {error}"
