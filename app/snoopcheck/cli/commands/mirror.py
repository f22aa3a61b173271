"""`snoopcheck mirror`: a hubverse folder as a live study."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from snoopcheck.cli.commands.connecting import (
    connects,
)
from snoopcheck.cli.options import comparison
from snoopcheck.cli.options.reading import reads_tables
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.tables.options import Reading
from snoopcheck.words import counted

if TYPE_CHECKING:
    from snoopcheck.client.client import Client

_SETTINGS = {
    "where",
    "quantiles",
    "transform",
    "offset",
    "criterion",
    "replicates",
    "block_length",
    "seed",
}


@reads_tables
@comparison.compares(skip=comparison.NAMES - _SETTINGS)
@connects
def mirror(
    client: "Client",
    study: Annotated[str, Argument(help="The live study. The first run creates it.")],
    hub: Annotated[Path, Argument(help="The hub's folder, or a zip of it.")],
    score: Annotated[
        str | None, Option(help="How forecasts are judged.", show_default="wis")
    ] = None,
    benchmark: Annotated[
        str | None,
        Option(metavar="MODEL", help="The model to beat.", show_default="the hub's baseline"),
    ] = None,
    as_of: Annotated[
        datetime | None,
        Option(formats=["%Y-%m-%d"], metavar="DATE", help="Mirror the hub as it stood that day."),
    ] = None,
    public: Annotated[bool, Option("--public", help="Anyone reads the new study.")] = False,
    *,
    reading: Reading,
    settings: dict[str, Any],
) -> Shown:
    """Copy a forecast hub into a live study. Run it again each week to add what is new."""
    from snoopcheck.cli.render.results import show_notes, show_study

    options: dict[str, Any] = {
        "score": score,
        "benchmark": benchmark,
        "visibility": "public" if public else None,
    }
    settings |= {name: value for name, value in options.items() if value is not None}
    with output.progress_bar(hub.name) as show:
        day = as_of and as_of.date()
        done = client.mirror_hub(study, hub, as_of=day, reading=reading, progress=show, **settings)

    def describe() -> None:
        output.say(
            f"Added {counted(done.rounds, 'round')}, {counted(done.versions, 'version')} of the "
            f"data and {counted(done.forecasts, 'forecast')}."
            if done.versions or done.forecasts
            else f"The study {study!r} has all that the hub has."
        )
        show_notes(done.notes)
        output.say()
        show_study(done.study)

    return Shown(vars(done), describe)
