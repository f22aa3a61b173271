"""Commands that need no server."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import snoopcheck
from snoopcheck.cli import render
from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.render import output
from snoopcheck.cli.render.paper import PaperFiles
from snoopcheck.errors import InputError
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Order
from snoopcheck.tables.options import Reading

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
