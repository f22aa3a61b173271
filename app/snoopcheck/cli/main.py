"""The `snoopcheck` command."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from snoopcheck import releases, startup
from snoopcheck.cli.commands import (
    analyze,
    check,
    contribute,
    datasets,
    live,
    rules,
    serve,
    studies,
    tokens,
    trials,
    verify,
)
from snoopcheck.cli.commands.group import Group, PlainHelp
from snoopcheck.cli.render import output
from snoopcheck.errors import InputError, SnoopcheckError

app = Group(
    "snoopcheck",
    "Does the best of many models beat the benchmark, once the whole search is counted?\n\n"
    "To try it, run `snoopcheck samples`, and then:\n\n"
    "snoopcheck check backtests.csv --score gain --benchmark buy_and_hold",
    cls=PlainHelp,
)

_COMMANDS: dict[str, tuple[Callable[..., object], ...]] = {
    "On your own files": (check.check, rules.rules, check.inspect, check.merge, check.samples),
    "In a study": (
        contribute.template,
        contribute.submit,
        contribute.status,
        live.mirror,
        verify.export,
        verify.verify,
    ),
    "Running the service": (serve.demo, serve.serve, serve.worker, serve.backup, serve.restore),
}
_STUDY_GROUPS = (datasets.group, studies.group, contribute.group, live.group)
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(trials.group, rich_help_panel="On your own files")
app.add_typer(analyze.group, rich_help_panel="On a file or a study")
for group in (*tokens.GROUPS, *_STUDY_GROUPS, *verify.GROUPS):
    app.add_typer(group, rich_help_panel="Teams, data sets and studies")


def _show_version(wanted: bool) -> None:
    if wanted:
        output.say(f"snoopcheck {releases.RELEASE}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    startup.begin()
    output.spell_out_what_cannot_be_encoded()
    try:
        app(prog_name="snoopcheck")
    except SnoopcheckError as error:
        output.complain(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        output.complain("Error: This machine ran out of memory. Use fewer replicates or models.")
        sys.exit(1)
