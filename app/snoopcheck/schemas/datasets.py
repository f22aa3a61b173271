"""Data sets."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from snoopcheck.design.seals import Seal
from snoopcheck.documents import Answer, Label, Request, Visibility
from snoopcheck.live.season import Changes
from snoopcheck.schemas.work import Work


class Dataset(Answer):
    name: str
    version: int = Field(1, description="Each update that changes something adds 1.")
    owner: str
    visibility: Visibility
    periods: int
    first_period: str
    last_period: str
    keys: list[str] = Field([], description="The columns that tell a period's rows apart.")
    columns: list[str]
    content_hash: str = Field(description="SHA-256 of the parsed values, whatever file held them.")
    seal: Seal | None = Field(None, description="Until it is lifted, its cells read as empty.")
    seal_salt: str | None = Field(None, description="Once lifted, it opens the seal's digest.")
    created_at: datetime
    notes: list[str] = Field([], description="On storing, what the reader guessed or left out.")


class DatasetVersion(Dataset, Work):
    """One version of a data set. Its work is the scoring of the live studies on it."""

    changes: Changes = Field(description="All 0 for version 1, and for an update that repeats.")


class DatasetChange(Request):
    visibility: Visibility


class Withdrawal(Request):
    """Rows to take out of a data set."""

    where: dict[Label, Annotated[list[Label], Field(min_length=1)]] = Field(
        min_length=1, description="The rows that have these keys or periods."
    )
