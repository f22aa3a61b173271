"""How numba compiles a loop, and keeps it for the next run."""

import hashlib
import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from threading import ThreadError
from typing import Any

import numba
from fasteners import InterProcessLock
from numba.core import event
from numba.core.caching import IndexDataCacheFile
from numba.core.compiler_lock import global_compiler_lock

_LONGEST_WAIT_SECONDS = 30  # The process that holds the lock may have been suspended.


class _FirstRunNotice(event.Listener):  # type: ignore[misc]
    """Says once why nothing seems to happen. numba sends no event for a loop that it has cached."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith(f"{__package__}."):
            self.given = True
            logging.getLogger(__package__).warning(
                "snoopcheck is compiling its numerical code for this machine. That can take half a "
                "minute, the first time that each kind of test is run."
            )

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _FirstRunNotice())


def dispatcher(function: Callable[..., Any]) -> Any:
    """Compile without fast-math, and without the GIL so that a worker's heartbeat goes on."""
    # No loop is passed around as a C function, and that wrapper takes time to compile.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        loop = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable.
        return numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        loop._cache._cache_file = _CacheFile(loop._cache)
        name = f"{function.__module__}.{function.__qualname__}.lock"
        loop.compile = _in_turn(Path(loop.stats.cache_path, name))(loop.compile)
    return loop


class _CacheFile(IndexDataCacheFile):  # type: ignore[misc]
    """A loop's cache, which is outdated by a change to any compiled source, and may be damaged.

    numba looks only at the loop's own file, although callees from other files are compiled into it.
    """

    def __init__(self, owner: Any) -> None:
        stamp = (owner._impl.locator.get_source_stamp(), _compiled_sources())
        super().__init__(owner.cache_path, owner._impl.filename_base, stamp)

    # A crash or a full disk can leave either file empty or cut short. The loop is compiled again.
    def _load_index(self) -> Any:
        with suppress(EOFError, pickle.UnpicklingError):
            return super()._load_index()
        return {}

    def _load_data(self, name: str) -> Any:
        with suppress(EOFError, pickle.UnpicklingError):
            return super()._load_data(name)
        return None


@cache
def _compiled_sources() -> str:
    """A hash of every file in the package that holds a compiled loop or an intrinsic."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"@compiled" in source or b"numba.extending" in source:
            digest.update(source)
    return digest.hexdigest()


@contextmanager
def _in_turn(lock_file: Path) -> Iterator[None]:
    """Let one process compile a loop, while the others wait and then load it from the cache.

    numba does not lock its cache: two that compile for different types may pick one file name.
    """
    # Taking numba's lock first fixes the order of the file locks, which prevents a deadlock.
    with global_compiler_lock, ExitStack() as held:
        lock = InterProcessLock(lock_file)
        with suppress(OSError, ThreadError):  # Some file systems have no locks.
            if lock.acquire(timeout=_LONGEST_WAIT_SECONDS):
                held.callback(lock.release)
        yield
