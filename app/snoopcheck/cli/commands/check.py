"""Commands that need no server."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.options.paper import PaperFiles, writes_for_a_paper
from snoopcheck.cli.options.reading import reads_tables
from snoopcheck.cli.render import output
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.tables.options import Reading

if TYPE_CHECKING:
    from snoopcheck.methods.check import Check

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


@reads_tables
@writes_for_a_paper
@comparison.compares()
def check(
    file: Annotated[
        Path, Argument(help="A table with a row for each period, and a column for each model.")
    ],
    by: common.By = None,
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
    from snoopcheck.methods import check as offline
    from snoopcheck.methods import maxima_files
    from snoopcheck.tables.reader import read_table

    earlier = maxima_files.merge(*resume) if resume else None
    with output.progress_bar("Resampling") as show:
        benchmark = settings["benchmark"]
        table = read_table(file, reading, panels=True, alone=not models, benchmark=benchmark)
        outcome = offline.check(
            table,
            **comparison.on_columns(table.names, settings),
            by=by,
            reading=reading,
            models=models or None,
            resume=earlier,
            verdict=verdict,
            alpha=alpha,
            keep_sketch=bool(paper.paths),
            progress=lambda done, total: show(done / total if total else None),
        )
    conclude(outcome, as_json, save, names=names, histogram=histogram)
    if paper.paths:
        from snoopcheck.cli.render import reports

        files = [file, *(models or []), *(resume or [])]
        reports.write_check(paper, outcome, files)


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
    from snoopcheck.methods import check as offline
    from snoopcheck.methods import maxima_files

    outcome = offline.Check.of(maxima_files.merge(*files))
    conclude(outcome.decided_by(verdict, alpha), as_json, save, names=names, histogram=histogram)


def conclude(outcome: "Check", as_json: bool, save: Path | None, **saving: bool) -> None:
    from snoopcheck.methods.maxima_files import save_maxima

    if as_json:
        output.say_json(outcome.to_dict())
    else:
        output.say(str(outcome))
    if save is not None:
        save_maxima(outcome.maxima, save, **saving)
