"""`snoopcheck analyze`: one command for each method, on a file or on a study."""

import inspect
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperGroup

import snoopcheck
from snoopcheck.cli import render
from snoopcheck.cli.commands.group import Client, Group, describe_options
from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.options.sets import keyword, parameter_of
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.cli.render.paper import PaperFiles
from snoopcheck.documents import NAME_PATTERN
from snoopcheck.errors import InputError
from snoopcheck.report.paper.kinds import write
from snoopcheck.tables.options import Reading

if TYPE_CHECKING:
    from snoopcheck.schemas.analyses import Analysis


class _Methods(TyperGroup):
    """Each method's command is made when it is asked for, since loading the methods is slow."""

    def list_commands(self, ctx: Any) -> list[str]:
        from snoopcheck.methods.registry import methods

        return [*(name.replace("_", "-") for name in methods()), *super().list_commands(ctx)]

    def get_command(self, ctx: Any, name: str) -> Any:
        if name in self.commands or name not in self.list_commands(ctx):
            return super().get_command(ctx, name)
        return _command(name)


group = Group(
    "analyze",
    "Which models win: StepM, the confidence set and their relatives, on a file or a study.",
    cls=_Methods,
)

_OUTPUT, _STORED = "Output", "A study's stored analyses"
Csv = Annotated[
    Path | None, Option(help="Write the whole table to this file.", rich_help_panel=_OUTPUT)
]
Rows = Annotated[int, Option(min=0, help="How many rows to print.", rich_help_panel=_OUTPUT)]
AnalysisId = Annotated[str, Argument(metavar="ID", help="The analysis's id.")]
Models = Annotated[Path | None, Option(help="Take the models from this table instead.")]


def _analyze(
    request: dict[str, Any],
    settings: dict[str, Any],
    source: Annotated[
        str,
        Argument(
            metavar="FILE|STUDY",
            help="A file of models, or a study's name if there is no such file.",
        ),
    ],
    study: Annotated[
        bool, Option("--study", help="Take the name for a study's, even if a file has it too.")
    ] = False,
    wait: Annotated[bool, Option(help="Whether to wait for a study's workers.")] = True,
    csv: Csv = None,
    rows: Rows = 30,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
    *,
    reading: Reading,
    paper: PaperFiles,
) -> None:
    named_like_a_study = re.fullmatch(NAME_PATTERN, source) and not Path(source).is_file()
    if study or (named_like_a_study and not settings):
        for name in (*settings, *reading.given()):
            raise InputError(f"A study fixes its own --{name.replace('_', '-')}. Leave it out.")
        with snoopcheck.Client(url, token) as client:
            with output.progress_bar(source) as show:
                analysis = client.analyze(source, **request, wait=wait, progress=show)
            _show_stored(client, analysis, rows, as_json, csv, paper)
        return

    with output.progress_bar(Path(source).name) as show:
        table, settings = comparison.read(Path(source), reading, settings, "models" not in settings)
        result = snoopcheck.analyze(table, **request, **settings, reading=reading, progress=show)
    document = {"method": result.method, "result": result}
    Shown(document, lambda: output.say(result.to_text(rows))).print(as_json)
    if paper.paths:
        files = [Path(source), *filter(None, [settings.pop("models", None)])]
        render.reports.write_analysis(paper, result, files, settings | request)
    if csv is not None:
        write(csv, result.to_csv().encode())


def _show_stored(
    client: Client,
    analysis: "Analysis",
    rows: int,
    as_json: bool,
    csv: Path | None,
    paper: PaperFiles,
) -> None:
    if as_json:
        output.say_json(analysis)
    elif analysis.result is None:
        output.say(f"Analysis {analysis.id} is {analysis.status}.")
    else:
        output.say(analysis.result.to_text(rows))
        entry = "" if analysis.entry is None else f", as of ledger entry {analysis.entry}"
        output.say(f"\nAnalysis {analysis.id} of study {analysis.study!r}{entry}.")
        if analysis.stale:
            output.say("The study has moved on since. Ask again to count its newer contributions.")
    if csv is not None:
        if analysis.result is None:
            raise InputError(
                f"There is no table yet. Use: snoopcheck analyze show {analysis.id} --csv"
            )
        write(csv, analysis.result.to_csv().encode())
    if paper.paths and analysis.result is None:
        raise InputError(
            "There is no result to write yet. Give the same options to: "
            f"snoopcheck analyze show {analysis.id}"
        )
    paper.write(analysis)
    paper.write_report(lambda: client.analysis_report(analysis.id))


