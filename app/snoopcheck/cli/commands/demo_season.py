"""The live demo: half a year of weekly volatility forecasts, sent through the client."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any, Self

import numpy as np
import polars as pl

from snoopcheck.cli.render.output import say
from snoopcheck.cli.render.results import show_study
from snoopcheck.client.client import Client
from snoopcheck.methods.check import check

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
