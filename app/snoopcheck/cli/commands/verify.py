"""Commands that export a study, and check its ledger and its signed receipts."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import snoopcheck
from snoopcheck.cli.commands.group import Admin, Client, Group
from snoopcheck.cli.options import common
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.errors import InputError
from snoopcheck.report import plain_text

signed = Group("receipt", "Save and check signed receipts.")
keys = Group("key", "List and replace the service's signing keys.")
GROUPS = (signed, keys)


def verify(
    study: Annotated[
        str, Argument(metavar="STUDY|FILE", help="A study's name, or a file from `export`.")
    ],
    receipt: Annotated[
        list[str] | None,
        Option(
            metavar="ENTRY:HASH",
            help="Also check a receipt that this machine has not stored. Repeatable.",
        ),
    ] = None,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """Check a study's result against its ledger, the record of every step. Exits 1 on a fault."""
    from snoopcheck.cli import receipts
    from snoopcheck.client.verification import export_in

    with output.progress_bar("Verifying"):
        if exported := export_in(study):
            found = receipts.verify_export(exported, receipt or [])
        else:
            found = receipts.verify_study(study, receipt or [], url, token)
    text = "\n  ".join([found.summary, *found.problems])
    if exported and found.ok and found.head:
        text += (
            f"\nThe file is of the study {found.head.study!r}. Anyone can make up a chain, so "
            f"compare its head with one that you trust: {found.head}"
        )
    document = {"ok": found.ok, "summary": found.summary, **vars(found)}
    Shown(document, text, status=int(not found.ok)).print(as_json)


def export(
    study: common.StudyName,
    file: Annotated[
        Path | None, Argument(help="Where to write it.", show_default="STUDY.jsonl")
    ] = None,
    shareable: Annotated[
        bool,
        Option(help="Whether your own team's unpublished maxima are sorted, like the others'."),
    ] = True,
    url: common.Url = None,
    token: common.Token = None,
) -> None:
    """Write a study, its data and its ledger to one file that `verify` checks with no server."""
    with snoopcheck.Client(url, token) as client, output.progress_bar("Exporting"):
        written = client.export(study, file or f"{study}.jsonl", shareable=shareable)
    caution = " Keep it private: your team's maxima in it can give your models away."
    output.say(f"Wrote {written}.{caution * bool(token and not shareable)}")


@signed.command("save")
def save_receipt(
    client: Client,
    study: common.StudyName,
    file: Annotated[
        Path | None, Argument(help="Where to write it.", show_default="STUDY-ENTRY.receipt")
    ] = None,
    entry: Annotated[
        int | None, Option(min=1, help="The ledger entry's number.", show_default="the last")
    ] = None,
) -> None:
    """Save a ledger entry as the service has signed it. Anyone can check it with no server."""
    from snoopcheck.client.files import write_private

    note = client.signed_receipt(study, entry)
    found = snoopcheck.verify_receipt(note, client.signing_keys())
    file = file or Path(f"{study}-{found.entry}.receipt")
    write_private(file, note.encode())
    output.say(
        f"Wrote entry {found.entry} of {study!r} to {file}, signed by the key\n  {found.key}"
    )


@signed.command("check")
def check_receipt(
    file: Annotated[Path, Argument(help="A signed receipt.")],
    key: Annotated[
        list[str],
        Option(
            metavar="KEY|FILE",
            help="The service's public key, or a file of them from `key list`. Repeatable.",
        ),
    ],
) -> Shown:
    """Check a signed receipt with no server, and say what it acknowledges. Exits 1 if it fails."""
    from snoopcheck.client.signatures import read_text, verifier_keys, verify_receipt

    note = read_text(file)
    texts = [each if each.count("+") >= 2 else read_text(Path(each)) for each in key]
    trusted = [str(each) for each in verifier_keys(texts)]  # A bad key is no bad receipt.
    try:
        found = verify_receipt(note + "\n", trusted)
    except InputError as error:
        output.complain(f"The receipt does not verify. {error}")
        raise typer.Exit(1) from None
    sentence = (
        f"The receipt verifies. The holder of the key\n  {found.key}\nacknowledged this "
        f"{found.kind} entry, number {found.entry} in the ledger of {found.study!r}:"
    )
    facts = {"time": found.time, **found.body, "fingerprint": found.fingerprint, "head": found}
    table = plain_text.table(fact for fact in facts.items() if fact[1] is not None)
    return Shown(found, f"{sentence}\n{table}")


@keys.command("list")
def list_keys(as_json: common.Json = False, url: common.Url = None) -> None:
    """Print the service's public keys, one a line, the present one first."""
    with snoopcheck.Client(url, "") as client:
        found = client.signing_keys()
    Shown(found, "\n".join(each.key for each in found)).print(as_json)


@keys.command("replace")
def replace_key(
    client: Admin,
    name: Annotated[
        str | None,
        Option(help="The name that receipts show: hub.example.org.", show_default="as before"),
    ] = None,
) -> Shown:
    """Sign with a new key from now on, as the admin. Old receipts still verify."""
    new = client.replace_signing_key(name)
    sentence = (
        f"The service now signs with the key\n  {new.key}\nTake a backup, which will hold it."
    )
    return Shown(new, sentence)
