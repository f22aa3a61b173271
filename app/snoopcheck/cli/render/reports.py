"""Writing the report, the table and the figure of work on a file."""

import hashlib
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from snoopcheck.cli.render import output
from snoopcheck.cli.render.paper import PaperFiles
from snoopcheck.methods.check import Check, search_of
from snoopcheck.methods.shared.reports import Origin, analysis_report, search_report
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.methods.shared.verdict import Result

_Shown = TypeVar("_Shown", Result, AnalysisResult)


def write_check(
    wanted: PaperFiles,
    outcome: Check,
    files: Sequence[Path],
    tables: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    analyses: Sequence[AnalysisResult] = (),
) -> None:
    with output.progress_bar("Ranking the models"):
        search = search_of(outcome)
    wanted.write(search)
    options = outcome.comparison.model_dump() if outcome.comparison else {}
    search = replace(search, result=_with_read_as(outcome.result, outcome.read_as))
    wanted.write_report(
        lambda: search_report(
            search, _origin("Reality Check", files, options), tables=tables, analyses=analyses
        )
    )


def write_analysis(
    wanted: PaperFiles, result: AnalysisResult, files: Sequence[Path], options: Mapping[str, Any]
) -> None:
    wanted.write(result)
    what, result = f"Analysis {result.method}", _with_read_as(result, result.read_as)
    wanted.write_report(lambda: analysis_report(result, _origin(what, files, options)))


def _with_read_as(result: _Shown, line: str | None) -> _Shown:
    return result.model_copy(update={"notes": [*result.notes, line]}) if line else result


def _origin(what: str, files: Sequence[Path], options: Mapping[str, Any]) -> Origin:
    command = shlex.join(["snoopcheck", *_without_token(sys.argv[1:])])
    hashes = {}
    for file in filter(Path.is_file, files):
        with file.open("rb") as stream:
            hashes[str(file)] = hashlib.file_digest(stream, "sha256").hexdigest()
    return Origin(f"{what} of {files[0].name}", [command], files=hashes, options=options)


def _without_token(arguments: Sequence[str]) -> Iterable[str]:
    """The command line without its token, since a report gets passed around."""
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if before != "--token" and argument.partition("=")[0] != "--token":
            yield argument
