"""Commands for a log of trials in a folder."""

from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from snoopcheck.cli.commands import contribute
from snoopcheck.cli.commands.check import conclude
from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.options.paper import PaperFiles, writes_for_a_paper
from snoopcheck.cli.options.reading import reads_tables
from snoopcheck.cli.options.sets import Values, with_options
from snoopcheck.cli.render import output
from snoopcheck.errors import InputError
from snoopcheck.stats.defaults import Test
from snoopcheck.tables.options import Reading

if TYPE_CHECKING:
    from snoopcheck.trials.log import Trials

Log = Annotated[Path, Argument(help="The log's folder.")]
Data = Annotated[Path, Argument(help="A table of the periods, the benchmark and any target.")]
Author = Annotated[str | None, Option(help="Who does this.", show_default="your login name")]

group = Typer(
    name="trials",
    help="Log each trial as it is made, and test the search on periods that it did not see.",
    no_args_is_help=True,
)


def _log(folder: Path, *data: Any, **options: Any) -> "Trials":
    from snoopcheck.trials.log import Trials

    return Trials(folder, *data, **options)


@group.command()
@reads_tables
@comparison.compares()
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
    output.say(str(_log(folder, table, holdout=holdout, reading=reading, **settings)))


@group.command()
@reads_tables
def add(
    folder: Log,
    file: Annotated[Path, Argument(help="A table: the periods, then one column for each trial.")],
    name: Annotated[str | None, Option(help="What to call the file's one trial.")] = None,
    param: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A parameter to record. Repeatable.")
    ] = None,
    author: Author = None,
    as_json: common.Json = False,
    *,
    reading: Reading,
) -> None:
    """Record trials, and show their scores without the holdout."""
    if odd := [pair for pair in param or () if "=" not in pair]:
        raise InputError(f"Give --param as KEY=VALUE, not {odd[0]!r}.")
    params = dict(pair.split("=", 1) for pair in param or ())
    found = _log(folder, author=author).add(file, name, params, reading=reading)
    scores = found if isinstance(found, dict) else {name: found}
    rows = [("name", "score"), *((key, f"{score:.6g}") for key, score in scores.items())]
    output.Shown(scores, lambda: output.say_table(rows)).print(as_json)


@group.command("list")
def list_trials(folder: Log, as_json: common.Json = False) -> None:
    """List the distinct trials, best first, with their scores without the holdout."""
    log = _log(folder)
    frame = log.to_frame()
    trials = frame.with_columns(frame["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")).to_dicts()
    if as_json:
        output.say_json(trials)
        return
    output.say(str(log))
    for trial in trials:
        trial["score"] = "none" if trial["score"] is None else f"{trial['score']:.6g}"
    output.say_table([frame.columns, *(list(trial.values()) for trial in trials)])


@group.command()
@writes_for_a_paper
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
    from snoopcheck.cli.render import reports

    log = _log(folder, author=author)
    outcome = log.check(verdict=verdict, alpha=alpha, by=by, keep_sketch=bool(paper.paths))
    conclude(outcome, as_json, None)
    if paper.paths:
        reports.write_check(paper, outcome, [folder])


@group.command()
@reads_tables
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
    log = _log(folder)
    log.update(data, revised=revised, reading=reading)
    output.say(str(log))


def submit(folder: Log, study: common.StudyName, *, options: Values) -> None:
    """Contribute the trials that a study has not had yet. This opens the holdout."""
    url, token, yes, as_json = map(options.pop, ("url", "token", "yes", "as_json"))
    with common.connect(url, token) as client:

        def send(table: Any) -> Any:
            return contribute.contribute(
                client, study, table, folder.name, options, token, yes=yes, as_json=as_json
            )

        if _log(folder)._send(client.status(study), options["disclose"], send) is None:
            output.Shown(None, f"There is no trial to send to {study!r}.").print(as_json)


# It has the options of `snoopcheck submit`, but for those that concern a file.
_SHARED = [
    option
    for name, option in signature(contribute.submit).parameters.items()
    if name not in ("study", "file", "wait", "dry_run", "save", "table")
    and not name.startswith("reading_")
]
group.command()(
    with_options(submit, "options", _SHARED, lambda flags, own: submit(**own, options=flags))
)
