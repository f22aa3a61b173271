"""Sort, filter and page a leaderboard."""

from dataclasses import dataclass
from typing import Any, Literal
from uuid import UUID

import polars as pl
from pydantic import BaseModel, Field

from snoopcheck.methods.search_path import unnamed_in
from snoopcheck.report.over_time import MOST_LINES

PAGE_ROWS = 20
_UNNAMED_ROWS = 5
_LARGEST_FIRST = ("superior", "included")
_DEFAULT_CURVES = 3


class Choices(BaseModel):
    """What the reader chose. It is all in the address, so a view can be linked to."""

    q: str = Field(default="", max_length=500)
    show: Literal["all", "superior", "included", "unnamed"] = "all"
    sort: Literal[
        "rank",
        "model",
        "team",
        "score",
        "relative_skill",
        "filled",
        "coverage_50",
        "coverage_95",
        "violations",
        "superior",
        "included",
        "rank_lower",
    ] = "rank"
    by: str = Field(default="", max_length=500)
    order: Literal["ascending", "descending"] | None = None
    offset: int = Field(default=0, ge=0, le=2**53)
    analyses: int = Field(default=0, ge=0, le=2**53)  # How many of the newest are skipped.
    sent: UUID | None = None  # A contribution that the reader has just made.
    curve: list[str] | None = Field(default=None, max_length=MOST_LINES)

    @property
    def direction(self) -> str:
        return self.order or ("descending" if self.sort in _LARGEST_FIRST else "ascending")


@dataclass(frozen=True)
class LeaderboardPage:
    """One page of rows. Contributions of maxima name no models, so they end every page unsorted."""

    rows: list[dict[str, Any]]
    unnamed: list[dict[str, Any]]
    more_unnamed: int
    total: int


def keyed(steps: pl.DataFrame) -> pl.DataFrame:
    """Add a `key` for each model that is safe in a URL and never changes."""
    return steps.with_columns(key=pl.format("{}-{}", "entry", "position"))


def leaderboard(table: pl.DataFrame, steps: pl.DataFrame, choices: Choices) -> LeaderboardPage:
    """A page of the ranked `table`. The search's `steps` have the contributions of maxima."""
    unnamed, benchmark = unnamed_in(steps), table.filter("is_benchmark")
    if words := choices.q.lower().split():
        text = pl.concat_str("model", "team", separator=" ", ignore_nulls=True).str.to_lowercase()
        matches = [text.str.contains(word, literal=True) for word in words]
        table, unnamed = table.filter(matches), unnamed.filter(matches)
    if choices.show == "unnamed":
        rows = unnamed.slice(choices.offset, PAGE_ROWS).to_dicts()
        return LeaderboardPage([], rows, 0, len(unnamed))
    if choices.show != "all":
        table, unnamed = table.filter(pl.col(choices.show)), unnamed.clear()
    ordered = table.sort(
        choices.sort if choices.sort in table else "rank",
        descending=choices.direction == "descending",
        nulls_last=True,
        maintain_order=True,
    )
    page = ordered.slice(choices.offset, PAGE_ROWS)
    # A score means little without the benchmark's, so every page of the whole list has that row.
    if len(page) and choices.show == "all" and not words and not page["is_benchmark"].any():
        is_before = ordered.head(choices.offset)["is_benchmark"].any()
        page = pl.concat([benchmark, page] if is_before else [page, benchmark])
    more = max(len(unnamed) - _UNNAMED_ROWS, 0)
    places = keyed(steps).select(
        "contribution", "model", "entry", "key", is_namesake=pl.len().over("team", "model") > 1
    )
    rows = page.join(places, ["contribution", "model"], "left", maintain_order="left").to_dicts()
    return LeaderboardPage(rows, unnamed.head(_UNNAMED_ROWS).to_dicts(), more, len(table))


def curves(steps: pl.DataFrame, readable: set[int], keys: list[str] | None) -> pl.DataFrame:
    """The chosen models, or else the best, among the entries whose series may be read."""
    allowed = keyed(steps.drop_nulls("model").filter(pl.col("entry").is_in(readable)))
    if keys is None:
        return allowed.sort("advantage", descending=True, maintain_order=True).head(_DEFAULT_CURVES)
    return allowed.filter(pl.col("key").is_in(keys))
