"""How a live study stands, and what its results must say. Nothing here computes."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from pydantic import Field

from snoopcheck.documents import Answer, Whole
from snoopcheck.formats.live_ledger import sequential_digest
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.tables.words import listed
from snoopcheck.words import counted

# How the fingerprint starts while a live study has too few scored periods for a bootstrap.
UNSCORED = "unscored-"
TOO_FEW_PERIODS = (
    "This live study has fewer than 3 scored periods, so it has no bootstrap yet. Until it has, it "
    "takes forecasts as series, and commitments to private ones."
)
MIRRORED = (
    "This study mirrors a hub. That its forecasts came before their outcomes rests on the hub's "
    "word, since the service did not see them arrive."
)


class Changes(Answer):
    """What an update did to the version before it."""

    periods_added: int = 0
    rows_added: int = 0
    values_filled: int = Field(0, description="Cells that were empty, and now have a value.")
    values_revised: int = 0
    rows_withdrawn: int = 0
    revisions: list[str] = Field([], description="The first few, with their old and new values.")
    withdrawals: list[str] = Field([], description="The first few rows that were taken out.")
    new_keys: dict[str, list[str]] = Field(
        {}, description="The first few places, series or horizons that the data set did not have."
    )

    @property
    def any(self) -> bool:
        return bool(self.in_words)

    @property
    def in_words(self) -> str:
        """Follows "Version 2", or "It would have"."""
        noun = "period" if self.rows_added == self.periods_added else "row"
        parts = {
            "added": (self.rows_added, noun),
            "filled in": (self.values_filled, "value"),
            "revised": (self.values_revised, "value"),
            "removed": (self.rows_withdrawn, "row"),
        }
        return ", ".join(f"{verb} {counted(*some)}" for verb, some in parts.items() if some[0])

    @property
    def new_in_words(self) -> list[str]:
        return [f"New in {key!r}: {listed(values, 8)}." for key, values in self.new_keys.items()]

    @property
    def details(self) -> list[str]:
        revised = [f"Revised: {each}." for each in self.revisions]
        return [*self.new_in_words, *revised, *(f"Withdrawn: {each}." for each in self.withdrawals)]


class Season(Answer):
    """How a live study stands with its data set and its models."""

    latest_version: int = Field(description="The newest version of the data set that it takes.")
    handled_version: int = Field(description="The newest that the workers have finished with.")
    problem: str | None = Field(None, description="Why that version could not be scored, if so.")
    mirrored: bool = False
    block_length: float | None = Field(None, description="As asked for; null if it is estimated.")
    submissions: int = Field(0, description="How many tables of forecasts have arrived.")
    stale_models: int = Field(0, description="Those in sketches and maxima of an earlier version.")
    late_models: int = Field(0, description="Those in sketches and maxima not committed in time.")
    unpublished_models: int = Field(0, description="Those whose figures await the closing.")
    withheld: list[str] = Field([], description="The contributions that hold those two kinds.")
    backfilled_models: int = Field(
        0, description="Those whose late forecasts an earlier release scored into this result."
    )
    ruined_models: int = Field(0, description="Those with a position that lost everything.")
    slots: int = Field(0, description="How many rows it has had, withdrawn ones included.")
    revision: str | None = Field(None, description="The latest revision of outcomes, in words.")
    # Once it has ended.
    waits: bool = Field(True, description="False once its owner has ended the wait.")
    ended_on: int | None = Field(None, description="The version on which it ended.")
    awaited_rounds: list[str] = Field([], description="Those whose outcomes it waits for.")
    awaited_teams: list[str] = Field([], description="Those yet to send their last figures.")
    unscored_rounds: list[str] = Field([], description="Those that it closed without.")

    @property
    def waiting_for(self) -> str:
        """What keeps a study that has ended from closing, in words."""
        if self.awaited_rounds:
            return f"the outcomes of {listed(self.awaited_rounds)}"
        teams = listed(self.awaited_teams)
        return teams and f"the last figures of the private searches of {teams}"

    @property
    def set_aside(self) -> int:
        """How many models count as tried, with no figures of theirs in the result."""
        return self.stale_models + self.late_models + self.unpublished_models

    def cautions(self) -> Iterator[str]:
        """What every result of the study must say."""
        if self.problem:
            yield (
                f"Warning: version {self.handled_version} of the data set could not be scored. "
                f"{self.problem}"
            )
        if self.waiting_for:
            yield (
                f"The study takes no more forecasts, and waits for {self.waiting_for} before its "
                "result is final. Its owner can end the wait."
            )
        if self.unscored_rounds:
            yield (
                f"Warning: the study closed without some outcomes of {listed(self.unscored_rounds)}"
                ", so forecasts that came in time went unscored."
            )
        if self.revision:
            yield (
                f"{self.revision} Average scores follow the revised outcomes. The sequential "
                "evidence keeps those that were first published."
            )
        if self.stale_models:
            yield (
                f"Warning: this search includes {counted(self.stale_models, 'model')} whose sketch "
                "or maxima are stale: sent for earlier data, or not yet sent. Such a model cannot "
                "win, but it raises the p-values, and sets the Reality Check to 1. A team renews "
                "its sketch or maxima by submitting them again under the same name."
            )
        if self.late_models:
            yield (
                f"This search includes {counted(self.late_models, 'model')} in sketches or maxima "
                "whose forecasts are not shown to have come in time. Such a model counts as tried, "
                "and cannot win. Its team shows that with `snoopcheck private commit` before each "
                "round, and with `snoopcheck private prove` if it missed some."
            )
        if self.unpublished_models:
            yield (
                f"This search includes {counted(self.unpublished_models, 'unpublished model')}. "
                "Until the study closes, such a model only raises the p-values that other teams "
                "see, since its figures would give away its score in each round. Its own team "
                "sees it in `snoopcheck analyze leaderboard`."
            )
        if self.backfilled_models:
            yield (
                f"Warning: an earlier release scored the late forecasts of "
                f"{counted(self.backfilled_models, 'model')} into this result."
            )
        if self.ruined_models:
            yield (
                f"A position lost everything in {counted(self.ruined_models, 'model')}. Such a "
                "period is scored as leaving a millionth of the wealth."
            )
        if self.mirrored:
            yield MIRRORED


class Committed(Answer):
    """One commitment. It covers the rows that were open when it arrived."""

    commitment: str
    arrived_at: datetime
    slots: list[tuple[Whole, Whole]] = Field(
        description="Those rows' slots, as [start, end) ranges."
    )


class Sequential(Answer):
    """Evidence against the hypothesis that no model is ever expected to beat the benchmark."""

    p_value: float = Field(description="Valid however often it is looked at.")
    e_value: float = Field(description="After the last round. The p-value is 1 over its maximum.")
    rounds: int = Field(description="How many rounds have been counted.")
    last_period: str | None
    lag: int = Field(description="The most rounds that can await their outcomes at once.")
    exact: bool = Field(description="False if the score has no bound, so that it is asymptotic.")
    verdict: str
    notes: list[str]

    @property
    def digest(self) -> str:
        """What the ledger holds of this evidence."""
        return sequential_digest(self.p_value, self.e_value, self.rounds)


def lag_notes(lags: Sequence[int]) -> list[str]:
    if len(lags) > 1:
        return ["Each horizon is bet on at its own lag, and the e-value is their mean."]
    return [
        f"Up to {lag} rounds can await their outcomes at once, so sequential evidence grows about "
        f"{lag} times more slowly. A large p-value then says little against the models."
        for lag in lags
        if lag > 1
    ]


def sequential_verdict(p_value: float, rounds: int, alpha: float = DEFAULT_ALPHA) -> str:
    """One sentence on a live study's sequential p-value."""
    if not rounds:
        return "There is no sequential evidence to show yet. It needs scored, timely forecasts."
    shown = f"p = {p_value:.3g} after {counted(rounds, 'round')}, valid at any look"
    if p_value > alpha:
        return (
            f"The sequential test does not yet show that any model beats the benchmark ({shown})."
        )
    return (
        f"Some model has been better than the benchmark in at least some rounds ({shown}). That "
        "does not show it to be better on average."
    )
