"""Commands that store, update, list and unseal data sets."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from snoopcheck.cli import render
from snoopcheck.cli.commands.group import Client, Group
from snoopcheck.cli.options import common
from snoopcheck.cli.options.comparison import given
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.tables.options import Reading
from snoopcheck.words import counted

group = Group("dataset", "Store, update, list and unseal data sets.")

DatasetName = Annotated[str, Argument(help="The data set's name.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would change, and store nothing.")]


@group.command("create")
def create_dataset(
    client: Client,
    name: common.NewName,
    file: Annotated[Path, Argument(help="A table, or a hub's folder.")],
    public: Annotated[bool, Option("--public", help="Let anyone read it and build on it.")] = False,
    seal: Annotated[
        list[str] | None,
        Option(
            metavar="COL",
            help="Hide a column from everyone until `dataset lift`, as a holdout. Repeatable.",
        ),
    ] = None,
    seal_start: Annotated[str | None, Option(help="The first sealed period.")] = None,
    seal_end: Annotated[str | None, Option(help="The last sealed period.")] = None,
    *,
    reading: Reading,
) -> Shown:
    """Store a data set. `update` adds to it later, as a new version."""
    with output.progress_bar(file.name):
        stored = client.create_dataset(
            name,
            file,
            visibility="public" if public else None,
            reading=reading,
            seal=seal or (),
            seal_start=seal_start,
            seal_end=seal_end,
        )
    columns = counted(len(stored.columns), "more column")
    sentence = (
        f"Stored {stored.name!r} ({stored.visibility}): {counted(stored.periods, 'period')}, "
        f"{stored.first_period} to {stored.last_period}, and {columns}."
    )
    keys = [f"Its keys are {', '.join(map(repr, stored.keys))}."] if stored.keys else []
    if held := stored.seal:
        keys.append(
            f"Sealed from {held.start} to {held.end}: {', '.join(map(repr, held.columns))}."
        )
    return Shown(stored, " ".join([sentence, *keys, *stored.notes]))


@group.command("share")
def share_dataset(
    client: Client,
    name: Annotated[str, Argument(help="One of your data sets.")],
    public: Annotated[bool, Option("--public/--private", help="Who may read it.")] = True,
) -> Shown:
    """Make a data set public, or private again."""
    changed = client.set_dataset_visibility(name, "public" if public else "private")
    return Shown(changed, f"The data set {changed.name!r} is {changed.visibility}.")


@group.command("list")
def list_datasets(client: Client) -> Shown:
    """List your data sets and the public ones."""
    fields = ("name", "owner", "visibility", "periods", "first_period", "last_period")
    return Shown.listing(client.datasets(), *fields)


@group.command("update")
def update(
    client: Client,
    name: DatasetName,
    file: Annotated[Path, Argument(help="New or changed rows, or the whole table.")],
    allow_new_keys: Annotated[
        bool, Option("--allow-new-keys", help="Take places or series that it does not have yet.")
    ] = False,
    dry_run: DryRun = False,
    wait: Annotated[bool, Option(help="Whether to wait until live studies are scored.")] = True,
    *,
    reading: Reading,
) -> Shown:
    """Add periods, fill in targets or revise values, as a new version of your data set."""
    with output.progress_bar(file.name) as show:
        version = client.update_dataset(
            name,
            file,
            allow_new_keys=allow_new_keys,
            dry_run=dry_run,
            reading=reading,
            wait=wait,
            progress=show,
        )
    return Shown(version, render.results.describe_update(version, dry_run))


@group.command("withdraw")
def withdraw(
    client: Client,
    name: DatasetName,
    where: Annotated[
        list[str], Option(metavar="KEY=VALUE", help="The rows' key or period. Repeatable.")
    ],
    dry_run: DryRun = False,
) -> Shown:
    """Take rows that were never scored out of your data set, as a new version."""
    version = client.withdraw_rows(name, given({"where": where})["where"], dry_run=dry_run)
    return Shown(version, render.results.describe_update(version, dry_run))


@group.command("delete")
def delete(client: Client, name: DatasetName, yes: common.Yes = False) -> Shown:
    """Delete a data set that no study uses. Its name is then free again."""
    found = client.dataset(name)
    output.confirm(f"Delete {name!r}?", yes)
    client.delete_dataset(name)
    return Shown(found, f"The data set {name!r} is deleted.")


@group.command("versions")
def versions(client: Client, name: DatasetName) -> Shown:
    """List a data set's versions."""
    found = client.dataset_versions(name)
    return Shown(found, render.results.describe_versions(found))


@group.command("lift")
def lift(
    client: Client,
    dataset: Annotated[str, Argument(help="One of your sealed data sets.")],
    yes: common.Yes = False,
) -> Shown:
    """Lift a data set's seal. Each study on the sealed values is scored, and closes."""
    output.confirm(f"Lift the seal of {dataset!r}, and close its studies?", yes)
    lifted = client.lift_seal(dataset)
    sentence = f"The seal of {dataset!r} is lifted. Its studies close as soon as they are scored."
    return Shown(lifted, sentence)
