"""Quicker starts and exits for our own processes. The library leaves its caller's alone.

Imports make some 500,000 objects that live for ever, and the garbage collector's passes over
them would take a third of a short process's time.
"""

import atexit
import gc

_USUAL = gc.get_threshold()
_OBJECTS_BETWEEN_PASSES = 50_000


def begin() -> None:
    """Collect seldom from now on, and not at all on the way out."""
    gc.set_threshold(_OBJECTS_BETWEEN_PASSES)
    atexit.register(gc.freeze)


def end() -> None:
    """For a process that lives on: collect as usual, but skip all that has been loaded."""
    gc.freeze()
    gc.set_threshold(*_USUAL)
