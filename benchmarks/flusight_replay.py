"""The CDC's FluSight, mirrored week by week and all at once, with a local `check` after each.

It reads flusight_hub_excerpt.zip from the folder that SNOOPCHECK_REFERENCE_DATA names.
"""

import math
import shutil
import zipfile
from datetime import date, timedelta
from pathlib import Path

import polars as pl

import snoopcheck
from benchmarks import hub_replay
from benchmarks.hub_replay import PLAN, on_a_new_service
from snoopcheck.schemas.studies import Study

HUB = hub_replay.HUB.with_name("flusight_hub_excerpt.zip")
COMPARED = {"score": "wis", "target": "observation", "benchmark": "FluSight-baseline"}
ROUNDS, WEEKS, FIRST_THURSDAY = 13, 18, date(2025, 1, 30)


def check_out(hub: Path, folder: Path, day: date) -> Path:
    """The hub on a day. A vintage came out four days after its date, and became the oracle."""
    shutil.copytree(hub, folder, dirs_exist_ok=True)
    for file in folder.glob("model-output/*/*.csv"):
        if date.fromisoformat(file.name[:10]) - timedelta(days=3) > day:
            file.unlink()
    series = pl.read_csv(file := folder / "target-data/time-series.csv", infer_schema=False)
    series = series.filter(pl.col("as_of") <= str(day - timedelta(days=4)))
    series.write_csv(file)
    oracle = series.filter(as_of=pl.max("as_of")).rename({"observation": "oracle_value"})
    oracle.write_csv(folder / "target-data/oracle-output.csv")
    return folder


def compare(study: Study, hub: Path) -> None:
    alone = snoopcheck.check(hub, gaps="benchmark", **COMPARED, **PLAN)
    assert (alone.plan, alone.result.p_values) == (study.plan, study.result.p_values)
    assert math.isclose(alone.result.best.advantage, study.result.best.advantage)


def replay(client: snoopcheck.Client, folder: Path) -> None:
    zipfile.ZipFile(HUB).extractall(folder)
    for week in range(WEEKS):
        day = FIRST_THURSDAY + timedelta(weeks=week)
        weekly = client.mirror_hub(
            "weekly", check_out(folder / "hub", folder / "week", day), **PLAN
        )
        assert weekly.study.periods == min(week, ROUNDS)
        if weekly.study.result:
            compare(weekly.study, folder / "week")
            print(f"{day}: p = {weekly.study.result.p_value:.3f}, as in a local check.", flush=True)

    assert client.mirror_hub("resumed", HUB, as_of=date(2025, 4, 1), **PLAN).study.periods == 9
    once = client.mirror_hub("once", HUB, **PLAN).study
    for study in (weekly.study, client.mirror_hub("resumed", HUB).study, once):
        compare(study, HUB)
        sent = client.forecasts(study.name)
        assert (sent["reference_date"].n_unique(), sent["backfilled"].any()) == (ROUNDS, False)
        assert study.sequential == once.sequential
        assert client.verify(study.name).ok
        print(f"{study.name}: all {ROUNDS} rounds were on time, and the ledger verifies.")
    print(once.result.verdict, f"The sequential p-value is {once.sequential.p_value:.3g}.")


if __name__ == "__main__":
    on_a_new_service(HUB, replay)
