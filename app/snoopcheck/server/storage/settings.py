"""The settings of the object store."""

from pydantic import BaseModel, Field


class StoreSettings(BaseModel):
    store_url: str | None = Field(default=None, repr=False)
