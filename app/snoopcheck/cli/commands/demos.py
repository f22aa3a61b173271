"""The demos, sent through the ordinary client: trading rules, and a season of weekly forecasts."""

import shlex
from collections.abc import Container, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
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

STUDY = "volatility"
_WEEKS, _LEVELS = 28, (0.05, 0.25, 0.5, 0.75, 0.95)
_SETTINGS: dict[str, Any] = {
    "score": "wis",
    "target": "observed",
    "benchmark": "a year ago",
    "seed": 0,
}
_QUESTION = (
    "Can anyone forecast next week's volatility of the S&P 500, the Nasdaq and crude oil better "
    "than the same week a year ago does?"
)
# Each team's first week, and its models.
_TEAMS: Mapping[str, tuple[int, list[str]]] = {
    "smoothers": (0, ["fast average", "slow average"]),
    "historians": (0, ["history", "last week"]),
    "options": (8, ["VIX"]),
}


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


@dataclass(frozen=True)
class Season:
    """A row for each week, market and quantile level, with the outcome and every forecast."""

    rows: pl.DataFrame
    weeks: list[date]

    @classmethod
    def load(cls) -> Self:
        """From the daily prices that the arch package ships, which end with 2018."""
        from arch.data import nasdaq, sp500, vix, wti

        prices = {
            "S&P 500": sp500.load()["Close"],
            "Nasdaq": nasdaq.load()["Close"],
            "crude oil": wti.load().iloc[:, 0].dropna(),
        }
        implied = vix.load()["vix"].dropna().resample("W-FRI").last()
        frames = []
        for market, closes in prices.items():
            squares = np.log(closes).diff()["2013":"2018-12-28"] ** 2
            weekly = 100 * np.sqrt(252 * squares.resample("W-FRI").mean())
            # A model gives a level, known before the week. Its past errors give the quantiles.
            guesses = {
                "history": weekly * 0 + 1,
                "last week": weekly.shift(1),
                "fast average": weekly.ewm(halflife=2).mean().shift(1),
                "slow average": weekly.ewm(halflife=26).mean().shift(1),
                "a year ago": weekly.shift(52),
                "VIX": implied.reindex(weekly.index).shift(1),
            }
            for level in _LEVELS:
                columns = {"observed": weekly} | {
                    name: guess * (weekly / guess).expanding().quantile(level).shift(1)
                    for name, guess in guesses.items()
                }
                keys = {"week": weekly.index.to_numpy(), "market": market, "quantile_level": level}
                values = {name: column.to_numpy() for name, column in columns.items()}
                frames.append(pl.DataFrame(keys | values).tail(_WEEKS + 1))
        rows = pl.concat(frames).cast({"week": pl.Date}).sort("week")
        return cls(rows, rows["week"].unique(maintain_order=True).to_list())

    def data(self, open_week: date) -> pl.DataFrame:
        """The organiser's table while a week is open for forecasts."""
        known = pl.when(pl.col("week") < open_week).then("observed")
        rows = self.rows.filter(pl.col("week") <= open_week)
        return rows.select("week", "market", "quantile_level", known, "a year ago")

    def forecasts(self, week: date, models: list[str]) -> pl.DataFrame:
        return self.rows.filter(week=week).select("week", "market", "quantile_level", *models)


def run_season(url: str, admin_token: str) -> tuple[str, bool]:
    """The owner's token, and whether the ledger verified and the p-values equalled `check`'s."""
    season = Season.load()
    with ExitStack() as clients:
        admin = clients.enter_context(Client(url, admin_token))
        tokens = {name: admin.create_team(name).token or "" for name in ("organiser", *_TEAMS)}
        teams = {name: clients.enter_context(Client(url, token)) for name, token in tokens.items()}
        owner = teams["organiser"]
        owner.create_dataset(STUDY, season.data(season.weeks[0]), visibility="public")
        owner.create_study(
            STUDY, STUDY, visibility="public", description=_QUESTION, live=True, **_SETTINGS
        )
        say(f"\n{_QUESTION}\nThe second half of 2018 is replayed at {url}/studies/{STUDY}\n")
        say("  week        models  e-value  sequential p")
        sent = []
        for number, week in enumerate(season.weeks[:-1]):
            playing = {team: names for team, (first, names) in _TEAMS.items() if first <= number}
            for team, models in playing.items():
                teams[team].submit(STUDY, season.forecasts(week, models), publish=True)
            sent.append(season.forecasts(week, [m for names in playing.values() for m in names]))
            owner.update_dataset(STUDY, season.data(season.weeks[number + 1]))
            study = owner.status(STUDY)
            if (found := study.sequential) and number % 4 == 3:
                say(f"  {week}  {study.models:6}  {found.e_value:7.3g}  {found.p_value:12.3g}")
        # The last round stays open, with one team's forecasts in it.
        week, (team, (_, models)) = season.weeks[-1], next(iter(_TEAMS.items()))
        owner.set_deadlines(STUDY, {week: datetime.now(UTC) + timedelta(days=1)})
        teams[team].submit(STUDY, season.forecasts(week, models), publish=True)
        study, verification = owner.status(STUDY), owner.verify(STUDY)
    say()
    show_study(study)
    say("\n  ".join([f"\n{verification.summary}", *verification.problems]))
    models_sent = pl.concat(sent, how="diagonal")
    alone = check(season.data(week), models=models_sent, gaps="benchmark", **_SETTINGS).result
    agrees = study.result is not None and alone.p_values == study.result.p_values
    outcome = "gets exactly the same" if agrees else "gets DIFFERENT"
    say(f"One person who runs `check` on the whole season {outcome} bootstrap p-values.")
    say(f"\nThe study's page: {url}/studies/{STUDY}")
    return tokens["organiser"], agrees and verification.ok
