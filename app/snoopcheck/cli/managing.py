"""Commands that create and list data sets, studies and contributions."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from snoopcheck.cli import options, output, panels
from snoopcheck.cli.reading import reads_tables
from snoopcheck.tables.options import Reading

datasets = Typer(name="dataset", help="Store and list data sets.", no_args_is_help=True)
studies = Typer(name="study", help="Create and list studies, and add teams.", no_args_is_help=True)
contributions = Typer(
    name="contribution", help="List and withdraw contributions.", no_args_is_help=True
)
GROUPS = (datasets, studies, contributions)

NewName = Annotated[str, Argument(help="Letters, digits, '.', '_' and '-'.")]


def _report(document: Any, sentence: str, as_json: bool) -> None:
    if as_json:
        output.say_json(document)
    else:
        output.say(sentence)


def _list(items: Sequence[Any], fields: Sequence[str], as_json: bool) -> None:
    if as_json:
        output.say_json(items)
    elif not items:
        output.say("There are none that you may read.")
    else:
        cells = [[getattr(item, field) for field in fields] for item in items]
        output.say_table(
            [fields, *(["" if cell is None else cell for cell in row] for row in cells)]
        )


@datasets.command("create")
@reads_tables
def create_dataset(
    name: NewName,
    file: Annotated[Path, Argument(help="A table, or a hub's folder.")],
    public: Annotated[bool, Option("--public", help="Let anyone read it and build on it.")] = False,
    as_json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
    *,
    reading: Reading,
) -> None:
    """Store a data set. It never changes afterwards."""
    with options.connect(url, token) as client, output.progress_bar(file.name):
        stored = client.create_dataset(
            name, file, visibility="public" if public else None, reading=reading
        )
    sentence = (
        f"Stored {stored.name!r} ({stored.visibility}): {stored.periods:,} periods, "
        f"{stored.first_period} to {stored.last_period}, and {len(stored.columns):,} more columns."
    )
    keys = [f"Its keys are {', '.join(map(repr, stored.keys))}."] if stored.keys else []
    _report(stored, " ".join([sentence, *keys, *stored.notes]), as_json)


@datasets.command("share")
def share_dataset(
    name: Annotated[str, Argument(help="One of your data sets.")],
    public: Annotated[bool, Option("--public/--private", help="Who may read it.")] = True,
    as_json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
) -> None:
    """Make a data set public, or private again."""
    with options.connect(url, token) as client:
        changed = client.set_dataset_visibility(name, "public" if public else "private")
    _report(changed, f"The data set {changed.name!r} is {changed.visibility}.", as_json)


@datasets.command("list")
def list_datasets(
    as_json: options.Json = False, url: options.Url = None, token: options.Token = None
) -> None:
    """List your data sets and the public ones."""
    fields = ("name", "owner", "visibility", "periods", "first_period", "last_period")
    with options.connect(url, token) as client:
        _list(client.datasets(), fields, as_json)


@studies.command("create")
def create_study(
    name: NewName,
    dataset: Annotated[str, Option(help="The data set that holds the periods.")],
    score: options.Score,
    benchmark: options.Benchmark,
    target: options.Target = None,
    start: options.Start = None,
    end: options.End = None,
    price: options.Price = None,
    criterion: options.Criterion = None,
    risk_free: options.RiskFree = None,
    fill_risk_free: options.FillRiskFree = None,
    factors: options.Factors = None,
    betas: options.Betas = None,
    cost: options.Cost = None,
    where: panels.Where = None,
    quantiles: panels.Quantiles = None,
    scale: panels.Scale = None,
    gaps: panels.Gaps = None,
    replicates: options.Replicates = None,
    block_length: options.BlockLength = None,
    seed: options.Seed = None,
    scheme: options.Scheme = None,
    description: Annotated[str, Option(help="What the study is about.")] = "",
    public: Annotated[bool, Option("--public", help="Anyone reads; any team contributes.")] = False,
    publish: Annotated[
        bool, Option("--publish", help="Take only published contributions.")
    ] = False,
    as_json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
) -> None:
    """Create a study. Its window, score, benchmark and plan are fixed from then on."""
    from snoopcheck.cli.results import describe_plan

    plan = {"replicates": replicates, "block_length": block_length, "seed": seed, "scheme": scheme}
    given: dict[str, Any] = {key: value for key, value in plan.items() if value is not None}
    with options.connect(url, token) as client:
        study = client.create_study(
            name,
            dataset,
            score=score,
            **options.comparison(
                client.dataset(dataset).columns,
                benchmark=benchmark,
                price=price,
                criterion=criterion,
                risk_free=risk_free,
                fill_risk_free=fill_risk_free,
                factors=factors,
                betas=betas,
                cost=cost,
                where=panels.subgroup_of(where),
                quantiles=quantiles,
                scale=scale,
                gaps=gaps,
            ),
            target=target,
            start=start,
            end=end,
            description=description,
            visibility="public" if public else "private",
            publish=publish,
            **given,
        )
    sentence = (
        f"Created the {study.visibility} study {study.name!r} on {study.periods:,} periods, "
        f"{study.first_period} to {study.last_period}.\nBootstrap: {describe_plan(study.plan)}."
    )
    _report(study, sentence, as_json)


@studies.command("list")
def list_studies(
    as_json: options.Json = False, url: options.Url = None, token: options.Token = None
) -> None:
    """List the studies that you may read."""
    fields = ("name", "owner", "visibility", "score", "periods", "models", "contributions")
    with options.connect(url, token) as client:
        _list(client.studies(), fields, as_json)


@studies.command("add-team")
def add_team(
    study: options.StudyName,
    team: Annotated[str, Argument(help="The team's name.")],
    as_json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
) -> None:
    """Let a team read your private study and contribute to it."""
    with options.connect(url, token) as client:
        member = client.add_team(study, team)
    _report(member, f"The team {team!r} takes part in {study!r}, as {member.role}.", as_json)


@studies.command("data")
def study_data(
    study: options.StudyName, url: options.Url = None, token: options.Token = None
) -> None:
    """Print the periods and columns that a study uses, as CSV."""
    from snoopcheck.tables.exports import safe_csv

    with options.connect(url, token) as client:
        print(safe_csv(client.data(study)).decode(), end="")


@contributions.command("list")
def list_contributions(
    study: options.StudyName,
    as_json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
) -> None:
    """List a study's contributions."""
    fields = ("id", "team", "name", "kind", "status", "models", "error")
    with options.connect(url, token) as client:
        _list(client.contributions(study), fields, as_json)


@contributions.command("withdraw")
def withdraw(
    contribution: Annotated[str, Argument(metavar="ID", help="The contribution's id.")],
    as_json: options.Json = False,
    url: options.Url = None,
    token: options.Token = None,
) -> None:
    """Withdraw series that are not yet counted."""
    with options.connect(url, token) as client:
        withdrawn = client.withdraw(contribution)
    _report(withdrawn, f"Contribution {withdrawn.id} will not be counted.", as_json)
