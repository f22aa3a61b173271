"""The receipts that commands keep for their user, so that `verify` can hold a service to them."""

from datetime import UTC
from pathlib import Path

from platformdirs import user_state_path

from snoopcheck.cli.render import output
from snoopcheck.client.client import Client
from snoopcheck.client.verification import Export, Verification, examine
from snoopcheck.errors import InputError
from snoopcheck.formats.canonical import digest
from snoopcheck.formats.receipts import Receipt
from snoopcheck.schemas.studies import Study


def files_for(study: Study, token: str | None) -> list[Path]:
    """A name alone may be another service's study. But a service that rewrites history can also
    change when it says a study began, so receipts are filed under the user's token as well."""
    marks = [study.created_at.astimezone(UTC).isoformat(), *([token.strip()] if token else [])]
    return [_folder() / f"{digest([study.name, mark])[:32]}.txt" for mark in marks]


def kept(files: list[Path], study: str) -> list[Receipt]:
    receipts = []
    for file in filter(Path.is_file, files):
        try:
            lines = file.read_text(errors="replace").split()
            receipts += [Receipt.parsed(line, study) for line in lines]
        except (InputError, OSError) as error:
            output.complain(f"Warning: passed over the receipts in {file}: {error}")
    return receipts


def keep(files: list[Path], receipt: Receipt) -> None:
    try:
        for file in files:
            if receipt not in kept([file], receipt.study):
                file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                with file.open("a") as lines:
                    lines.write(f"{receipt}\n")
    except OSError as error:
        output.complain(f"Could not keep the receipt {receipt} ({error.strerror}). Note it down.")


def keep_signed(receipt: Receipt, note: str) -> Path | None:
    file = _folder() / f"{digest([receipt.study, receipt.head])[:16]}.receipt"
    try:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        file.write_bytes(note.encode())
    except OSError as error:
        output.complain(
            f"Could not keep the signed receipt ({error.strerror}). Use `receipt save`."
        )
        return None
    return file


def _folder() -> Path:
    return user_state_path("snoopcheck") / "receipts"


def verify_study(name: str, given: list[str], url: str | None, token: str | None) -> Verification:
    with Client(url, token) as client:
        study = client.status(name)
        files = files_for(study, token)
        found = client.verify(name, receipts=[*kept(files, name), *given])
    # Until something is contributed, a new design may rightly begin the ledger anew.
    if found.ok and found.head and (study.contributions or study.result_with_excluded):
        keep(files, found.head)
    return found


def verify_export(export: Export, given: list[str]) -> Verification:
    held = kept(files_for(export.study, None), export.study.name)
    # An export is of its own day, and rightly lacks what came later.
    return examine(export, [*(each for each in held if each.entry <= len(export.links)), *given])
