"""Commands that create, list, change and close studies."""

from typing import Annotated, Any, Literal

from typer import Argument, Option

from snoopcheck.cli import render
from snoopcheck.cli.commands.group import Client, Group
from snoopcheck.cli.options import common, comparison
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.errors import InputError
from snoopcheck.words import counted

group = Group("study", "Create, change, close and archive studies.")

Title = Annotated[str | None, Option(help="The heading of its page, in place of its name.")]
Description = Annotated[str | None, Option(help="What the study is about, in Markdown.")]
Team = Annotated[str, Argument(help="The team's name.")]
Deadline = Annotated[
    str | None,
    Option(metavar="TIME|none", help="When it closes, with a time zone: 2030-01-31T17:00Z."),
]
Quota = Annotated[
    list[str] | None,
    Option(
        metavar="WHAT=N|none",
        help="The most contributions, models, named_models (not sent as maxima) or analyses for "
        "each team. Repeatable.",
    ),
]


@group.command("create")
def create_study(
    client: Client,
    name: common.NewName,
    dataset: Annotated[str, Option(help="The data set that holds the periods.")],
    title: Title = None,
    description: Description = None,
    public: Annotated[bool, Option("--public", help="Anyone reads; any team contributes.")] = False,
    publish: Annotated[
        bool, Option("--publish", help="Take only published contributions.")
    ] = False,
    rivals: Annotated[
        bool, Option("--rivals", help="Lower the default quota to 10 contributions a team.")
    ] = False,
    follows: Annotated[
        bool, Option("--live", help="Follow the data set as it grows, round by round.")
    ] = False,
    deadline: Deadline = None,
    quota: Quota = None,
    *,
    settings: dict[str, Any],
) -> Shown:
    """Create a study, to which teams add models. The first contribution fixes its design."""
    from snoopcheck.methods.shared.result import describe_plan

    study = client.create_study(
        name,
        dataset,
        **comparison.on_columns(client.dataset(dataset).columns, settings),
        title=title or "",
        description=description or "",
        visibility="public" if public else "private",
        publish=publish,
        rivals=rivals,
        live=follows,
        **_terms(deadline, quota),
    )
    periods = counted(study.periods, "period")
    sentence = (
        f"Created the {study.visibility} study {study.name!r} on {periods}, "
        f"{study.first_period} to {study.last_period}.\nBootstrap: {describe_plan(study.plan)}.\n"
        f"{'Its target is sealed. ' * study.sealed}{render.results.describe_terms(study)}"
    )
    if study.live:
        sentence = (
            f"Created the {study.visibility} live study {study.name!r}, with {periods} "
            f"scored so far. `snoopcheck study rounds {study.name}` lists the open rounds, "
            f"and `snoopcheck dataset update {study.dataset} FILE` brings in new data.\n"
            f"{render.results.describe_terms(study)}"
        )
    if study.advice:
        sentence += f"\n\n{study.advice}\n  snoopcheck study set {study.name} --transform log"
    return Shown(study, sentence)


@group.command("list")
def list_studies(
    client: Client,
    archived: Annotated[bool, Option("--archived", help="List the archived ones.")] = False,
) -> Shown:
    """List the studies that you may read."""
    fields = ("name", "owner", "visibility", "score", "periods", "models", "contributions")
    return Shown.listing(client.studies(archived=archived), *fields)


@group.command("data")
def study_data(client: Client, study: common.StudyName) -> None:
    """Print the periods and columns that a study uses, as CSV."""
    from snoopcheck.report.spreadsheets import safe_csv

    output.say_bytes(safe_csv(client.data(study)))


@group.command("rounds")
def rounds(
    client: Client,
    study: common.StudyName,
    every: Annotated[bool, Option("--all", help="List the scored rounds too.")] = False,
) -> Shown:
    """List a live study's rounds that await outcomes, their deadlines, and who has sent."""
    found = [each for each in client.rounds(study) if every or each.state != "scored"]
    return Shown(found, render.results.describe_rounds(found))


@group.command("deadline")
def deadline(
    client: Client,
    study: common.StudyName,
    period: Annotated[str, Argument(help="The round, as `study rounds` lists it.")],
    time: Annotated[str, Argument(help="With a time zone, as in 2030-01-31T17:00Z; or none.")],
) -> Shown:
    """Set when a round of your live study stops taking forecasts. The ledger records it."""
    changed = client.set_deadlines(study, {period: None if time == "none" else time})
    return Shown(changed, render.results.describe_rounds(changed))


@group.command("forecasts")
def forecasts(
    client: Client,
    study: common.StudyName,
    period: Annotated[list[str] | None, Option(help="Only this round. Repeatable.")] = None,
    team: Annotated[list[str] | None, Option(help="Only this team's. Repeatable.")] = None,
    model: Annotated[list[str] | None, Option(help="Only this model's. Repeatable.")] = None,
) -> None:
    """Print as CSV your forecasts in a live study, and published ones whose round has closed."""
    from snoopcheck.report.spreadsheets import safe_csv

    found = client.forecasts(study, periods=period or (), teams=team or (), models=model or ())
    output.say_bytes(safe_csv(found))


