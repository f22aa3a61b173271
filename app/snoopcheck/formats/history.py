"""A ledger as the rows of a table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from snoopcheck.formats.ledger import LedgerEntry

ENDINGS = {
    "owner": "its owner closed it",
    "deadline": "its deadline passed",
    "holdout": "its seal was lifted",
}
_ONE = {"analyses": "analysis"}
_ARRIVALS = ("contribution", "correction", "deposit")


class Event(NamedTuple):
    entry: LedgerEntry
    team: str | None
    models: int | None
    words: str


def events(entries: Sequence[LedgerEntry], earlier: Iterable[LedgerEntry] = ()) -> list[Event]:
    """Ledger entries as rows. `earlier` supplies the contributions that they refer to."""
    counting = {
        entry.body["contribution"]: entry
        for entry in (*earlier, *entries)
        if entry.kind in ("contribution", "correction")
    }

    def event(entry: LedgerEntry) -> Event:
        subject = counting.get(entry.body.get("contribution"), entry)
        replaced = [counting[each] for each in entry.body.get("replaces", ()) if each in counting]
        sent = subject.body if subject.kind in _ARRIVALS else {}
        words = _words(entry, subject.number) + "".join(
            f", in place of entry {each.number}" for each in replaced
        )
        return Event(entry, sent.get("team"), sent.get("models"), words)

    return [event(entry) for entry in entries]


def quota_in_words(quota: Mapping[str, Any]) -> str:
    limits = [
        f"1 {_ONE.get(what, what[:-1])}" if most == 1 else f"{most:,} {what}"
        for what, most in quota.items()
        if most is not None
    ]
    return f"{', '.join(limits)} for each team".replace("_", " ") if limits else "none"


def _words(entry: LedgerEntry, subject: int) -> str:
    body = entry.body
    name = f"“{body['name']}”: " if body.get("name") else ""
    match entry.kind:
        case "contribution":
            marks = ", published" * body["published"] + ", committed" * ("commitment" in body)
            return f"{name}{body['disclosure']}{marks}"
        case "correction":
            return f"{name}the series that were revealed"
        case "deposit":
            return f"{name}series, deposited under the seal"
        case "proof":
            shown = "every reader" if body["published"] else "the service"
            return f"Entry {subject} was {body['outcome']}, by series revealed to {shown}."
        case "exclusion":
            return f"The owner excluded entry {subject}: “{body['reason']}”"
        case "terms":
            was, now = (_minute(body[key]) for key in ("earlier_deadline", "deadline"))
            moved = "" if was == now else f" (it was {was})"
            return f"New terms. Deadline: {now}{moved}. Quota: {quota_in_words(body['quota'])}."
        case "lift":
            return "The seal was lifted."
        case "closure":
            return f"The study closed for good: {ENDINGS[body['ending']]}."
        case kind:
            return kind


def _minute(moment: str | None) -> str:
    return "none" if moment is None else f"{moment[:16].replace('T', ' ')} UTC"
