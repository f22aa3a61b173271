"""The demo of trading rules: which team searches what, sent through the ordinary client."""

import shlex
from collections.abc import Container
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from snoopcheck.cli.commands.contribute import plain_warnings
from snoopcheck.cli.render.output import progress_bar, say
from snoopcheck.cli.render.results import show_notes, show_study
from snoopcheck.client.client import Client
from snoopcheck.errors import ServiceError, file_errors
from snoopcheck.formats.ledger import Disclosure
from snoopcheck.methods.check import check
from snoopcheck.methods.shared.verdict import Result
from snoopcheck.schemas.studies import Study
from snoopcheck.trading.rules.calendar import SEASONS
from snoopcheck.trading.rules.technical import AVERAGE, CHANNEL, FILTER, SUPPORT, VOLUME
from snoopcheck.trading.universe import Universe
from snoopcheck.words import format_p


class Search(NamedTuple):
    team: str
    disclose: Disclosure
    families: Container[str]


@dataclass(frozen=True)
class Story:
    """A demo study and its teams' searches. The first team owns the study."""

    study: str
    market: str
    prices: pl.DataFrame | Path
    universe: Universe
    searches: list[Search]

    @property
    def settings(self) -> dict[str, Any]:
        """The papers' block length, and the seed that `check` takes unless told otherwise."""
        rules = self.universe
        compared = {"score": "position", "price": rules.price, "benchmark": 1, "start": rules.start}
        return compared | {"block_length": 10, "seed": 0}

    def rules_of(self, search: Search) -> Universe:
        rules = self.universe.rules
        return self.universe.select([rule.name for rule in rules if rule.family in search.families])


def story_of(file: Path | None) -> Story:
    """The paper's study on a file, else on the S&P 500 from 1999 to 2018, as arch ships it."""
    if file is not None:
        searches = [
            Search("calendar", "series", SEASONS),
            Search("technical", "maxima", {FILTER, AVERAGE, SUPPORT, CHANNEL, VOLUME}),
        ]
        return Story("paper", f"the prices of {file.name}", file, Universe(file), searches)
    from arch.data import sp500

    days = sp500.load()
    columns = {name.lower(): days[name].to_numpy() for name in ("Close", "Volume")}
    prices = pl.DataFrame({"date": days.index.to_numpy(), **columns}).cast({"date": pl.Date})
    searches = [
        Search("filters", "series", {FILTER}),
        Search("calendar", "sketch", SEASONS),
        Search("patterns", "maxima", {AVERAGE, SUPPORT, CHANNEL, VOLUME}),
    ]
    return Story("sp500", "the S&P 500", prices, Universe(prices), searches)


def run_study(
    story: Story, url: str, admin_token: str, save_rules: Path | None
) -> tuple[str, bool]:
    """The owner's token, and whether the ledger verified and the p-values equalled `check`'s."""
    with ExitStack() as clients:
        admin = clients.enter_context(Client(url, admin_token))
        tokens = [admin.create_team(search.team).token or "" for search in story.searches]
        teams = [clients.enter_context(Client(url, token)) for token in tokens]
        owner = teams[0]
        owner.create_dataset(story.study, story.prices, visibility="public")
        about = f"{len(teams)} teams search for a trading rule that beats {story.market}."
        study = owner.create_study(
            story.study, story.study, visibility="public", description=about, **story.settings
        )
        say(
            f"\nDoes any trading rule beat buying and holding {story.market}, from "
            f"{study.first_period} to {study.last_period}?\n"
            f"{len(teams)} teams search, and each discloses a different amount.\n"
        )
        for client, search in zip(teams, story.searches, strict=True):
            study = _contribute(client, story, search)
        say()
        show_study(study)
        show_notes(story.universe.notes)
        verification, returns = owner.verify(story.study), owner.data(story.study)
    say("\n  ".join([f"\n{verification.summary}", *verification.problems]))
    agrees = _agrees_with_check(story, study)
    say(f"\nThe study's page: {url}/studies/{story.study}")
    if save_rules is not None:
        _save(story, returns, save_rules)
    return tokens[0], agrees and verification.ok


def fill_page(story: Story, url: str, token: str) -> None:
    """Request the one analysis on the study's page that the service does not run by itself."""
    with Client(url, token) as owner, suppress(ServiceError):  # A century is past the limit.
        window = owner.status(story.study).periods // 4
        owner.analyze(story.study, "rolling", test="mcs", window=window, wait=False)


def _contribute(client: Client, story: Story, search: Search) -> Study:
    team, disclose, rules = search.team, search.disclose, story.rules_of(search)
    with plain_warnings(), progress_bar(f"Team {team}") as show:
        sent = client.submit(
            story.study,
            rules,
            disclose=disclose,
            name=team,
            send_names=True,
            exact=disclose == "sketch",
            progress=show,
            # So that the study's page has curves to show to anyone.
            publish=disclose == "series",
        )
    study = client.status(story.study)
    result, replicates = study.result, study.plan.replicates
    assert result is not None and result.nominal is not None
    best = next(rule for rule in story.universe.rules if rule.name == result.best.model)
    say(
        f"Team {team} sent {sent.models:,} rules as {disclose}. Over all {study.models:,} so far: "
        f"robust p-value {format_p(result.robust, replicates)}, Reality Check "
        f"{format_p(result.reality_check, replicates)}\n"
        f"  The best so far is {best.description}. Nominal p-value: "
        f"{format_p(result.nominal, replicates)}"
    )
    return study


def _agrees_with_check(story: Story, study: Study) -> bool:
    def figures(result: Result | None) -> Any:
        return result and (result.p_values, result.p_value, result.nominal)

    with progress_bar("Checking all the rules alone"):
        alone = check(story.prices, models=story.universe, **story.settings)
    agrees = bool(figures(alone.result) == figures(study.result))
    outcome = "gets exactly the same" if agrees else "gets DIFFERENT"
    say(f"One person who runs `check` on all {study.models:,} rules {outcome} p-values.")
    return agrees


def _save(story: Story, returns: pl.DataFrame, path: Path) -> None:
    everything = story.universe.to_frame(story.universe.start)
    with file_errors("write", path):
        everything.insert_column(1, returns.to_series(1).alias("return")).write_parquet(path)
    say(
        f"See for yourself:\n\n  snoopcheck check {shlex.quote(str(path))} --score position "
        "--target return --benchmark 1 --block-length 10"
    )
