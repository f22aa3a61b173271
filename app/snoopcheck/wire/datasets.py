"""Data sets."""

from datetime import datetime

from pydantic import Field

from snoopcheck.wire.base import Answer, Request, Visibility
from snoopcheck.wire.seals import Seal


class Dataset(Answer):
    name: str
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


class DatasetChange(Request):
    visibility: Visibility
