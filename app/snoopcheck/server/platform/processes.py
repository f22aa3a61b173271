"""Child processes that do not outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

_PR_SET_PDEATHSIG = 1

Child = subprocess.Popen[bytes]


def spawn(command: Sequence[str], when_orphaned: signal.Signals, **options: Any) -> Child:
    """Start a child, from the main thread: Linux ties the orphan signal to the calling thread.

    In a session of its own it misses the terminal's Ctrl-C, so the parent can stop all in order.
    """
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = partial(prctl, _PR_SET_PDEATHSIG, int(when_orphaned))
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)


def fork(work: Callable[[], None]) -> None:
    """Run `work` in a copy of this process, which never returns to the caller's code."""
    parent = os.getpid()
    if not os.fork():
        try:
            end_with_parent(parent)
            work()
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(0)


def end_with_parent(parent: int) -> None:
    """Called in a child: exit when the parent does.

    For parents whose threads make forking unsafe.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent:
        sys.exit(1)


def stop(children: Iterable[Child], politely: signal.Signals, seconds: float) -> None:
    """Ask them all to stop, and kill those that have not within the time."""
    running = [child for child in children if child.poll() is None]
    for child in running:
        child.send_signal(politely)
    deadline = time.monotonic() + seconds
    for child in running:
        try:
            child.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
