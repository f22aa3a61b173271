"""Commands for teams, their tokens, and invitations."""

from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

import snoopcheck
from snoopcheck.cli.commands.group import Admin, Client, Group, TeamOrAdmin
from snoopcheck.cli.options import common
from snoopcheck.cli.render.output import Shown
from snoopcheck.errors import InputError
from snoopcheck.report import plain_text

if TYPE_CHECKING:
    from snoopcheck.schemas.teams import NewToken, Token

teams = Group("team", "Create and list teams, as the admin.")
tokens = Group("token", "List, create, replace and revoke tokens.")
invitations = Group("invitation", "Invite to a team or a study by a link.")
GROUPS = (teams, tokens, invitations)

Whose = Annotated[str | None, Option("--team", help="Act on this team's tokens, as the admin.")]
Team = Annotated[str | None, Option("--team", help="Act for this team, as the admin.")]
TokenId = Annotated[int, Argument(metavar="ID", help="The token's id, from `token list`.")]
Force = Annotated[bool, Option("--force", help="Go on even if it is the token that you are using.")]


def _check_whose(client: Client, team: str | None, ids: list[int]) -> None:
    """Refuse a token id of another team, since the admin could revoke any by a typing error."""
    if team is not None and (others := set(ids) - {each.id for each in client.tokens(team=team)}):
        raise InputError(f"The team {team!r} has no token {min(others)}.")


def _show_new(new: "NewToken", done: str) -> Shown:
    rights = "read-only " if new.read_only else ""
    what = f"{done} {rights}token {new.id} of team {new.team!r}"
    return Shown(
        new, f"{what}. It is shown only this once:\n\n  export SNOOPCHECK_TOKEN={new.token}"
    )


def _table(found: list["Token"]) -> str:
    def row(each: "Token") -> list[object]:
        revoked = each.revoked_at and f"revoked {each.revoked_at.astimezone():%Y-%m-%d %H:%M}"
        state = revoked or ("live, in use here" if each.current else "live")
        rights = "read" if each.read_only else "read, write"
        issuer = "the admin" if each.issued_by is None else f"token {each.issued_by}"
        created = f"{each.created_at.astimezone():%Y-%m-%d %H:%M}"
        return [each.id, each.team, each.label, rights, issuer, created, state]

    head = ["id", "team", "label", "rights", "issued by", "created", "state"]
    return plain_text.table([head, *map(row, found)], indent="")


@teams.command("create")
def create_team(
    client: Admin, name: Annotated[str, Argument(help="What other teams will know it by.")]
) -> Shown:
    """Create a team, as the service's admin, and show its token this once."""
    team = client.create_team(name)
    sentence = f"Created the team {team.name!r}. Its token is shown only this once:"
    return Shown(team, f"{sentence}\n\n  export SNOOPCHECK_TOKEN={team.token}")


@teams.command("list")
def list_teams(client: Admin) -> Shown:
    """List every team, as the service's admin."""
    found = client.teams()
    return Shown(found, "\n".join(team.name for team in found) or "There are no teams yet.")


@tokens.command("list")
def list_tokens(client: TeamOrAdmin, team: Whose = None) -> Shown:
    """List every token that was issued for your team, and by whom. No secret is shown."""
    found = client.tokens(team=team)
    return Shown(found, _table(found))


@tokens.command("create")
def create_token(
    client: TeamOrAdmin,
    label: Annotated[str, Argument(help="Who or what will use it.")] = "",
    read_only: Annotated[
        bool, Option("--read-only", help="The token can read, and change nothing.")
    ] = False,
    team: Whose = None,
) -> Shown:
    """Create another token for your team, and show it this once."""
    return _show_new(client.create_token(label, read_only=read_only, team=team), "Created")


@tokens.command("replace")
def replace_token(
    client: TeamOrAdmin,
    token_id: Annotated[
        int | None, Argument(metavar="[ID]", help="By default, the one that you call with.")
    ] = None,
    team: Whose = None,
) -> Shown:
    """Revoke a token, and show a new one with the same label and rights."""
    _check_whose(client, team, [] if token_id is None else [token_id])
    return _show_new(client.replace_token(token_id), "Replaced it with")


