"""Storing a data set, finding it, and reading its versions."""

from sqlalchemy import Select, false, select
from sqlalchemy.orm import Session

from snoopcheck.documents import Visibility
from snoopcheck.live.season import Changes
from snoopcheck.schemas.datasets import Dataset
from snoopcheck.server.datasets.sealing import SealedTable
from snoopcheck.server.datasets.tables import DatasetRow, EarlierVersionRow
from snoopcheck.server.platform.database import names
from snoopcheck.server.platform.http.problems import Conflict, Forbidden, not_found
from snoopcheck.server.platform.storage import stored_tables
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.table import Table
from snoopcheck.tables.write.serialize import content_hash, normalized

Version = DatasetRow | EarlierVersionRow
_BY_VERSION = ("version", "content_hash", "periods", "first_period", "last_period")


def visible_to(team: TeamRow | None) -> Select[DatasetRow]:
    own = false() if team is None else DatasetRow.owner_id == team.id
    return select(DatasetRow).where((DatasetRow.visibility == "public") | own)


def readable(db: Session, team: TeamRow | None, name: str) -> DatasetRow:
    query = visible_to(team).where(DatasetRow.name == name)
    if not names.is_name(name) or (dataset := db.scalar(query)) is None:
        raise not_found(f"data set {name!r}")
    return dataset


def require_owner(team: TeamRow, dataset: DatasetRow, deed: str) -> None:
    if dataset.owner_id != team.id:
        raise Forbidden(f"Only its owner {deed}.")


def hold(db: Session, dataset: DatasetRow, *, alone: bool = False) -> None:
    """Keep it from being deleted until this transaction ends. Who deletes it holds it `alone`."""
    query = select(DatasetRow.id).where(DatasetRow.id == dataset.id)
    if db.scalar(query.with_for_update(read=not alone, key_share=not alone)) is None:
        raise not_found(f"data set {dataset.name!r}")


def store(
    db: Session,
    team: TeamRow,
    name: str,
    table: Table,
    visibility: Visibility | None,
    sealed: SealedTable | None = None,
) -> tuple[DatasetRow, bool]:
    """The data set, and whether it is new. Storing the same values again is no error."""
    table = sealed.shown if sealed else normalized(table)
    digest = content_hash(table)
    names.reserve(db, "dataset", name)
    if existing := db.scalar(select(DatasetRow).where(DatasetRow.name == name)):
        # The owner is tested first, or a stranger could confirm a guess at the values.
        if existing.owner_id != team.id:
            raise Conflict(f"The name {name!r} is taken. Choose another.")
        # The owner must not be able to confirm a guess at sealed values either.
        if sealed or existing.sealed_blob:
            raise Conflict(
                f"The data set {name!r} exists. A sealed one is stored once, under a new name. "
                "Choose another, or delete it first."
            )
        earlier = select(EarlierVersionRow.content_hash).filter_by(dataset_id=existing.id)
        if digest not in (existing.content_hash, *db.scalars(earlier)):
            raise Conflict(
                f"The data set {name!r} holds other values, and a version never changes because "
                "studies rest on it. Store these under a new name, update that data set with them, "
                "or delete it first."
            )
        existing.visibility = visibility or existing.visibility
        return existing, False
    dataset = DatasetRow(
        name=name,
        owner_id=team.id,
        visibility=visibility or "private",
        content_hash=digest,
        blob=stored_tables.store(db, table),
        columns=table.names,
        keys=table.keys.columns,
        periods=table.periods.count,
        period_kind=table.periods.kind,
        first_period=table.periods.labels[0],
        last_period=table.periods.labels[-1],
    )
    if sealed:
        dataset.seal, dataset.seal_salt = sealed.seal.model_dump(), sealed.salt
        dataset.sealed_blob = stored_tables.store(db, sealed.whole)
    db.add(dataset)
    db.flush()
    return dataset, True


def add_version(db: Session, dataset: DatasetRow, table: Table, changes: Changes) -> None:
    """Make a normalized table the locked data set's newest version."""
    kept = {name: getattr(dataset, name) for name in (*_BY_VERSION, "blob", "changes")}
    db.add(EarlierVersionRow(dataset_id=dataset.id, updated_at=dataset.updated_at, **kept))
    dataset.version, dataset.changes = dataset.version + 1, changes.model_dump()
    dataset.content_hash = content_hash(table)
    dataset.blob = stored_tables.store(db, table, earlier=dataset.blob)
    dataset.first_period, dataset.last_period = table.periods.text[0], table.periods.text[-1]
    dataset.periods = table.periods.count


def version_of(db: Session, dataset: DatasetRow, number: int | None) -> Version:
    """That version, or the newest for None."""
    if number is None or number == dataset.version:
        return dataset
    if (found := db.get(EarlierVersionRow, (dataset.id, number))) is None:
        raise not_found(f"version {number} of the data set {dataset.name!r}")
    return found


def table_in(db: Session, dataset: DatasetRow, version: int | None = None) -> Table:
    return stored_tables.read(db, version_of(db, dataset, version).blob, dataset.period_kind)


def describe(dataset: DatasetRow, version: Version | None = None) -> Dataset:
    own = {name: getattr(version or dataset, name) for name in _BY_VERSION}
    salt = None if dataset.sealed_blob else dataset.seal_salt
    return dataset.document(Dataset, owner=dataset.owner.name, seal_salt=salt, **own)
