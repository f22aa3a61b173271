"""The options that say what is compared, made from the fields of `Comparison` and `Bootstrap`."""

import inspect
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import typer

from snoopcheck.cli.options.common import COMPARISON, PANELS
from snoopcheck.cli.options.sets import Command, Values, parameter_of, with_options
from snoopcheck.design.settings import Bootstrap, Comparison, PanelSettings
from snoopcheck.errors import InputError
from snoopcheck.tables.options import Reading


def _list_scores(name: str | None) -> str | None:
    if name != "list":
        return name
    from snoopcheck.stats.scoring.scores import SCORES

    for score in SCORES.values():
        typer.echo(f"{score.name:28}{score.label}, from {score.takes}")
    raise typer.Exit


# What a command line needs beyond a field's own type and description.
_EXTRAS: dict[str, dict[str, Any]] = {
    "score": {"callback": _list_scores, "is_eager": True, "more": " `--score list` shows all."},
    **{name: {"metavar": "COL|NUMBER"} for name in ("benchmark", "risk_free")},
    **{name: {"metavar": "COL"} for name in ("target", "price", "scale")},
    "factors": {"metavar": "COL", "flag": "--factor"},
    "offset": {"metavar": "NUMBER"},
    "where": {"metavar": "KEY=VALUE"},
    "quantiles": {"metavar": "LEVEL"},
}
_FIELDS = {
    **{
        n: (f, COMPARISON)
        for n, f in Comparison.model_fields.items()
        if n not in PanelSettings.model_fields
    },
    **{name: (field, PANELS) for name, field in PanelSettings.model_fields.items()},
    **{name: (field, "Bootstrap") for name, field in Bootstrap.model_fields.items()},
}
NAMES = frozenset(_FIELDS)


def parameters(*, required: bool, skip: Container[str] = ()) -> list[inspect.Parameter]:
    """An option for each field. Unless `required`, even the score and benchmark may be left out."""
    return [
        parameter_of(
            name, field, optional=not required, rich_help_panel=panel, **_EXTRAS.get(name, {})
        )
        for name, (field, panel) in _FIELDS.items()
        if name not in skip
    ]


def compares(*, required: bool = True, skip: Container[str] = ()) -> Callable[[Command], Command]:
    """Give a command these options. It receives those that were given as `settings`."""
    added = parameters(required=required, skip=skip)

    def decorate(command: Command) -> Command:
        def run(flags: Values, others: Values) -> Any:
            return command(**others, settings=given(flags))

        return with_options(command, "settings", added, run, first=True)

    return decorate


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that were given, with each --where KEY=VALUE parsed."""
    settings = {name: v for name, v in flags.items() if v is not None and v is not False}
    for pair in settings.pop("where", ()):
        key, _, value = pair.partition("=")
        if not (key and value):
            raise InputError(f"Give --where as KEY=VALUE, not {pair!r}.")
        settings.setdefault("where", {}).setdefault(key.strip(), []).append(value.strip())
    return settings


def on_columns(columns: Container[str], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with each COL|NUMBER read as a column if there is one, else as a number."""
    resolved = dict(settings)
    for name in ("benchmark", "risk_free"):
        if isinstance(text := settings.get(name), str) and text not in columns:
            with suppress(ValueError):
                resolved[name] = float(text)
    return resolved


def read(file: Path, reading: Reading, settings: Values, alone: bool) -> tuple[Any, Values]:
    """A command's table, and the settings on its columns. It is `alone` if it has the models."""
    from snoopcheck.tables.reader import read_table

    table = read_table(file, reading, panels=True, alone=alone, benchmark=settings.get("benchmark"))
    return table, on_columns(table.names, settings)