@group.command("add-team")
def add_team(
    client: Client,
    study: common.StudyName,
    team: Team,
    role: Annotated[
        Literal["contributor", "reader"] | None,
        Option(
            help="The team's role. A reader cannot contribute.",
            show_default="as before, or contributor",
        ),
    ] = None,
) -> Shown:
    """Give a team a role in your study."""
    member = client.add_team(study, team, role)
    return Shown(member, f"The team {team!r} takes part in {study!r}, as {member.role}.")


@group.command("remove-team")
def remove_team(client: Client, study: common.StudyName, team: Team) -> None:
    """Take a team's role away. Its contributions stay."""
    client.remove_team(study, team)
    output.say(f"The team {team!r} no longer has a role in {study!r}.")


@group.command("teams")
def list_teams(client: Client, study: common.StudyName) -> Shown:
    """List the teams that a study's owner added."""
    return Shown.listing(client.members(study), "team", "role")


@group.command("set")
@comparison.compares(required=False)
def set_study(
    client: Client,
    study: common.StudyName,
    title: Title = None,
    description: Description = None,
    deadline: Deadline = None,
    quota: Quota = None,
    dataset: Annotated[str | None, Option(help="Move the study to this data set.")] = None,
    public: Annotated[
        bool | None, Option("--public/--private", help="Whether anyone reads it.")
    ] = None,
    publish: Annotated[
        bool | None, Option("--publish/--no-publish", help="Take only published contributions.")
    ] = None,
    rivals: Annotated[
        bool | None, Option("--rivals/--no-rivals", help="Lower the quota to 10 contributions.")
    ] = None,
    live: Annotated[
        bool | None, Option("--live/--no-live", help="Follow the data set as it grows.")
    ] = None,
    unset: Annotated[
        list[str] | None,
        Option(
            metavar="SETTING", help="Put a setting, such as end, back to its default. Repeatable."
        ),
    ] = None,
    *,
    settings: dict[str, Any],
) -> Shown:
    """Change your study, and keep what you leave out.

    The title and description can always change, and the deadline and quota while it is open.
    Its design can change until something has been contributed.
    """
    own = {
        "title": title,
        "description": description,
        "dataset": dataset,
        "visibility": None if public is None else "public" if public else "private",
        "publish": publish,
        "rivals": rivals,
        "live": live,
    }
    columns: list[str] = []
    if settings.keys() & {"benchmark", "risk_free"}:
        columns = client.dataset(dataset or client.status(study).dataset).columns
    design = _defaults(unset or []) | {name: v for name, v in own.items() if v is not None}
    design |= comparison.on_columns(columns, settings)
    if not (changes := design | _terms(deadline, quota)):
        raise InputError("Say what to change, such as --title, --gaps, --deadline or --quota.")
    changed = client.update_study(study, **changes)
    named = ", ".join(name.replace("_", " ") for name in design)
    return Shown(
        changed, f"Set its {named}. " * bool(design) + render.results.describe_terms(changed)
    )


def _terms(deadline: str | None, quota: list[str] | None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if deadline is not None:
        found["deadline"] = None if deadline == "none" else deadline
    for each in quota or []:
        what, _, most = each.partition("=")
        if most != "none" and not (most.isdecimal() and len(most) < 20):
            raise InputError(f"--quota {each}: write it as contributions=50 or models=none.")
        found.setdefault("quota", {})[what] = None if most == "none" else int(most)
    return found


def _defaults(names: list[str]) -> dict[str, Any]:
    from snoopcheck.design.settings import Bootstrap
    from snoopcheck.schemas.studies import StudyRequest

    fields = StudyRequest.model_fields | Bootstrap.model_fields
    defaults = {
        name: each.default
        for name, each in fields.items()
        if not each.is_required() and name not in ("bootstrap", "quota")
    }
    wanted = [name.lstrip("-").replace("-", "_") for name in names]
    for name in set(wanted) - defaults.keys():
        raise InputError(f"--unset {name}: Name one of {', '.join(defaults)}.")
    return {name: defaults[name] for name in wanted}


@group.command("close")
def close(
    client: Client,
    study: common.StudyName,
    now: Annotated[
        bool, Option("--now", help="Do not wait for a live study's last outcomes.")
    ] = False,
    yes: common.Yes = False,
) -> Shown:
    """Close your study for good. What it has accepted is counted, and the result is final."""
    output.confirm(f"Close {study!r}?", yes)
    with output.progress_bar("Closing"):
        closed = client.close_study(study, now=now)
    return Shown(closed, lambda: render.results.show_study(closed))


@group.command("archive")
def archive(
    client: Client,
    study: common.StudyName,
    undo: Annotated[bool, Option("--undo", help="List it again. It stays closed.")] = False,
    yes: common.Yes = False,
) -> Shown:
    """Close your study for good, and leave it out of lists. Its page and ledger stay."""
    if not undo and not client.status(study).ending:
        output.confirm(f"Archiving closes {study!r}. Close it?", yes)
    changed = client.archive_study(study, archived=not undo)
    state = "is listed again" if undo else "is archived: `study list --archived` shows it"
    return Shown(changed, f"The study {study!r} {state}. {render.results.describe_terms(changed)}")


@group.command("delete")
def delete(client: Client, study: common.StudyName, yes: common.Yes = False) -> None:
    """Delete a study of yours to which nothing has been contributed. Its data set stays."""
    output.confirm(f"Delete {study!r}?", yes)
    client.delete_study(study)
    output.say(f"Deleted the study {study!r}.")
