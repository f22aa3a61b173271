"""Reading the user's files, and writing those that others must not read."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from snoopcheck.errors import InputError, file_errors


def open_file(path: Path) -> IO[bytes]:
    with file_errors("read", path):
        return path.open("rb")


def write_private(path: Path, content: bytes) -> None:
    with private_file(path, replace=True) as file:
        file.write(content)


@contextmanager
def private_file(path: Path, *, replace: bool) -> Iterator[IO[bytes]]:
    """Only its owner reads it, and it takes its name once it is whole on disk."""
    if path.exists() and not path.is_file():  # Renaming would destroy a device or a pipe.
        raise InputError(f"Cannot write {path}: it is no regular file.")
    path = path.resolve()
    with (
        file_errors("write", path),
        tempfile.TemporaryDirectory(dir=path.parent, prefix=".snoopcheck-") as folder,
    ):
        draft = Path(folder, "draft")
        draft.touch(mode=0o600)
        with draft.open("r+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not replace:
            path.touch(mode=0o600, exist_ok=False)
        draft.replace(path)
