"""How a command gets its shared options, and how the help describes them."""

import os
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, TypeAlias, get_args

import typer
from typer import Option
from typer.core import TyperGroup, TyperOption

import snoopcheck
from snoopcheck.cli.options import common
from snoopcheck.cli.options.comparison import compares
from snoopcheck.cli.options.sets import Command, Values, keyword, reads_tables, with_options
from snoopcheck.cli.render.output import Shown
from snoopcheck.cli.render.paper import writes_for_a_paper
from snoopcheck.errors import InputError

_ADMIN_TOKEN = Annotated[
    str | None,
    Option(help="The admin token.", show_default="SNOOPCHECK_ADMIN_TOKEN or SNOOPCHECK_TOKEN"),
]
_EITHER_TOKEN = Annotated[
    str | None,
    Option(
        help="Your team's token, or with --team the admin's.",
        show_default="SNOOPCHECK_TOKEN; with --team, first SNOOPCHECK_ADMIN_TOKEN",
    ),
]

# A command's `client`, by whose token it takes. The last prefers the admin's if `team` is given.
Client: TypeAlias = "snoopcheck.Client"
Admin = Annotated[Client, _ADMIN_TOKEN]
TeamOrAdmin = Annotated[Client, _EITHER_TOKEN]
_PLACEHOLDERS = {int: "INTEGER", float: "NUMBER", Path: "PATH"}


class Group(typer.Typer):
    """A command's arguments `client`, `settings`, `paper` and `reading` are each a set of options.

    A command that returns `Shown` also gets --json, and has its answer printed.
    """

    def __init__(self, name: str, help: str, **settings: Any) -> None:
        # A traceback with its variables would show tokens and models.
        settings |= {"pretty_exceptions_enable": False, "add_completion": False}
        super().__init__(name=name, help=help, no_args_is_help=True, **settings)

    def command(self, name: str | None = None, **settings: Any) -> Callable[[Command], Any]:
        register = super().command(name, **settings)

        def decorate(command: Command) -> Any:
            if signature(command).return_annotation is Shown:
                command = _prints(command)
            for argument, expand in _SETS.items():
                if argument in signature(command).parameters:
                    command = expand(command)
            return register(command)

        return decorate


def _prints(command: Command) -> Command:
    def run(flags: Values, others: Values) -> None:
        command(**others).print(flags["as_json"])

    return with_options(command, "", [keyword("as_json", common.Json, False)], run)


def _connects(command: Command) -> Command:
    """Give a command --url and --token, which reach it as `client`."""
    kind = signature(command).parameters["client"].annotation
    token = common.Token if kind is Client else get_args(kind)[1]

    def run(flags: Values, others: Values) -> None:
        as_admin = token is _ADMIN_TOKEN or (token is _EITHER_TOKEN and others["team"] is not None)
        if as_admin and not flags["token"]:
            flags["token"] = os.environ.get("SNOOPCHECK_ADMIN_TOKEN") or None
        with snoopcheck.Client(**flags) as client:
            command(client=client, **others)

    options = [keyword("url", common.Url), keyword("token", token)]
    return with_options(command, "client", options, run)


_SETS = {
    "client": _connects,
    "settings": compares(),
    "paper": writes_for_a_paper,
    "reading": reads_tables,
}


class PlainHelp(TyperGroup):
    """Typer would show Python's types, such as `<bool>` after a flag that takes no value."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        describe_options(self)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands:
            analyze: Any = self.commands["analyze"]
            if (name := args[0].replace("_", "-")) in analyze.list_commands(ctx):
                raise InputError(f"That is an analysis. Use: snoopcheck analyze {name}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except typer.BadParameter as error:
            if not error.message:  # It is missing, and its help says what to give.
                error.message = getattr(error.param, "help", None) or ""
            raise


def describe_options(command: Any) -> None:
    for option in command.get_params(typer.Context(command)):
        if isinstance(option, TyperOption) and option.metavar is None:
            option.metavar = _placeholder(option)
            # In the help, a long list of choices leaves room for the text. As a column it does not.
            if choices := option.type_descriptor.choices:
                names = ", ".join(str(getattr(choice, "value", choice)) for choice in choices)
                option.help = f"{option.help or ''} One of: {names}.".lstrip()
    for subcommand in getattr(command, "commands", {}).values():
        describe_options(subcommand)


def _placeholder(option: TyperOption) -> str:
    if option.is_flag:
        return ""
    if option.type_descriptor.choices:
        return "CHOICE"
    kind = option.type_descriptor.annotation
    return _PLACEHOLDERS.get(next(iter(get_args(kind)), kind), "TEXT")
