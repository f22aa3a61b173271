"""Commands that need no server."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import snoopcheck
from snoopcheck.cli import render
from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.cli.render.paper import PaperFiles
from snoopcheck.errors import InputError
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Order
from snoopcheck.tables.options import Reading

if TYPE_CHECKING:
    from snoopcheck.tables.inspection import Inspection

_SHOWN_COLUMNS = 60
Save = Annotated[
    Path | None,
    Option(
        "--save-maxima",
        help="Save the search's maxima (its best result in each resample), so that --resume or "
        "`merge` can add more models later.",
    ),
]
Resume = Annotated[
    list[Path] | None,
    Option(help="Continue the search in this maxima file, or a study's export. Repeatable."),
]
Names = Annotated[bool, Option(help="Whether the file of --save-maxima names the leading models.")]
Histogram = Annotated[
    bool,
    Option(
        "--histogram",
        help="Sort the file of --save-maxima, so that it gives no model away. Merged p-values are "
        "then upper bounds.",
    ),
]


def check(
    file: Annotated[
        Path, Argument(help="A table with a row for each period, and a column for each model.")
    ],
    by: common.By = None,
    order: Annotated[
        Order, Option(help="The leaderboard's order.", rich_help_panel=common.PANELS)
    ] = "score",
    models: Annotated[
        list[Path] | None, Option(help="Take the models from this table instead. Repeatable.")
    ] = None,
    resume: Resume = None,
    save: Save = None,
    names: Names = True,
    histogram: Histogram = False,
    verdict: common.Verdict = "robust",
    alpha: common.Alpha = DEFAULT_ALPHA,
    as_json: common.Json = False,
    *,
    reading: Reading,
    paper: PaperFiles,
    settings: dict[str, Any],
) -> None:
    """Test whether any model in a file beats the benchmark, allowing for all that were tried."""
    earlier = snoopcheck.merge(*resume) if resume else None
    with output.counting_bar("Resampling") as progress:
        table, settings = comparison.read(file, reading, settings, alone=not models)
        outcome = snoopcheck.check(
            table,
            **settings,
            by=by,
            order=order,
            reading=reading,
            models=models or None,
            resume=earlier,
            verdict=verdict,
            alpha=alpha,
            keep_sketch=bool(paper.paths),
            progress=progress,
        )
    conclude(outcome, as_json, save, names=names, histogram=histogram)
    if paper.paths:
        files = [file, *(models or []), *(resume or [])]
        sections, settings = [], settings | {"alpha": alpha, "reading": reading}
        # A panel's report is a season's. Those analyses need all the models in one table.
        if paper.report and table.keys.width and not (models or resume):
            for method in ("calibration", "multi_horizon", "power"):
                with suppress(InputError):  # Such as no quantiles, or only one horizon.
                    sections.append(snoopcheck.analyze(table, method, **settings))
        render.reports.write_check(paper, outcome, files, analyses=sections)


def merge(
    files: Annotated[
        list[Path],
        Argument(help="Maxima files or studies' exports, made from the same data and settings."),
    ],
    save: Save = None,
    names: Names = True,
    histogram: Histogram = False,
    verdict: common.Verdict = "robust",
    alpha: common.Alpha = DEFAULT_ALPHA,
    as_json: common.Json = False,
) -> None:
    """Test several searches as one, from files of `check --save-maxima` or `export`."""
    outcome = snoopcheck.Check.of(snoopcheck.merge(*files))
    conclude(outcome.decided_by(verdict, alpha), as_json, save, names=names, histogram=histogram)


def conclude(outcome: "snoopcheck.Check", as_json: bool, save: Path | None, **saving: bool) -> None:
    if as_json:
        output.say_json(outcome.to_dict())
    else:
        output.say(str(outcome))
    if save is not None:
        snoopcheck.save_maxima(outcome.maxima, save, **saving)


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
    output.say_remarks(found.notes, found.problems)


def samples(
    folder: Annotated[Path, Argument(help="Where to write them.", show_default="here")] = Path(),
) -> None:
    """Write the sample files that the tutorials use. Nothing is downloaded or overwritten."""
    paths = snoopcheck.write_samples(folder)
    names = dict.fromkeys(path.relative_to(folder).parts[0] for path in paths)
    output.say(f"Wrote to {folder.resolve()}: {', '.join(names)}.")
