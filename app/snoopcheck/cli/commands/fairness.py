"""Commands that keep a study fair: roles, terms, closing, proofs and seals."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from snoopcheck.cli.options import common
from snoopcheck.cli.render import output

Team = Annotated[str, Argument(help="The team's name.")]
Yes = Annotated[bool, Option("--yes", help="Do not ask first.")]


def confirm(question: str, yes: bool) -> None:
    if not yes and sys.stdin.isatty():
        typer.confirm(f"{output.printable(question)} This cannot be undone.", abort=True, err=True)


def add_team(
    study: common.StudyName,
    team: Team,
    role: Annotated[
        Literal["contributor", "reader"] | None,
        Option(
            help="The team's role. A reader cannot contribute.",
            show_default="as before, or contributor",
        ),
    ] = None,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """Give a team a role in your study."""
    with common.connect(url, token) as client:
        member = client.add_team(study, team, role)
    output.report(member, f"The team {team!r} takes part in {study!r}, as {member.role}.", as_json)


def remove_team(
    study: common.StudyName, team: Team, url: common.Url = None, token: common.Token = None
) -> None:
    """Take a team's role away. Its contributions stay."""
    with common.connect(url, token) as client:
        client.remove_team(study, team)
    output.say(f"The team {team!r} no longer has a role in {study!r}.")


def list_teams(
    study: common.StudyName,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """List the teams that a study's owner added."""
    with common.connect(url, token) as client:
        output.listing(client.members(study), ("team", "role"), as_json)


def close(
    study: common.StudyName,
    yes: Yes = False,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """Close your study for good. What it has accepted is counted, and the result is final."""
    from snoopcheck.cli.render.results import show_study

    confirm(f"Close {study!r}?", yes)
    with common.connect(url, token) as client, output.progress_bar("Closing"):
        closed = client.close_study(study)
    if as_json:
        output.say_json(closed)
    else:
        show_study(closed)


def lift(
    dataset: Annotated[str, Argument(help="One of your sealed data sets.")],
    yes: Yes = False,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """Lift a data set's seal. Each study on the sealed values is scored, and closes."""
    confirm(f"Lift the seal of {dataset!r}, and close its studies?", yes)
    with common.connect(url, token) as client:
        lifted = client.lift_seal(dataset)
    sentence = f"The seal of {dataset!r} is lifted. Its studies close as soon as they are scored."
    output.report(lifted, sentence, as_json)


def reveal(
    contribution: common.ContributionId,
    opening: Annotated[Path, Argument(help="The file that `submit --commit` wrote.")],
    publish: Annotated[
        bool, Option("--publish", help="Reveal to all the study's readers, not the service alone.")
    ] = False,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """Reveal the series behind a sketch or maxima, to have them proven. Exits 1 if refuted."""
    with common.connect(url, token) as client, output.progress_bar(opening.name) as show:
        proof = client.reveal(contribution, opening, publish=publish, progress=show)
    sentence = f"Contribution {contribution} is {proof.outcome}. {proof.finding or ''}"
    output.report(proof, sentence.rstrip(), as_json)
    if proof.outcome != "proven":
        raise typer.Exit(1)


def exclude(
    contribution: common.ContributionId,
    reason: Annotated[
        str, Option(help="Why it is excluded. Every reader sees this in the ledger.")
    ],
    yes: Yes = False,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """Leave a contribution out of your study's result. The result with it stays in view."""
    from snoopcheck.cli.render.results import show_study

    confirm(f"Exclude contribution {contribution}?", yes)
    with common.connect(url, token) as client:
        excluded = client.exclude(contribution, reason)
        if as_json:
            output.say_json(excluded)
        else:
            show_study(client.status(excluded.study))
