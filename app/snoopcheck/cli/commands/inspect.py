"""Commands about tables: how one is understood, and what a study wants one to hold."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import snoopcheck
from snoopcheck.cli.commands.group import Client
from snoopcheck.cli.options import common
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.errors import InputError, file_errors
from snoopcheck.tables.options import Reading

if TYPE_CHECKING:
    from snoopcheck.tables.inspection import Inspection

_SHOWN_COLUMNS = 60


def inspect(
    file: Annotated[
        Path, Argument(help="A table, a hub's folder, or a folder with a table for each model.")
    ],
    *,
    reading: Reading,
) -> Shown:
    """Show how a file is read: its format, dates, columns and missing values."""
    with output.progress_bar(file.name):
        found = snoopcheck.inspect(file, reading)
    return Shown(found, lambda: _show_inspection(found), status=2 * bool(found.problems))


def _show_inspection(found: "Inspection") -> None:
    periods = found.periods
    source = f"column {periods.column!r}" if periods.column else "the column with no name"
    facts = [
        *([name.capitalize(), fact] for name, fact in found.file.items()),
        ["Rows", f"{found.rows:,}"],
        ["Periods", f"{periods.count:,} ({periods.kind}), {periods.first} to {periods.last}"],
        ["", f"from {source}" + (f"; {periods.per_year:,g} a year" if periods.per_year else "")],
    ]
    for key in found.keys:
        more = ", …" if key.count > len(key.examples) else ""
        facts.append(["Key", f"{key.name} ({key.count:,}): {', '.join(key.examples)}{more}"])
    if found.outputs:
        facts.append(["Outputs", ", ".join(found.outputs)])
    if found.quantiles:
        facts.append(["Quantiles", " ".join(f"{level:g}" for level in found.quantiles)])
    output.say_table(facts)
    output.say()
    rows = [
        [
            column.name,
            column.reason or column.role,
            f"{column.gaps:,}",
            *("" if end is None else f"{end:.6g}" for end in (column.least, column.most)),
            f"{column.bad_cells:,}, first {column.first_bad_cell}" if column.bad_cells else "",
        ]
        for column in found.columns[:_SHOWN_COLUMNS]
    ]
    output.say_table([["column", "holds", "gaps", "least", "most", "bad cells"], *rows], "  ")
    if len(found.columns) > _SHOWN_COLUMNS:
        output.say(f"  and {len(found.columns) - _SHOWN_COLUMNS:,} more, which --json lists")
    output.say()
    output.say_table(found.preview, "  ")
    for remark in remarks(found.notes, found.problems):
        output.say(remark)


def remarks(notes: Sequence[str], problems: Sequence[str]) -> list[str]:
    return [*(f"\nNote: {each}" for each in notes), *(f"\nProblem: {each}" for each in problems)]


def template(
    client: Client,
    study: common.StudyName,
    out: Annotated[
        Path | None,
        Option(help="Write a .csv, .xlsx or .parquet file.", show_default="CSV on standard output"),
    ] = None,
) -> None:
    """Give an empty table of what a study takes: fill a column for each model, and submit it."""
    form = out.suffix.lower().removeprefix(".") if out else "csv"
    if form not in ("csv", "xlsx", "parquet"):
        raise InputError(f"Name a file that ends in .csv, .xlsx or .parquet, not {out}.")
    content = client.template(study, format=form)
    if out is None:
        typer.echo(content, nl=False)
        return
    # The name may be that of a template already filled.
    with file_errors("write", out), out.open("xb") as stream:
        stream.write(content)
    output.say(f"Wrote {out}.")


def samples(
    folder: Annotated[Path, Argument(help="Where to write them.", show_default="here")] = Path(),
) -> None:
    """Write the sample files that the tutorials use. Nothing is downloaded or overwritten."""
    paths = snoopcheck.write_samples(folder)
    names = dict.fromkeys(path.relative_to(folder).parts[0] for path in paths)
    output.say(f"Wrote to {folder.resolve()}: {', '.join(names)}.")
