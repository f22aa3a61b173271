"""A temporary folder for each process, which others clear away once that process is gone."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PREFIX = "snoopcheck-scratch-"


@contextmanager
def own_folder() -> Iterator[None]:
    """Have `tempfile` use a folder that is locked for just as long as this process lives."""
    sweep()
    with ExitStack() as cleanup:
        with suppress(OSError):  # A full disk is reported by whatever comes to need it.
            draft = Path(tempfile.mkdtemp(prefix="snoopcheck-", dir=_parent()))
            cleanup.enter_context(_locked(draft))
            # It gets the name that a sweep looks for only once it is locked.
            folder = draft.rename(draft.with_name(draft.name.replace("snoopcheck-", _PREFIX)))
            cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
            cleanup.callback(setattr, tempfile, "tempdir", tempfile.tempdir)
            tempfile.tempdir = str(folder)
        yield


def sweep() -> None:
    """Remove the folders of this user's dead processes."""
    for folder in _parent().glob(f"{_PREFIX}*"):
        with suppress(OSError), _locked(folder) as descriptor:
            if os.fstat(descriptor).st_uid == os.geteuid():
                shutil.rmtree(folder)


def _parent() -> Path:
    # `tempfile` would pass over a folder that is full, and quietly fill another disk.
    chosen = os.environ.get("TMPDIR", "")
    if chosen and os.access(chosen, os.W_OK):
        return Path(chosen).absolute()
    try:
        usual = Path(tempfile.gettempdir())
    except FileNotFoundError:
        return Path("/tmp")
    return usual.parent if usual.name.startswith(_PREFIX) else usual


@contextmanager
def _locked(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield descriptor
    finally:
        os.close(descriptor)
