"""How the help and the errors of every command describe its options."""

from pathlib import Path
from typing import Any, get_args

import typer
from typer.core import TyperGroup, TyperOption

from snoopcheck.errors import InputError

_PLACEHOLDERS = {int: "INTEGER", float: "NUMBER", Path: "PATH"}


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
