"""The connection to Postgres, and the base of every table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, TypeVar, cast
from uuid import UUID

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from pydantic import BaseModel
from sqlalchemy import (
    JSON,
    BigInteger,
    ColumnElement,
    DateTime,
    Engine,
    MetaData,
    Text,
    create_engine,
    event,
    literal,
    select,
)
from sqlalchemy.orm import DeclarativeBase, Session, mapped_column, sessionmaker

from snoopcheck.errors import InputError
from snoopcheck.server.platform.settings import Settings

# These hold whatever the server's defaults are. A statement that waited for a lock sees what the
# lock's holder wrote. Times and floats arrive whole, in the forms that the driver reads. A machine
# that vanishes keeps its locks for half a minute, not for the system's two hours. A commit is on
# disk before it is answered.
SESSION_SETTINGS = """
    SET default_transaction_isolation = 'read committed';
    SET DateStyle = ISO; SET IntervalStyle = postgres; SET extra_float_digits = 1;
    SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'"""
_CONNECTION_DEFAULTS: dict[str, Any] = {
    "connect_timeout": 10,
    "client_encoding": "utf8",
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "keepalives_count": 3,
}

Document = TypeVar("Document", bound=BaseModel)
Id = Annotated[int, mapped_column(primary_key=True)]


def now() -> datetime:
    return datetime.now(UTC)


Created = Annotated[datetime, mapped_column(default=now)]


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "%(table_name)s_pkey",
            "fk": "%(table_name)s_%(column_0_name)s_fkey",
            "uq": "%(table_name)s_%(column_0_N_name)s_key",
            "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        }
    )
    # Not jsonb, which would rewrite numbers that the ledger has hashed.
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        int: BigInteger,
        str: Text,
        datetime: DateTime(timezone=True),
        dict[str, Any]: JSON(none_as_null=True),
        list[str]: JSON,
    }

    def document(self, kind: type[Document], /, **given: Any) -> Document:
        """A document whose other fields are this row's attributes of the same names."""
        names = (name for name in kind.model_fields.keys() - given.keys() if hasattr(self, name))
        own = {name: getattr(self, name) for name in names}
        texts = {name: str(value) for name, value in own.items() if isinstance(value, UUID)}
        return kind.model_validate(own | texts | given)


def conninfo(url: str) -> str:
    """A database URL, SQLAlchemy's spelling included, as libpq takes it."""
    try:
        given = conninfo_to_dict(re.sub(r"^postgresql\+\w+://", "postgresql://", url))
    except psycopg.ProgrammingError:
        # The cause would quote the URL, password and all.
        raise InputError(
            "SNOOPCHECK_DATABASE_URL must look like postgresql://user:password@host:5432/database."
        ) from None
    return make_conninfo("", **{**_CONNECTION_DEFAULTS, **given})


def make_engine(url: str) -> Engine:
    engine = create_engine(
        "postgresql+psycopg://",
        connect_args=conninfo_to_dict(conninfo(url)),
        isolation_level="READ COMMITTED",  # Also what a connection returns to after a snapshot.
        pool_pre_ping=True,
        pool_size=10,
        max_overflow=10,
        hide_parameters=True,  # They are contributors' models, and errors are logged.
    )
    event.listen(engine, "connect", _prepare)
    return engine


def _prepare(connection: psycopg.Connection[Any], _: object) -> None:
    connection.execute(SESSION_SETTINGS)
    connection.commit()


def driver_of(db: Session) -> psycopg.Connection[Any]:
    """The connection of this transaction, for what SQLAlchemy does not offer."""
    driver = db.connection().connection.driver_connection
    assert isinstance(driver, psycopg.Connection)
    return driver


class Database(sessionmaker[Session]):
    """The service's database, and the settings that it runs under.

    A route or task opens `with database.begin() as db` and ends it before it answers or waits. So
    no answer precedes its commit, and no connection is held by code that is waiting for a thread.
    """

    def __init__(self, engine: Engine | None, settings: Settings) -> None:
        super().__init__(engine, expire_on_commit=False, info={"settings": settings})
        self.settings = settings


def open_database(settings: Settings) -> Database:
    assert settings.database_url is not None
    return Database(make_engine(settings.database_url), settings)


def settings_of(db: Session) -> Settings:
    return cast(Settings, db.info["settings"])


def any_row(db: Session, *conditions: ColumnElement[bool]) -> bool:
    return bool(db.scalar(select(literal(True)).where(*conditions).limit(1)))


@contextmanager
def snapshot(database: Database) -> Iterator[Session]:
    """A transaction that reads rows, and the blobs that they name, as of one moment."""
    with database.begin() as db:
        db.connection(execution_options={"isolation_level": "REPEATABLE READ"})
        yield db
