"""Commands for taking part in a study."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from typer import Argument, Option

import snoopcheck
from snoopcheck.cli import render
from snoopcheck.cli.commands.group import Client, Group
from snoopcheck.cli.options import common
from snoopcheck.cli.render import output
from snoopcheck.cli.render.output import Shown
from snoopcheck.cli.render.paper import PaperFiles
from snoopcheck.errors import ConsentNeeded, DisclosureWarning, InputError, file_errors
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.tables.options import Reading
from snoopcheck.words import counted

if TYPE_CHECKING:
    from snoopcheck.schemas.contributions import Contribution

Disclose = Annotated[
    Literal["series", "sketch", "maxima", "histogram"],
    Option(
        help="What leaves this machine. series: every value. sketch: each model's name and a "
        "summary of it in each resample. maxima: only the best results in each resample. "
        "histogram: those, sorted."
    ),
]
Name = Annotated[str | None, Option(help="What to call the contribution.")]
Publish = Annotated[bool, Option("--publish", help="Let the study's readers read what is sent.")]
Exact = Annotated[
    bool,
    Option(
        "--exact",
        help="Send a sketch or maxima even if the service's operator could work out a model from "
        "them. Otherwise such maxima go as a histogram.",
    ),
]
SendNames = Annotated[bool, Option("--send-names", help="With maxima, name the leading models.")]
Commit = Annotated[
    Path | None,
    Option(
        metavar="NEW_FILE",
        help="With any level but series, also send a hash of the models' values. `contribution "
        "reveal` can later prove the contribution from this file.",
    ),
]
Yes = Annotated[bool, Option("--yes", help="Send a sketch without asking, as --exact does.")]


@contextmanager
def plain_warnings() -> Iterator[None]:
    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        output.complain(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", DisclosureWarning)
        warnings.showwarning = show
        yield


def template(
    client: Client,
    study: common.StudyName,
    out: Annotated[
        Path | None,
        Option(help="Write a .csv, .xlsx or .parquet file.", show_default="CSV on standard output"),
    ] = None,
) -> None:
    """Give an empty table of what a study takes: fill a column for each model, and submit it."""
    form = out.suffix.lower().removeprefix(".") if out else "csv"
    if form not in ("csv", "xlsx", "parquet"):
        raise InputError(f"Name a file that ends in .csv, .xlsx or .parquet, not {out}.")
    content = client.template(study, format=form)
    if out is None:
        typer.echo(content, nl=False)
        return
    # The name may be that of a template already filled.
    with file_errors("write", out), out.open("xb") as stream:
        stream.write(content)
    output.say(f"Wrote {out}.")


def submit(
    study: Annotated[str, Argument(help="The study's name. With --save, also its export's file.")],
    file: Annotated[
        Path,
        Argument(
            help="A table: the periods, then one column for each model. Or a file from --save."
        ),
    ],
    disclose: Disclose = "series",
    name: Name = None,
    publish: Publish = False,
    exact: Exact = False,
    send_names: SendNames = False,
    commit: Commit = None,
    allow_dropped: Annotated[
        bool, Option("--allow-dropped", help="Send it even if some rows or models will not count.")
    ] = False,
    wait: Annotated[
        bool, Option(help="Whether to wait until the service has counted the models.")
    ] = True,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Report every problem, and send nothing.")
    ] = False,
    save: Annotated[
        Path | None,
        Option(help="Write the maxima or histogram here, or print them with -, and send nothing."),
    ] = None,
    yes: Yes = False,
    as_json: common.Json = False,
    url: common.Url = None,
    token: common.Token = None,
    *,
    reading: Reading,
) -> None:
    """Contribute models to a study, disclosing as much or as little as you choose."""
    from snoopcheck.client.files import write_private

    sending: dict[str, Any] = {"disclose": disclose, "send_names": send_names, "commit": commit}
    sending |= {"allow_dropped": allow_dropped, "reading": reading}
    with snoopcheck.Client(url, token) as client:
        if dry_run:
            tried = client.dry_run(study, file, reading=reading, allow_dropped=allow_dropped)
            found = f"It has {counted(len(tried.problems), 'problem')}."
            would = f"The study would count {counted(tried.models, 'model')}."

            def describe() -> None:
                output.say(f"{would if tried.ok else found} Nothing was sent.")
                output.say_remarks(tried.notes, tried.problems)

            Shown(tried, describe, status=0 if tried.ok else 2).print(as_json)
        elif save:
            with plain_warnings():
                body = client.prepare(study, file, exact=exact or publish, **sending)
            if str(save) == "-":
                output.say(body)
            else:
                write_private(save, body.encode())
                output.say(f"Wrote {save}, and sent nothing. Submit that file to send just that.")
        else:
            sending |= {"name": name, "publish": publish, "exact": exact, "wait": wait}
            contribute(client, study, file, file.name, sending, token, yes=yes, as_json=as_json)


def contribute(
    client: Client,
    study: str,
    models: Any,
    label: str,
    sending: dict[str, Any],
    token: str | None,
    *,
    yes: bool,
    as_json: bool,
) -> "Contribution":
    """Submit with these options of `Client.submit`, and show the outcome."""
    from snoopcheck.cli import receipts

    def submitted(*, agreed: bool) -> "Contribution":
        options = sending | {"exact": True} if agreed else sending
        with plain_warnings(), output.progress_bar(label) as show:
            return client.submit(study, models, progress=show, **options)

    try:
        sent = submitted(agreed=yes and sending.get("disclose") == "sketch")
    except ConsentNeeded as refusal:
        if not sys.stdin.isatty():
            raise
        typer.confirm(f"{refusal}\nSend it all the same?", abort=True, err=True)
        sent = submitted(agreed=True)
    if sent.receipt is None or sent.models is None:
        Shown(sent, f"Contribution {sent.id} is {sent.status}.").print(as_json)
        return sent
    found = client.status(study)
    receipts.keep(receipts.files_for(found, token), sent.receipt)
    signed = sent.signed_receipt and receipts.keep_signed(sent.receipt, sent.signed_receipt)
    if as_json:
        output.say_json(sent)
        return sent
    verb = "Took" if sent.sealed or sent.forecasts else "Counted"
    what = f"{verb} {counted(sent.models, 'model')}, sent as {sent.kind} ({sent.id})."
    if sent.forecasts:
        what += f" {sent.forecasts.in_words}"
    output.say(" ".join([what, *sent.notes]) + f"\nReceipt: {sent.receipt}")
    if signed:
        output.say(f"The service's signature of it is in {signed}")
    if opening := sending.get("commit"):
        output.say(f"Keep {opening} safe and private: it holds the series, and alone proves them.")
    output.say()
    render.results.show_study(found)
    if sent._own and not found.live:
        render.results.show_own(client.own_results(sent), found)
    return sent


def status(
    client: Client,
    study: common.StudyName,
    verdict: common.Verdict = "robust",
    alpha: common.Alpha = DEFAULT_ALPHA,
    *,
    paper: PaperFiles,
) -> Shown:
    """Show a study's present verdict, leaderboard and p-values."""
    found = client.status(study).as_corrected()
    paper.download(client, study, verdict=verdict, alpha=alpha)
    if found.result is not None:
        result = found.result.decided_by(verdict, alpha, found.plan.replicates)
        found = found.model_copy(update={"result": result})
    return Shown(found, lambda: render.results.show_study(found, alpha, client))


