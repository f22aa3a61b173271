"""`snoopcheck analyze`: one command for each method, on a file or on a study."""

import inspect
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option
from typer.core import TyperGroup

from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.options.help import describe_options
from snoopcheck.cli.options.paper import PaperFiles, writes_for_a_paper
from snoopcheck.cli.options.reading import reads_tables
from snoopcheck.cli.options.sets import parameter_of
from snoopcheck.cli.render import forecasts, output
from snoopcheck.cli.render import paper as paper_files
from snoopcheck.documents import NAME_PATTERN
from snoopcheck.errors import InputError
from snoopcheck.tables.options import Reading

if TYPE_CHECKING:
    from snoopcheck.client.client import Client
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


group = typer.Typer(
    cls=_Methods,
    name="analyze",
    help="Which models win: StepM, the confidence set and their relatives, on a file or a study.",
    no_args_is_help=True,
)

_OUTPUT, _STORED = "Output", "A study's stored analyses"
Csv = Annotated[
    Path | None, Option(help="Write the whole table to this file.", rich_help_panel=_OUTPUT)
]
Rows = Annotated[int, Option(min=0, help="How many rows to print.", rich_help_panel=_OUTPUT)]
AnalysisId = Annotated[str, Argument(metavar="ID", help="The analysis's id.")]


def _file_settings(
    models: Annotated[Path | None, Option(help="Take the models from this table instead.")] = None,
) -> None:
    """The options that only a file takes, beside the comparison's."""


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
    from snoopcheck.cli.render import analyses

    named_like_a_study = re.fullmatch(NAME_PATTERN, source) and not Path(source).is_file()
    if study or (named_like_a_study and not settings):
        for name in (*settings, *reading.given()):
            raise InputError(f"A study fixes its own --{name.replace('_', '-')}. Leave it out.")
        with common.connect(url, token) as client:
            with output.progress_bar(source) as show:
                analysis = client.analyze(source, **request, wait=wait, progress=show)
            return _show_stored(client, analysis, rows, as_json, csv, paper)

    from snoopcheck.methods.analyze import analyze
    from snoopcheck.tables.reader import read_table

    with output.progress_bar(Path(source).name) as show:
        alone, benchmark = "models" not in settings, settings.get("benchmark")
        table = read_table(Path(source), reading, panels=True, alone=alone, benchmark=benchmark)
        settings = comparison.on_columns(table.names, settings)
        result = analyze(table, **request, **settings, reading=reading, progress=show)
    if as_json:
        output.say_json({"method": result.method, "result": result})
    else:
        output.say(result.to_text(rows))
    paper_files.write(paper, result)
    if paper.report is not None:
        from snoopcheck.cli.render import reports

        reports.write_analysis(
            paper.report, result, [Path(source), settings.pop("models", None)], settings | request
        )
    return analyses.save_csv(result, csv)


def _show_stored(
    client: "Client",
    analysis: "Analysis",
    rows: int,
    as_json: bool,
    csv: Path | None,
    paper: PaperFiles,
) -> None:
    from snoopcheck.cli.render.analyses import show_analysis

    show_analysis(analysis, rows, as_json, csv)
    if paper.paths and analysis.result is None:
        raise InputError(
            "There is no result to write yet. Give the same options to: "
            f"snoopcheck analyze show {analysis.id}"
        )
    paper_files.write(paper, analysis)
    if paper.report is not None:
        output.write_report(paper.report, client.analysis_report(analysis.id))


def _command(name: str) -> Any:
    from snoopcheck.methods.registry import methods

    kind = methods()[method := name.replace("-", "_")]
    own = [parameter_of(*field) for field in kind.model_fields.items() if field[0] != "method"]
    on_file = [
        *comparison.parameters(required=False),
        *inspect.signature(_file_settings).parameters.values(),
    ]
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
    app = typer.Typer(add_completion=False)
    app.command(name, help=kind.__doc__)(reads_tables(writes_for_a_paper(command)))
    describe_options(made := typer.main.get_command(app))
    return made


group.command(rich_help_panel="Simulation")(forecasts.power_tables)


@group.command("list", rich_help_panel=_STORED)
def list_analyses(
    study: common.StudyName,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """List a study's analyses that you may read, newest first."""
    with common.connect(url, token) as client:
        found = client.analyses(study)
    if as_json:
        return output.say_json(found)
    rows = [
        [each.id, each.method, each.status, each.entry or "", "stale" * each.stale]
        for each in found
    ]
    return output.say_table([["id", "method", "status", "entry", ""], *rows])


@group.command(rich_help_panel=_STORED)
@writes_for_a_paper
def show(
    analysis: AnalysisId,
    csv: Csv = None,
    rows: Rows = 30,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
    *,
    paper: PaperFiles,
) -> None:
    """Show an analysis, waiting for it to end."""
    with common.connect(url, token) as client:
        with output.progress_bar("Waiting") as progress:
            found = client.analysis(analysis, progress=progress)
        _show_stored(client, found, rows, as_json, csv, paper)


@group.command(rich_help_panel=_STORED)
def cancel(analysis: AnalysisId, url: common.Url = None, token: common.Token = None) -> None:
    """Stop an analysis that has not finished."""
    with common.connect(url, token) as client:
        output.say(client.cancel_analysis(analysis).error or "")
