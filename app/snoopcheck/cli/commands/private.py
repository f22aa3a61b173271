"""Commands for taking part in a live study without showing one's forecasts."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from snoopcheck.cli.commands.connecting import (
    connects,
)
from snoopcheck.cli.options import common
from snoopcheck.cli.options.reading import reads_tables
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.tables.options import Reading
from snoopcheck.words import counted

if TYPE_CHECKING:
    from snoopcheck.client.client import Client

group = Typer(
    name="private",
    help="Take part in a live study without showing your forecasts.",
    no_args_is_help=True,
)

Openings = Annotated[
    Path, Argument(help="The file that keeps what you committed to. Use the same one each round.")
]
SearchName = Annotated[str, Option(help="What the study calls this private search.")]


@group.command("commit")
@reads_tables
@connects
def commit(
    client: "Client",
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
@connects
def send(
    client: "Client", study: common.StudyName, openings: Openings, name: SearchName = "private"
) -> Shown:
    """Send one pooled e-value for each scored round that lacks it."""
    search = client.send_evidence(study, openings, name=name)
    sentence = "No round that you committed to has all its outcomes yet."
    for period, value in list(search.e_values.items())[-1:]:
        sent = counted(len(search.e_values), "round")
        sentence = f"The study has your numbers for {sent}. After {period} it is {value:.4g}."
    return Shown(search, sentence)


@group.command("prove")
@connects
def prove(
    client: "Client", study: common.StudyName, openings: Openings, name: SearchName = "private"
) -> Shown:
    """Show the service, and nobody else, the forecasts behind your numbers. Exits 1 if refuted."""
    with output.progress_bar(openings.name) as show:
        proof = client.prove_evidence(study, openings, name=name, progress=show)
    sentence = f"The pooled numbers of {name!r} are {proof.outcome}. {proof.finding or ''}"
    return Shown(proof, sentence.rstrip(), failed=proof.outcome != "proven")
