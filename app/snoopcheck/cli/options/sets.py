"""Options made from a document's fields, and sets of them that reach a command as one argument."""

import functools
from collections.abc import Callable, Sequence
from inspect import Parameter, signature
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic.fields import FieldInfo
from typer import Option

from snoopcheck.errors import InputError
from snoopcheck.tables.options import Reading

Command = Callable[..., Any]
Values = dict[str, Any]
USE_SHEET = "To choose among the tables of the input, use --sheet."
_TWICE = " Give it twice for a table within a sheet or file."


def keyword(name: str, annotation: Any, default: Any = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def with_options(
    command: Command,
    argument: str,
    options: Sequence[Parameter],
    run: Callable[[Values, Values], Any],
    *,
    first: bool = False,
) -> Command:
    """The command as Typer should see it: with `options` in place of its `argument`.

    `run` gets the values of these options and of the command's own, and must call the command.
    """

    @functools.wraps(command)
    def wrapped(**values: Any) -> Any:
        return run({each.name: values.pop(each.name) for each in options}, values)

    own = [each for each in signature(command).parameters.values() if each.name != argument]
    shown = [*options, *own] if first else [*own, *options]
    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in shown]
    vars(wrapped)["__signature__"] = signature(command).replace(parameters=keywords)
    wrapped.__annotations__ = {each.name: each.annotation for each in shown}
    return wrapped


def parameter_of(
    name: str,
    field: FieldInfo,
    *,
    optional: bool = False,
    flag: str = "",
    more: str = "",
    **extras: Any,
) -> Parameter:
    """An option that is not given is None, which leaves its default to the document, or False."""
    plain, required = _plain(field.annotation), field.is_required()
    option = Option(
        flag or f"--{name.replace('_', '-')}",
        help=(field.description or "") + more + " Repeatable." * (get_origin(plain) is list),
        show_default=str(field.default) if field.default and not required else False,
        **extras,
    )
    default = Parameter.empty if required and not optional else False if plain is bool else None
    annotation: Any = Annotated[plain | None if default is None else plain, option]
    return keyword(name, annotation, default)


def _plain(annotation: Any) -> Any:
    """The type without its constraints and without None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Annotated, Union, UnionType):
        return _plain(next(argument for argument in arguments if argument is not NoneType))
    is_many = origin in (list, tuple, dict)  # A mapping is given as KEY=VALUE, several times.
    return list.__class_getitem__(_plain(arguments[0])) if is_many else annotation


def reads_tables(command: Command) -> Command:
    """Give a command a flag for each reading option, which it receives as `reading`."""
    options = [_reading_option(name) for name in Reading.model_fields if name != "table"]
    if "table" not in signature(command).parameters:
        options.append(keyword("table", Annotated[str | None, Option(hidden=True)]))

    def run(flags: Values, others: Values) -> None:
        if flags.pop("table", None) is not None:
            raise InputError(f"This command writes no table, so it has no --table. {USE_SHEET}")
        if len(choices := flags.pop("reading_sheet") or []) > 2:
            raise InputError("Give --sheet at most twice: for the sheet or file, then its table.")
        given = {name.removeprefix("reading_"): v for name, v in flags.items() if v is not None}
        chosen = dict(zip(("sheet", "table"), choices, strict=False))
        command(**others, reading=Reading(**given, **chosen))

    return with_options(command, "reading", options, run)


def _reading_option(name: str) -> Parameter:
    field = Reading.model_fields[name]
    more = _TWICE if name == "sheet" else " Repeatable." * (get_origin(field.annotation) is list)
    flag = Option(
        "--" + name.replace("_", "-"),
        help=f"{field.description}{more}",
        rich_help_panel="Reading the table",
    )
    kind: Any = list[str] | None if more else str | None
    return keyword(f"reading_{name}", Annotated[kind, flag])