group = Group("contribution", "List, withdraw, reveal and exclude contributions.")


@group.command("list")
def list_contributions(client: Client, study: common.StudyName) -> Shown:
    """List a study's contributions."""
    fields = ("id", "team", "name", "created_at", "kind", "status", "models", "proof", "exclusion")
    return Shown.listing(client.contributions(study), *fields, "error")


@group.command("withdraw")
def withdraw(client: Client, contribution: common.ContributionId) -> Shown:
    """Withdraw series that are not yet counted."""
    withdrawn = client.withdraw(contribution)
    return Shown(withdrawn, f"Contribution {withdrawn.id} will not be counted.")


@group.command("reveal")
def reveal(
    client: Client,
    contribution: common.ContributionId,
    opening: Annotated[Path, Argument(help="The file that `submit --commit` wrote.")],
    publish: Annotated[
        bool, Option("--publish", help="Reveal to all the study's readers, not the service alone.")
    ] = False,
) -> Shown:
    """Reveal the series behind a sketch or maxima, to have them proven. Exits 1 if refuted."""
    with output.progress_bar(opening.name) as show:
        proof = client.reveal(contribution, opening, publish=publish, progress=show)
    sentence = f"Contribution {contribution} is {proof.outcome}. {proof.finding or ''}"
    return Shown(proof, sentence.rstrip(), status=int(proof.outcome != "proven"))


@group.command("exclude")
def exclude(
    client: Client,
    contribution: common.ContributionId,
    reason: Annotated[
        str, Option(help="Why it is excluded. Every reader sees this in the ledger.")
    ],
    yes: common.Yes = False,
) -> Shown:
    """Leave a contribution out of your study's result. The result with it stays in view."""
    output.confirm(f"Exclude contribution {contribution}?", yes)
    excluded = client.exclude(contribution, reason)
    return Shown(excluded, lambda: render.results.show_study(client.status(excluded.study)))
