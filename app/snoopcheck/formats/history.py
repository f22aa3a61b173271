"""A ledger as the rows of a table."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from snoopcheck.formats.ledger import LedgerEntry
from snoopcheck.formats.live_ledger import ForecastCounts
from snoopcheck.words import counted

ENDINGS = {
    "owner": "its owner closed it",
    "deadline": "its deadline passed",
    "holdout": "its seal was lifted",
}
_ONE = {"analyses": "analysis"}
_COUNTED = ("contribution", "correction", "forecasts", "search")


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
        if entry.kind in _COUNTED
    }

    def event(entry: LedgerEntry) -> Event:
        subject = counting.get(entry.body.get("contribution"), entry)
        gone = (*entry.body.get("replaces", ()), *entry.body.get("renews", ()))
        words = _words(entry, subject.number)
        if places := [str(counting[each].number) for each in gone if each in counting]:
            words = f"{words.removesuffix('.')}, in place of entry {', '.join(places)}."
        sent = subject.body
        return Event(entry, sent.get("team"), sent.get("models", sent.get("new_models")), words)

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
    name = f" “{body['name']}”" if body.get("name") else ""
    marks = ", published" * body.get("published", False) + ", committed" * bool(
        body.get("commitment")
    )
    match entry.kind:
        case "contribution" | "search":
            return f"The team contributed{name} as {body['disclosure']}{marks}."
        case "correction":
            return "The study counts the series that were revealed."
        case "deposit":
            return f"The team deposited{name or ' series'} under the seal."
        case "forecasts":
            span = " to ".join(dict.fromkeys([body["first_period"], body["last_period"]]))
            counts = ForecastCounts(**body["counts"]).in_words
            return f"The team sent{name or ' a table'} for {span}{marks}. {counts}"
        case "version":
            news = [
                revised_in_words(body),
                _some("withdrew", "row", body, "withdrawn_rows", "withdrawals"),
            ]
            return (
                f"Version {body['version']} of the data came, with outcomes in "
                f"{body['published_rows']:,} of {counted(body['rows'], 'row')}."
            ) + "".join(f" It {each}." for each in news if each)
        case "score":
            return "The results were worked out anew."
        case "deadlines":
            times = (f"{at}: {_minute(moment)}" for at, moment in body["deadlines"].items())
            return f"The owner set the deadline of round {'; '.join(islice(times, 5))}."
        case "commitment":
            return f"The private search{name} committed to its forecasts for the open rounds."
        case "pooled":
            rounds = ", ".join(list(body["e_values"])[-5:])
            return f"The private search{name} sent its e-values, lastly for {rounds}."
        case "pooled_proof":
            return f"The e-values of the private search{name} were {body['outcome']}."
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
            rounds = ", ".join(body.get("unscored_rounds", ()))
            lost = rounds and f" Timely forecasts went unscored in {rounds}."
            return f"The study closed for good: {ENDINGS[body['ending']]}.{lost}"
        case kind:
            return kind


def revised_in_words(version: Mapping[str, Any]) -> str:
    """What a version's entry says of revised outcomes, if anything."""
    return _some("revised", "outcome", version, "revised_outcomes", "revisions")


def _some(verb: str, noun: str, body: Mapping[str, Any], total: str, first: str) -> str:
    if not (count := body.get(total)):
        return ""
    more = ", among them" * (count > len(body[first]))
    return f"{verb} {counted(count, noun)}{more}: {'; '.join(body[first])}"


def _minute(moment: str | None) -> str:
    return "none" if moment is None else f"{moment[:16].replace('T', ' ')} UTC"
