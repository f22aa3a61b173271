"""A small check from the shell, with numba's cache empty and full, over a script that runs arch.

The same command also takes many unordered rows, for its memory.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.timing import machine, side_by_side

ARCH = """
import sys, pandas as pd
from arch.bootstrap import MCS, SPA, StepM
losses = pd.read_csv(sys.argv[1], index_col=0)
base, models = losses["base"], losses.drop(columns="base")
for test in (SPA(base, models), StepM(base, models), MCS(losses, 0.1)):  # 1,000 replicates each
    test.compute()
"""


def losses(rows: int, models: int) -> pl.DataFrame:
    values = np.random.default_rng(0).standard_normal((rows, models + 1)) ** 2
    return pl.DataFrame(values, ["base", *(f"m{model}" for model in range(models))])


def run(*arguments: str | Path, cache: Path | None = None) -> float:
    """The peak memory, in GB."""
    env = os.environ | ({"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=cache)} if cache else {})
    quiet = subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *arguments], env=env, stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_maxrss / 2**20


def from_the_shell(folder: Path, periods: int, models: int) -> None:
    losses(periods, models).with_row_index("t").write_csv(file := folder / "losses.csv")
    check = ("-m", "snoopcheck", "check", file, "--benchmark", "base", "--score", "loss")
    contenders = {
        "arch": lambda: run("-c", ARCH, file),
        "first": lambda: run(*check, cache=folder),
        "later": lambda: run(*check),
    }
    peer, first, later = side_by_side(contenders, 3).values()
    print(
        f"{periods:,} periods, {models} models: arch {peer:.2f} s; "
        f"first check {first / peer:.2f} times that, later {later / peer:.2f}"
    )


def unordered_memory(folder: Path, rows: int) -> None:
    losses(rows, 3).write_parquet(file := folder / "cases.parquet")
    options = ("--benchmark", "base", "--score", "loss", "--each-row", "case")
    print(f"{rows:,} unordered rows: {run('-m', 'snoopcheck', 'check', file, *options):.2f} GB")


def unordered_time(rows: int = 100_000, models: int = 50) -> None:
    import snoopcheck

    table = losses(rows, models)
    values, rng = table.to_numpy(), np.random.default_rng(0)

    def plain() -> None:
        for _ in range(1000):
            np.bincount(rng.integers(rows, size=rows), minlength=rows) @ values

    def check() -> None:
        seed, reading = int(rng.integers(2**31)), {"each_row": "case"}
        str(snoopcheck.check(table, benchmark="base", score="loss", seed=seed, reading=reading))

    peer, own = side_by_side({"NumPy": plain, "check": check}, 3).values()
    print(f"{rows:,} unordered rows, {models} models: NumPy {peer:.1f} s, check {own / peer:.2f}")


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        for size in ((500, 10), (2000, 5)):
            from_the_shell(Path(name), *size)
        for rows in (200_000, 1_000_000):
            unordered_memory(Path(name), rows)
    unordered_time()


if __name__ == "__main__":
    main()
