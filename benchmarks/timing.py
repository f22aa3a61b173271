"""What the benchmarks share."""

import platform
import statistics
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_info

from snoopcheck.jit import thread_count

# BLAS threads spin for a while after a product, and would take a core from whatever runs next.
_SETTLE_SECONDS = 0.3


def seconds(work: Callable[[], object]) -> float:
    time.sleep(_SETTLE_SECONDS)
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(contenders: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Median seconds after a warm-up. Taking turns spreads the machine's noise over all alike."""
    for work in contenders.values():
        work()
    times = [{name: seconds(work) for name, work in contenders.items()} for _ in range(rounds)]
    return {name: statistics.median(turn[name] for turn in times) for name in contenders}


def machine() -> str:
    cpu, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        cpu = names[0].partition(": ")[2] if names else cpu
    blas = next((pool for pool in threadpool_info() if pool["user_api"] == "blas"), {})
    library = f"{blas.get('internal_api')} ({blas.get('architecture')})"
    return f"{cpu}, {thread_count()} threads; NumPy {np.__version__} on {library}"


def peak_gigabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20
