"""A log's files (docs/reference/formats.md).

Nothing is locked or rewritten. Each file is drafted under a hidden name, and renamed when whole.
"""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from uuid import uuid4

import polars as pl

from snoopcheck.documents import Answer
from snoopcheck.errors import InputError
from snoopcheck.tables.parse.periods import Kind

_PACKED = 128  # Opening a file costs more than testing its trial, so lone trials are packed.


class Opening(Answer):
    """The holdout from `first` to `last` was opened at this `step`, on the `data` of another."""

    step: int
    data: int
    first: str
    last: str
    offset: float | None
    notes: list[str]


class State(Answer):
    """`data` is the step that has the newest data. The search sees them up to the `boundary`."""

    version: Literal[1] = 1
    settings: dict[str, Any]
    reading: dict[str, Any]
    kind: Kind
    data: int = 1
    boundary: str
    openings: tuple[Opening, ...] = ()


def digest(parts: Iterable[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:32]


@dataclass
class Folder:
    """`history/` has a folder for each step: the making, an update or an opening."""

    path: Path
    _lone: dict[Path, pl.DataFrame] = field(default_factory=dict)

    def last_step(self, known: int) -> int:
        with self._errors():
            while self.path.joinpath("history", str(known + 1)).exists():
                known += 1
        return known

    def read(self, step: int, name: str) -> bytes:
        with self._errors():
            return self.path.joinpath("history", str(step), name).read_bytes()

    def state(self, step: int) -> State:
        try:
            return State.model_validate_json(self.read(step, "state.json"))
        except ValueError as error:
            raise InputError(
                f"Step {step} of the log in {self.path} is damaged, or from a newer snoopcheck."
            ) from error

    def commit(self, step: int, state: State, files: Mapping[str, bytes]) -> bool:
        """False if another process took this step first: no folder is renamed over a full one."""
        draft, state_file = self.path / "history" / f".{uuid4().hex}", state.model_dump_json()
        with self._errors():
            for name, content in {**files, "state.json": state_file.encode()}.items():
                self._write(draft / name, content)
            try:
                draft.rename(draft.with_name(str(step)))
            except OSError:
                shutil.rmtree(draft)
                if self.last_step(step - 1) < step:
                    raise
                return False
        return True

    def add(self, rows: pl.DataFrame) -> None:
        if len(rows) > 1:
            self._keep("many", rows)
            return
        self._lone[self._keep("one", rows)] = rows
        if len(self._lone) >= _PACKED:
            lone, self._lone = self._lone.copy(), {}
            if lone:  # Another thread may have taken them.
                self._keep("many", pl.concat(lone.values()))
            for path in lone:
                with suppress(OSError):
                    path.unlink()

    def _keep(self, kind: str, rows: pl.DataFrame) -> Path:
        """Named by its trials, so that a search that is repeated takes no more room."""
        path = self.path.joinpath("trials", f"{kind}-{digest(rows['id'].to_list())}.parquet")
        with self._errors():
            if not path.exists():
                self._write(path, rows, sync=kind == "many")
        return path

    def records(self) -> Iterator[pl.DataFrame]:
        """Lone trials are read first: any that has gone by then is in a pack already."""
        for kind in ("one", "many"):
            for path in self._listed("trials", f"{kind}-"):
                with self._errors(), suppress(FileNotFoundError):
                    try:
                        yield pl.read_parquet(path.read_bytes())
                    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                        raise InputError(
                            f"{path} is damaged. Delete it, and add its trials again."
                        ) from error

    def sent(self, study: str) -> set[str]:
        with self._errors():
            return {key for path in self._listed("sent", study) for key in path.read_text().split()}

    def mark_sent(self, study: str, keys: Iterable[str]) -> None:
        with self._errors():
            self._write(self.path / "sent" / f"{study}-{uuid4().hex}", "\n".join(keys).encode())

    def _listed(self, part: str, prefix: str) -> list[Path]:
        """Not by `glob`, to which a folder that cannot be read is an empty one."""
        with self._errors(), suppress(FileNotFoundError):
            return [path for path in (self.path / part).iterdir() if path.name.startswith(prefix)]
        return []

    def _write(self, path: Path, content: bytes | pl.DataFrame, *, sync: bool = True) -> None:
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid4().hex}")
        with draft.open("wb") as file:
            if isinstance(content, bytes):
                file.write(content)
            else:
                content.write_parquet(file, compression="lz4", statistics=False)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            where = error.filename or self.path
            raise InputError(f"Cannot use {where}: {error.strerror or error}.") from error
