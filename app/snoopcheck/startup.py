"""Quicker starts and exits for our own processes. The library leaves its caller's alone.

Imports make some 500,000 objects that live for ever, and the garbage collector's passes over
them would take a third of a short process's time.
"""

import atexit
import ctypes
import gc
import sys

_USUAL = gc.get_threshold()
_OBJECTS_BETWEEN_PASSES = 50_000
_M_ARENA_MAX = -8


def begin() -> None:
    """Collect seldom from now on, and not at all on the way out."""
    gc.set_threshold(_OBJECTS_BETWEEN_PASSES)
    atexit.register(gc.freeze)
    # With a heap for each thread, glibc would keep nearly twice the memory that is in use.
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "mallopt"):
        library.mallopt(_M_ARENA_MAX, 1)


def end() -> None:
    """For a process that lives on: collect as usual, but skip all that has been loaded."""
    gc.freeze()
    gc.set_threshold(*_USUAL)