def _command(name: str) -> Any:
    from snoopcheck.methods.registry import methods

    kind = methods()[method := name.replace("-", "_")]
    own = [parameter_of(option, kind.model_fields[option]) for option in kind.options()]
    on_file = [*comparison.parameters(required=False), keyword("models", Models)]
    source, *shared = list(inspect.signature(_analyze).parameters.values())[2:]

    def command(**given: Any) -> None:
        request, settings = (
            {each.name: value for each in part if (value := given.pop(each.name)) is not None}
            for part in (own, on_file)
        )
        _analyze(request | {"method": method}, comparison.given(settings), **given)

    everything = [source, *own, *on_file, *shared]
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in everything])
    vars(command)["__signature__"] = signature
    app = Group(name, "")
    app.command(name, help=kind.__doc__)(command)
    describe_options(made := typer.main.get_command(app))
    return made


@group.command(rich_help_panel="Simulation")
def power_tables(
    length: Annotated[
        list[int] | None, Option(help="A series length. Repeatable.", show_default="the paper's")
    ] = None,
    signal: Annotated[
        list[float] | None, Option(help="A signal β/σ. Repeatable.", show_default="the paper's")
    ] = None,
    replicates: Annotated[int, Option(help="Series for each length and signal.")] = 1000,
    min_train: Annotated[int, Option(help="Periods in the first fit.")] = 50,
    seed: Annotated[int, Option(help="Fixes the series.")] = 0,
    figure: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw each length's power, as FILE.svg, .pdf or .png."),
    ] = None,
) -> Shown:
    """Simulate how often in-sample and out-of-sample tests find an autoregression."""
    from snoopcheck.forecasting.out_of_sample import power

    files = PaperFiles(figure=figure)
    files.check([], reads=False)
    with output.counting_bar("Simulating") as progress:
        tables = power.power_tables(
            length or power.LENGTHS,
            signal or power.SIGNALS,
            replicates=replicates,
            min_train=min_train,
            seed=seed,
            progress=progress,
        )
    files.write(power.PowerTables(tables))

    def describe() -> None:
        output.say("How often each test rejects, by signal β/σ: no_gain at 5%, the others at 10%.")
        for table in tables:
            rows: list[list[Any]] = [[f"N = {table.length:,}", "below", "above", *table.signals]]
            for name, shares in table.power.items():
                points = ["" if point is None else f"{point:.2g}" for point in table.critical[name]]
                rows.append([name, *points, *(f"{share:.1%}" for share in shares)])
            output.say()
            output.say_table(rows)

    fields = ("length", "signals", "critical", "power")
    return Shown([{name: getattr(table, name) for name in fields} for table in tables], describe)


@group.command("list", rich_help_panel=_STORED)
def list_analyses(client: Client, study: common.StudyName) -> Shown:
    """List a study's analyses that you may read, newest first."""
    found = client.analyses(study)
    rows = [
        [each.id, each.method, each.status, each.entry or "", "stale" * each.stale]
        for each in found
    ]
    return Shown(found, lambda: output.say_table([["id", "method", "status", "entry", ""], *rows]))


@group.command(rich_help_panel=_STORED)
def show(
    client: Client,
    analysis: AnalysisId,
    csv: Csv = None,
    rows: Rows = 30,
    as_json: common.Json = False,
    *,
    paper: PaperFiles,
) -> None:
    """Show an analysis, waiting for it to end."""
    with output.progress_bar("Waiting") as progress:
        found = client.analysis(analysis, progress=progress)
    _show_stored(client, found, rows, as_json, csv, paper)


@group.command(rich_help_panel=_STORED)
def cancel(client: Client, analysis: AnalysisId) -> None:
    """Stop an analysis that has not finished."""
    output.say(client.cancel_analysis(analysis).error or "")
