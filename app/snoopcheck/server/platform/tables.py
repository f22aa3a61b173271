"""Where each blob's chunks lie, and the answers that are kept for repeated requests."""

from datetime import datetime
from uuid import UUID

from sqlalchemy.orm import Mapped, mapped_column

from snoopcheck.server.platform.database import Base, Created, now

ADMIN, FORMS = 0, -1


class BlobChunk(Base):
    """A chunk that lies in Postgres."""

    __tablename__ = "blob_chunks"

    blob: Mapped[UUID] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class BlobObject(Base):
    """A chunk that lies in the object store."""

    __tablename__ = "blob_objects"

    blob: Mapped[UUID] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[UUID]
    size: Mapped[int]
    sha256: Mapped[bytes]


class LooseObject(Base):
    """An object that may be in the store, and that no blob uses. Only these are ever deleted."""

    __tablename__ = "loose_objects"

    key: Mapped[UUID] = mapped_column(primary_key=True)
    since: Mapped[Created]


class KeyRow(Base):
    """The first answer to a request that carried an `Idempotency-Key`, or to a form."""

    __tablename__ = "idempotency_keys"

    caller: Mapped[int] = mapped_column(primary_key=True)  # A team's id, `ADMIN` or `FORMS`.
    key: Mapped[str] = mapped_column(primary_key=True)
    request_digest: Mapped[str]
    status: Mapped[int | None]  # Null for the route's usual one.
    answer: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=now, index=True)
