"""Time the scoring of one round of a live hub, beside a local check of its season so far.

    python -m benchmarks.live_round [--rounds 15] [--timed 2] [--cpu]

The hub has 50 models from 50 teams, 50 places, 4 horizons and 23 quantiles. A round is timed from
the call that sends its outcomes until the study has its new result and sequential evidence. The
library's checks run in this process, once it is warm, and the command in a new one. With `--cpu`
the times are those that all the processes spent computing, which suits a busy machine.
"""

import argparse
import io
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date, timedelta
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
import psutil
from scipy.stats import norm

from benchmarks import timing
from snoopcheck import Client, check
from snoopcheck.schemas.work import UNFINISHED
from tests.market import figures
from tests.running import RunningService, run_cli

MODELS = [f"model-{number:02}" for number in range(50)]
PLACES, HORIZONS = 50, 4
LEVELS = [0.01, 0.025, *np.round(np.arange(0.05, 0.951, 0.05), 2).tolist(), 0.975, 0.99]
KEYS = ["reference_date", "location", "horizon", "target_end_date", "output_type", "output_type_id"]
SETTINGS = {"score": "wis", "target": "observation", "benchmark": "baseline", "seed": 1}
# The service starts to refresh the study's page this long after a change, at the latest.
REFRESH_SECONDS = 4


def week(number: int) -> date:
    return date(2025, 10, 4) + timedelta(weeks=number)


def season(rounds: int) -> pl.DataFrame:
    """A row for each quantile, with the outcome and a column for each model."""
    random = np.random.default_rng(0)
    truth = random.gamma(5, 20, (rounds + HORIZONS, PLACES)).round()
    cases = pl.DataFrame(
        [
            (week(at), f"place-{place:02}", ahead, week(at + ahead), truth[at + ahead, place])
            for at, place, ahead in product(range(rounds), range(PLACES), range(HORIZONS))
        ],
        [*KEYS[:4], "observation"],
        orient="row",
    )
    levels = pl.DataFrame({"output_type": "quantile", "output_type_id": LEVELS})
    outcomes, quantiles = cases["observation"].to_numpy(), norm.ppf(LEVELS)
    columns = {
        name: (random.normal(outcomes, error)[:, None] + error * quantiles).round(3).ravel()
        for name, error in zip(["baseline", *MODELS], [20, *np.linspace(19.6, 25, 50)], strict=True)
    }
    return cases.join(levels, how="cross", maintain_order="left_right").with_columns(**columns)


def as_of(whole: pl.DataFrame, number: int) -> pl.DataFrame:
    """The rounds up to this one, with the outcomes of the weeks before it."""
    known = pl.when(pl.col("target_end_date") < week(number)).then("observation")
    return whole.filter(pl.col("reference_date") <= week(number)).with_columns(known)


def write_hub(folder: Path, rounds: pl.DataFrame, known: pl.DataFrame) -> None:
    for (day,), rows in rounds.group_by("reference_date"):
        for model in ["baseline", *MODELS]:
            file = folder / "model-output" / model / f"{day}-{model}.csv"
            file.parent.mkdir(parents=True, exist_ok=True)
            rows.select(*KEYS, value=model).write_csv(file)
    (folder / "target-data").mkdir(exist_ok=True)
    targets = known.select("target_end_date", "location", "observation").drop_nulls().unique()
    targets.write_csv(folder / "target-data" / "time-series.csv")


def send(teams: list[Client], rows: pl.DataFrame) -> None:
    def one(team: Client, model: str) -> None:
        rows.select(*KEYS, model).write_parquet(file := io.BytesIO())
        team.submit("hub", file.getvalue(), publish=True)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(one, teams, MODELS))


def await_refresh(owner: Client) -> None:
    """Or the analyses of the study's page would compete with whatever is timed next."""
    time.sleep(REFRESH_SECONDS)
    kinds = (None, "leaderboard")
    while any(each.status in UNFINISHED for kind in kinds for each in owner.analyses("hub", kind)):
        time.sleep(0.5)


def cpu_seconds(work: Callable[[], object]) -> float:
    def spent() -> float:
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return sum(sum(process.cpu_times()[:4]) for process in family)

    start = spent()
    work()
    return spent() - start


def measure(folder: Path, owner: Client, teams: list[Client], options: argparse.Namespace) -> None:
    rounds, timed = options.rounds, options.timed
    seconds = cpu_seconds if options.cpu else timing.seconds
    whole, first = season(rounds + 1), rounds - timed
    data, origin = [*KEYS, "observation", "baseline"], pl.col("reference_date")
    earlier = whole.filter(origin < week(first))
    owner.create_dataset("hub", earlier.select(data).with_columns(observation=pl.lit(None, float)))
    owner.create_study("hub", "hub", **SETTINGS, live=True, visibility="public")
    send(teams, earlier)
    owner.update_dataset("hub", as_of(whole, first).select(data))
    await_refresh(owner)
    write_hub(folder / "hub", earlier, as_of(whole, first))
    local = partial(check, **SETTINGS, gaps="benchmark")
    local(as_of(whole, 4))

    times = []
    for number in range(first, rounds):
        sent, now = whole.filter(origin == week(number)), as_of(whole, number + 1)
        taking = seconds(partial(send, teams, sent))
        news = now.filter(pl.col("target_end_date") >= week(number)).select(data)
        scoring = seconds(partial(owner.update_dataset, "hub", news.write_csv().encode()))
        await_refresh(owner)
        now.filter(origin <= week(number)).write_parquet(table := folder / "season.parquet")
        write_hub(folder / "hub", sent, now)
        times.append([taking, scoring, seconds(partial(local, table))])
    taking, scoring, on_table = map(statistics.median, zip(*times, strict=True))
    on_folder = seconds(partial(local, folder / "hub"))
    flags = [f"--{name}={value}" for name, value in local.keywords.items()]
    as_command = seconds(lambda: run_cli("check", table, *flags).check_returncode())
    study = owner.status("hub")
    if figures(study.result) != figures(local(table).result):
        sys.exit("The study's result differs from the local check's.")

    print(f"{study.periods} rounds, {study.models} models; medians of the last {timed} rounds")
    print(f"{'scoring a round in the service':46}{scoring:6.2f} s")
    for what, spent in {
        "check() on the hub's folder of CSV files": on_folder,
        "`snoopcheck check` on one wide Parquet file": as_command,
        "check() on that file": on_table,
    }.items():
        print(f"{what:46}{spent:6.2f} s   ratio {scoring / spent:.2f}")
    print(f"{'taking the 50 files of a round, beforehand':46}{taking:6.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--timed", type=int, default=2)
    parser.add_argument("--cpu", action="store_true")
    options = parser.parse_args()
    print(timing.machine())
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="snoopcheck-live-")))
        service = stack.enter_context(RunningService(folder / "data", 2, log_level="warning"))
        admin = stack.enter_context(Client(service.url, service.admin_token))
        owner, *teams = (
            stack.enter_context(Client(service.url, admin.create_team(name).token))
            for name in ["organiser", *MODELS]
        )
        measure(folder, owner, teams, options)


if __name__ == "__main__":
    main()