@tokens.command("revoke")
def revoke_tokens(
    client: TeamOrAdmin,
    ids: Annotated[
        list[int], Argument(metavar="ID...", help="The tokens' ids, from `token list`.")
    ],
    force: Force = False,
    team: Whose = None,
) -> Shown:
    """End tokens for good, and sign out every browser that used them."""
    _check_whose(client, team, ids)
    # The caller's own goes last, since nothing can be revoked after it.
    own = {each.id for each in client.tokens(team=team) if each.current}
    ordered = sorted(dict.fromkeys(ids), key=lambda each: each in own)
    revoked = [client.revoke_token(each, force=force) for each in ordered]
    return Shown(revoked, _table(revoked))


@tokens.command("change")
def change_token(
    client: TeamOrAdmin,
    token_id: TokenId,
    label: Annotated[str | None, Option(help="Its new label.")] = None,
    read_only: Annotated[
        bool, Option("--read-only", help="Make it read-only. This cannot be undone.")
    ] = False,
    force: Force = False,
    team: Whose = None,
) -> Shown:
    """Relabel a token, or make it read-only."""
    _check_whose(client, team, [token_id])
    changed = client.change_token(token_id, label=label, read_only=read_only or None, force=force)
    return Shown(changed, _table([changed]))


@invitations.command("create")
def create_invitation(
    client: TeamOrAdmin,
    label: Annotated[
        str, Argument(help="Whom the link is for, so that you can tell your invitations apart.")
    ] = "",
    team: Team = None,
    read_only: Annotated[bool, Option("--read-only", help="Give a token that only reads.")] = False,
    study: Annotated[
        str | None, Option(help="Invite a team to this study of yours, not a person to your team.")
    ] = None,
    role: Annotated[
        Literal["contributor", "reader"] | None,
        Option(help="The role in that study.", show_default="contributor"),
    ] = None,
    days: Annotated[float, Option(help="How long the link can be used.")] = 7,
) -> Shown:
    """Make a link with which one person joins a team, or one team joins a study."""
    new = client.invite(label, team=team, read_only=read_only, study=study, role=role, days=days)
    into = f"the study {new.study!r}, as {new.role}" if new.study else f"the team {new.team!r}"
    sentence = (
        f"Invitation {new.id} into {into}. It works once, until "
        f"{new.expires_at.astimezone():%Y-%m-%d %H:%M}, and is shown only now:\n\n  {new.link}"
    )
    return Shown(new, sentence)


@invitations.command("list")
def list_invitations(client: TeamOrAdmin, team: Team = None) -> Shown:
    """List the invitations into your team and your studies, without their links."""
    found = [each for each in client.invitations() if team in (None, each.team)]
    return Shown.listing(found, "id", "label", "team", "study", "role", "state", "expires_at")


@invitations.command("revoke")
def revoke_invitation(
    client: TeamOrAdmin,
    invitation: Annotated[
        int, Argument(metavar="ID", help="The invitation's id, from `invitation list`.")
    ],
    team: Team = None,
) -> Shown:
    """Stop a link from working."""
    revoked = client.revoke_invitation(invitation)
    return Shown(revoked, f"Invitation {revoked.id} no longer works.")


@invitations.command("accept")
def accept_invitation(
    link: Annotated[str, Argument(help="The link that you were sent.")],
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """Join a team and get a token, or have your team join a study."""
    # A link may come from anyone, so a token is never sent to the host that it names.
    if not url and not token:
        url = link.rpartition("/invitations/")[0] or None
    with snoopcheck.Client(url, token) as client:
        accepted = client.accept_invitation(link)
    if accepted.study:
        sentence = f"Your team takes part in {accepted.study!r}, as {accepted.role}."
    else:
        sentence = (
            f"You have joined the team {accepted.team!r}. Its token is shown only this once:\n\n"
            f"  export SNOOPCHECK_TOKEN={accepted.token}"
        )
    Shown(accepted, sentence).print(as_json)
