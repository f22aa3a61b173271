"""Commands for a log of trials in a folder."""

from inspect import signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import snoopcheck
from snoopcheck.cli import render
from snoopcheck.cli.commands import contribute
from snoopcheck.cli.commands.check import conclude
from snoopcheck.cli.commands.group import Group
from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.options.sets import Values, with_options
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.cli.render.paper import PaperFiles
from snoopcheck.errors import InputError
from snoopcheck.report import plain_text
from snoopcheck.stats.defaults import Test
from snoopcheck.tables.options import Reading

Log = Annotated[Path, Argument(help="The log's folder.")]
Data = Annotated[Path, Argument(help="A table of the periods, the benchmark and any target.")]
Author = Annotated[str | None, Option(help="Who does this.", show_default="your login name")]

group = Group(
    "trials", "Log each trial as it is made, and test the search on periods that it did not see."
)


@group.command()
def create(
    folder: Log,
    data: Data,
    holdout: Annotated[
        float | None,
        Option(
            help="The share of periods to hold out. 0 is for a list that was fixed in advance.",
            show_default="0.3",
        ),
    ] = None,
    *,
    reading: Reading,
    settings: dict[str, Any],
) -> None:
    """Make a log. A trial's gaps get the benchmark's score, unless --gaps says otherwise."""
    from snoopcheck.tables.reader import read_table

    table = read_table(data, reading, panels=True)
    settings = comparison.on_columns(table.names, settings)
    output.say(str(snoopcheck.Trials(folder, table, holdout=holdout, reading=reading, **settings)))


@group.command()
def add(
    folder: Log,
    file: Annotated[Path, Argument(help="A table: the periods, then one column for each trial.")],
    name: Annotated[str | None, Option(help="What to call the file's one trial.")] = None,
    param: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A parameter to record. Repeatable.")
    ] = None,
    author: Author = None,
    *,
    reading: Reading,
) -> Shown:
    """Record trials, and show their scores without the holdout."""
    if odd := [pair for pair in param or () if "=" not in pair]:
        raise InputError(f"Give --param as KEY=VALUE, not {odd[0]!r}.")
    params = dict(pair.split("=", 1) for pair in param or ())
    found = snoopcheck.Trials(folder, author=author).add(file, name, params, reading=reading)
    scores = found if isinstance(found, dict) else {name: found}
    rows = [("name", "score"), *((key, f"{score:.6g}") for key, score in scores.items())]
    return Shown(scores, lambda: output.say_table(rows))


@group.command("list")
def list_trials(folder: Log) -> Shown:
    """List the distinct trials, best first, with their scores without the holdout."""
    log = snoopcheck.Trials(folder)
    frame = log.to_frame()
    trials = frame.with_columns(frame["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")).to_dicts()
    rows = [
        [name, "none" if score is None else f"{score:.6g}", *rest]
        for name, score, *rest in map(dict.values, trials)
    ]
    return Shown(trials, f"{log}\n{plain_text.table([frame.columns, *rows], '')}")


@group.command()
def check(
    folder: Log,
    by: common.By = None,
    verdict: Annotated[Test | None, Option(help="The p-value that the verdict follows.")] = None,
    alpha: Annotated[float | None, Option(help="The significance level.")] = None,
    author: Author = None,
    as_json: common.Json = False,
    *,
    paper: PaperFiles,
) -> None:
    """Open the holdout, and test the search's leaders on it. With no holdout, test every trial."""
    log = snoopcheck.Trials(folder, author=author)
    outcome = log.check(verdict=verdict, alpha=alpha, by=by, keep_sketch=bool(paper.paths))
    conclude(outcome, as_json, None)
    if paper.paths:
        render.reports.write_check(paper, outcome, [folder])


@group.command()
def update(
    folder: Log,
    data: Data,
    revised: Annotated[
        bool, Option("--revised", help="Accept other values in the old periods.")
    ] = False,
    *,
    reading: Reading,
) -> None:
    """Take data that have grown. The new periods join the holdout."""
    log = snoopcheck.Trials(folder)
    log.update(data, revised=revised, reading=reading)
    output.say(str(log))


def submit(folder: Log, study: common.StudyName, *, options: Values) -> None:
    """Contribute the trials that a study has not had yet. This opens the holdout."""
    url, token, yes, as_json = map(options.pop, ("url", "token", "yes", "as_json"))
    with snoopcheck.Client(url, token) as client:

        def send(table: Any) -> Any:
            return contribute.contribute(
                client, study, table, folder.name, options, token, yes=yes, as_json=as_json
            )

        if snoopcheck.Trials(folder)._send(client.status(study), options["disclose"], send) is None:
            Shown(None, f"There is no trial to send to {study!r}.").print(as_json)


# It has the options of `snoopcheck submit`, but for those that concern a file.
_SHARED = [
    option
    for name, option in signature(contribute.submit).parameters.items()
    if name not in ("study", "file", "wait", "dry_run", "save", "reading")
]
group.command()(
    with_options(submit, "options", _SHARED, lambda flags, own: submit(**own, options=flags))
)
