"""Commands that feed a live study: a private search's commitments, and a hub's rounds."""

import shlex
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from snoopcheck.cli import render
from snoopcheck.cli.commands.group import Client, Group
from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.tables.options import Reading
from snoopcheck.words import counted

group = Group("private", "Take part in a live study without showing your forecasts.")

Openings = Annotated[
    Path, Argument(help="The file that keeps what you committed to. Use the same one each round.")
]
SearchName = Annotated[str, Option(help="What the study calls this private search.")]
_HUB_SETTINGS = {"where", "quantiles", "transform", "offset", "criterion"}
_HUB_SETTINGS |= {"replicates", "block_length", "seed"}


@group.command("commit")
def commit(
    client: Client,
    study: common.StudyName,
    file: Annotated[Path, Argument(help="Forecasts for the open rounds, one column a model.")],
    openings: Openings,
    name: SearchName = "private",
    *,
    reading: Reading,
) -> Shown:
    """Commit to your forecasts before their outcomes. Only a hash leaves this machine."""
    search = client.commit_forecasts(study, file, openings, name=name, reading=reading)
    sentence = (
        f"Committed to the forecasts of {counted(search.models, 'model')}: "
        f"{search.commitments[-1].commitment}\nKeep {openings} safe and private. Once the outcomes "
        "are in, `snoopcheck private send` works out this round's number from it. The "
        "bootstrap counts these models as stale until you also submit the forecasts that you "
        f"committed to, with --disclose maxima --name {shlex.quote(name)}."
    )
    return Shown(search, sentence)


@group.command("send")
def send(
    client: Client, study: common.StudyName, openings: Openings, name: SearchName = "private"
) -> Shown:
    """Send one pooled e-value for each scored round that lacks it."""
    search = client.send_evidence(study, openings, name=name)
    sentence = "No round that you committed to has all its outcomes yet."
    for period, value in list(search.e_values.items())[-1:]:
        sent = counted(len(search.e_values), "round")
        sentence = f"The study has your numbers for {sent}. After {period} it is {value:.4g}."
    return Shown(search, sentence)


@group.command("prove")
def prove(
    client: Client, study: common.StudyName, openings: Openings, name: SearchName = "private"
) -> Shown:
    """Show the service, and nobody else, the forecasts behind your numbers. Exits 1 if refuted."""
    with output.progress_bar(openings.name) as show:
        proof = client.prove_evidence(study, openings, name=name, progress=show)
    sentence = f"The pooled numbers of {name!r} are {proof.outcome}. {proof.finding or ''}"
    return Shown(proof, sentence.rstrip(), status=int(proof.outcome != "proven"))


@comparison.compares(skip=comparison.NAMES - _HUB_SETTINGS)
def mirror(
    client: Client,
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
    visibility = "public" if public else None
    settings |= comparison.given({"score": score, "benchmark": benchmark, "visibility": visibility})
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
        render.results.show_notes(done.notes)
        output.say()
        render.results.show_study(done.study)

    return Shown(vars(done), describe)
