"""Commands that export a study and check its ledger."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from snoopcheck.cli import options, output


def verify(
    study: Annotated[
        str, Argument(metavar="STUDY|FILE", help="A study's name, or a file from `export`.")
    ],
    receipt: Annotated[
        list[str] | None,
        Option(metavar="ENTRY:HASH", help="A receipt that was not kept here. Repeatable."),
    ] = None,
    as_json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
) -> None:
    """Check a study's ledger, and replay it where you may read all of it. Exits 1 on any fault."""
    from snoopcheck.cli import receipts
    from snoopcheck.client import verification
    from snoopcheck.wire.contributions import Contribution

    finished: list[Contribution] = []
    with output.progress_bar("Verifying"):
        if is_file := _is_file(study):
            export = verification.read_export(Path(study))
        else:
            with options.connect(url, token) as client:
                export, finished = verification.gather(client._transport, study)
        files = receipts.files_for(export.study, token)
        # An export is of its own day, and rightly lacks what came later.
        last = len(export.links) if is_file else float("inf")
        kept = [each for each in receipts.kept(files, export.study.name) if each.entry <= last]
        found = verification.examine(export, [*kept, *(receipt or [])], finished)
    if found.ok and found.head and not is_file:
        receipts.keep(files, found.head)
    if as_json:
        output.say_json({"ok": found.ok, "summary": found.summary, **vars(found)})
    else:
        output.say("\n  ".join([found.summary, *found.problems]))
        if is_file and found.ok and found.head:
            output.say(
                f"The file is of the study {export.study.name!r}. Anyone can make up a chain, so "
                f"compare its head with one that you trust: {found.head}"
            )
    if not found.ok:
        raise typer.Exit(1)


def _is_file(text: str) -> bool:
    """A file that only shares a plain name with a study must not stand in for it."""
    from snoopcheck.wire.base import NAME_PATTERN

    return not re.fullmatch(NAME_PATTERN, text) or ("." in text and Path(text).is_file())


def export(
    study: options.StudyName,
    file: Annotated[
        Path | None, Argument(help="Where to write it.", show_default="STUDY.jsonl")
    ] = None,
    shareable: Annotated[
        bool, Option("--shareable", help="Leave out the maxima that not every reader may read.")
    ] = False,
    url: options.Url = None,
    token: options.Token = None,
) -> None:
    """Write a study, its data and its ledger to one file that `verify` checks with no server."""
    with options.connect(url, token) as client, output.progress_bar("Exporting"):
        written = client.export(study, file or f"{study}.jsonl", shareable=shareable)
    caution = " It holds every private maximum that you may read; --shareable leaves those out."
    output.say(f"Wrote {written}.{caution * bool(token and not shareable)}")
