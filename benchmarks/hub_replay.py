"""A real hub's season, mirrored vintage by vintage, with a local `check` after each.

It reads flu_metrocast_hub.zip from the folder that SNOOPCHECK_REFERENCE_DATA names. Given a number
n, it stops at only every n-th vintage.
"""

import math
import os
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

import snoopcheck
from tests.running import RunningService

HUB = Path(os.environ.get("SNOOPCHECK_REFERENCE_DATA", "../shared/data")) / "flu_metrocast_hub.zip"
PLAN = {"replicates": 1000, "seed": 0}
COMPARED = {"score": "wis", "target": "observation", "benchmark": "epiENGAGE-baseline"}


def check_out(archive: zipfile.ZipFile, folder: Path, day: str) -> None:
    """The hub's repository on a day: the rounds held by then, and the vintages issued by then."""
    for name in archive.namelist():
        if "/model-output/" not in name or Path(name).name[:10] <= day:
            archive.extract(name, folder)
    file = folder / "hub/target-data/time-series.csv"
    pl.read_csv(file, infer_schema=False).filter(pl.col("as_of") <= day).write_csv(file)


def replay(client: snoopcheck.Client, folder: Path, step: int) -> None:
    archive, compared, p_value = zipfile.ZipFile(HUB), 0, 1.0
    issued = pl.read_csv(archive.read("hub/target-data/time-series.csv"))["as_of"].unique().sort()
    first = min(
        Path(name).name[:10] for name in archive.namelist() if name.endswith("baseline.csv")
    )
    print("| vintage | rounds scored | models | robust p | sequential p | seconds |")
    print("|---|---|---|---|---|---|")
    for day in issued.filter(issued >= first).to_list()[::-step][::-1]:
        check_out(archive, folder, day)
        start = time.perf_counter()
        study = client.mirror_hub("weekly", folder / "hub", **PLAN).study
        seconds, result = time.perf_counter() - start, study.result
        assert study.sequential.p_value <= p_value
        p_value = study.sequential.p_value
        if result is not None:
            alone = snoopcheck.check(folder / "hub", gaps="benchmark", **COMPARED, **PLAN)
            assert alone.plan == study.plan, day
            assert (alone.result.p_values, alone.result.robust) == (result.p_values, result.robust)
            assert math.isclose(alone.result.best.advantage, result.best.advantage)
            compared += 1
        cells = [day, study.periods, study.models, result.robust if result else ""]
        print("|", " | ".join(map(str, cells)), f"| {p_value:.3g} | {seconds:.1f} |", flush=True)
    print(f"\nThe study equalled a local check on all {compared} vintages that have a result.")

    assert study.sequential.p_value < 0.05, "The season gave no sequential evidence."
    once = client.mirror_hub("once", HUB, **PLAN).study
    assert (once.sequential, once.result.p_values) == (study.sequential, study.result.p_values)
    print("One run at the end of the season gave the same results.")
    assert not client.mirror_hub("weekly", HUB).versions
    assert client.status("weekly").ledger == study.ledger
    verification = client.verify("weekly")
    assert verification.ok, verification.problems
    print(verification.summary, study.result.verdict, sep="\n")
    for method in ("sequential", "sequential_mcs"):
        print(client.analyze("weekly", method).result.verdict)


def on_a_new_service(hub: Path, work: Callable[[snoopcheck.Client, Path], object]) -> None:
    if not hub.exists():
        sys.exit(f"{hub} is absent. Name its folder in SNOOPCHECK_REFERENCE_DATA.")
    with (
        tempfile.TemporaryDirectory() as folder,
        RunningService(Path(folder, "service")) as service,
    ):
        with snoopcheck.Client(service.url, service.admin_token) as admin:
            token = admin.create_team("hub").token
        with snoopcheck.Client(service.url, token) as client:
            work(client, Path(folder))


if __name__ == "__main__":
    on_a_new_service(HUB, partial(replay, step=int(sys.argv[1]) if sys.argv[1:] else 1))
