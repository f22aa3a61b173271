"""Printing. Results go to standard output and all else to standard error."""

import codecs
import io
import json
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import typer

from snoopcheck.report.plain_text import printable, table

_SIGNS = {
    "−": "-", "–": "-", "—": "-", "×": "x", "±": "+/-", "≥": ">=", "≤": "<=", "≈": "~", "→": "->",
    "√": "sqrt", "²": "^2", "…": "...", "·": "*", "‘": "'", "’": "'", "“": '"', "”": '"',
}  # fmt: skip
_HANDLER = "snoopcheck.spell_out"


def say(text: str = "") -> None:
    print(printable(text), flush=True)


def say_bytes(content: bytes) -> None:
    """A file, which must not pass through the output's encoding or have its line ends changed."""
    sys.stdout.flush()
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def complain(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_json(document: Any) -> None:
    """A pydantic document, or lists and dicts of them."""
    print(json.dumps(document, indent=2, default=lambda item: item.model_dump(mode="json")))


def say_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    if text := table(rows, indent):
        say(text)


def say_remarks(notes: Sequence[str], problems: Sequence[str]) -> None:
    for label, remarks in (("Note", notes), ("Problem", problems)):
        for remark in remarks:
            say(f"\n{label}: {remark}")


@dataclass(frozen=True)
class Shown:
    """A command's answer: a `document` for --json, and else a text or a function that prints."""

    document: Any
    text: str | Callable[[], None]
    status: int = 0

    @classmethod
    def listing(cls, items: Sequence[Any], *fields: str) -> Self:
        cells = [[getattr(item, field) for field in fields] for item in items]
        rows = [fields, *(["" if cell is None else cell for cell in row] for row in cells)]
        return cls(items, table(rows, "") if items else "There are none that you may read.")

    def print(self, as_json: bool) -> None:
        if as_json:
            say_json(self.document)
        elif isinstance(self.text, str):
            say(self.text)
        else:
            self.text()
        if self.status:
            raise typer.Exit(self.status)


def confirm(question: str, yes: bool) -> None:
    if not yes and sys.stdin.isatty():
        typer.confirm(f"{printable(question)} This cannot be undone.", abort=True, err=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float | None], None]]:
    """A bar on a terminal's standard error, told the share done or None if that is unknown."""
    from rich import console, progress

    stderr = console.Console(stderr=True)
    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=stderr,
        transient=True,
        redirect_stdout=False,
        disable=not stderr.is_terminal,
    ) as bar:
        task = bar.add_task(printable(label), total=None)

        def show(share: float | None) -> None:
            if share is not None:
                bar.update(task, total=1, completed=share)

        yield show


@contextmanager
def counting_bar(label: str) -> Iterator[Callable[[int, int | None], None]]:
    with progress_bar(label) as show:
        yield lambda done, total: show(done / total if total else None)


def spell_out_what_cannot_be_encoded() -> None:
    """From now on, write σ as sigma and − as - where the output lacks them, and escape the rest."""
    codecs.register_error(_HANDLER, _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors=_HANDLER)


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(char: str) -> str:
    name = unicodedata.name(char, "").split()
    if name[:3] == ["GREEK", "SMALL", "LETTER"] and len(name) == 4:
        return name[3].lower().replace("lamda", "lambda")
    return _SIGNS.get(char) or char.encode("ascii", "backslashreplace").decode()
