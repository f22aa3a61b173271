"""When loops are compiled, and how they are spread over the cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import update_wrapper
from threading import RLock
from typing import Any, TypeVar, cast

from snoopcheck.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# NumPy takes about as long for this many steps as numba takes to load loops that it has cached.
_SPARE_STEPS = 10**8


class _Loop:
    """Stands for a compiled function, so that numba is imported only when one is needed."""

    spare_steps = _SPARE_STEPS
    _lock = RLock()

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self._function, self._dispatcher = function, None

    def _loaded(self) -> Any:
        if self._dispatcher is None:
            from snoopcheck.compiling import dispatcher

            with self._lock:
                _Loop.spare_steps = 0
                self._dispatcher = self._dispatcher or dispatcher(self._function)
        return self._dispatcher

    def __call__(self, *arguments: Any) -> Any:
        return self._loaded()(*arguments)

    def __getattr__(self, name: str) -> Any:
        """By `_numba_type_`, one loop can call another."""
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._loaded(), name)


def compiled(function: Function) -> Function:
    return cast(Function, _Loop(function))


def is_brief(steps: float, calls: int = 1) -> bool:
    """Whether NumPy should stand in for a loop, as it does until a process has had much to do.

    That spares a small check from compiling. A stand-in gives the loop's very bits. `calls` is how
    often such work is to be expected.
    """
    if steps * calls >= _Loop.spare_steps:
        return False
    _Loop.spare_steps -= int(steps)
    return True


def thread_count(threads: int | None = None) -> int:
    """The number asked for, else SNOOPCHECK_THREADS, else every core this process may use."""
    wanted = os.environ.get("SNOOPCHECK_THREADS", "") if threads is None else str(threads)
    if wanted:
        if not wanted.isdecimal() or int(wanted) < 1:
            raise InputError(f"The number of threads must be 1 or more, not {wanted!r}.")
        return int(wanted)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def spread(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int | None = None
) -> list[Outcome]:
    """Map `work` over threads, keeping the order.

    numba's own threading layers either die on fork or abort on concurrent calls, and a pool that
    lives for one call survives both.
    """
    tasks = list(items)
    count = min(thread_count(threads), len(tasks))
    if count <= 1:
        return [work(task) for task in tasks]
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, tasks))
