"""Kill workers, the API and Postgres while teams contribute, and check that nothing was harmed.

    python -m benchmarks.faults [--kills 100] [--seed 1]

The seed fixes the data, the order of the victims and the pauses. Where each kill lands in a request
or a job is up to the machine. It starts a service of its own on loopback, and kills only that.
Meanwhile a live study goes through round after round of forecasts and updates. A long run starts
new studies on the same service every 100 kills, and audits the earlier ones again at its end.
"""

import argparse
import random
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import httpx
import numpy as np
import polars as pl
import psutil

from benchmarks.live_faults import Season
from snoopcheck import Client, SnoopcheckError, check
from snoopcheck.formats.ledger import Disclosure
from snoopcheck.schemas.contributions import Contribution
from snoopcheck.stats.bootstrap.maxima import histogram_of
from tests.market import figures
from tests.running import RunningService

PERIODS = 1000
SETTINGS = {"score": "position", "target": "return", "benchmark": 0}
PLAN = {"replicates": 500, "block_length": 5, "seed": 7}
# A job is one that runs in a process of its own, and a backend is one of Postgres's processes.
VICTIMS = {"worker": ("worker", "job")}
DECK = ("worker", "api", "postgres") * 2 + ("worker", "api", "backend", "worker")
SENDERS: tuple[Disclosure, ...] = ("series", "series", "series", "sketch", "maxima", "histogram")
MOST_MODELS = {"series": 200, "sketch": 20, "maxima": 20}
MOST_EACH = 2000  # Contributions of one sender.
KILLS_PER_STUDY = 100  # A study that went on growing would slow each kill more than the last.
PATIENCE = 300
AT_ONCE = 0.2  # The share of kills that do not wait for the service to recover from the last.


@dataclass(frozen=True)
class Sent:
    sender: int
    number: int
    answer: Contribution


@dataclass
class Run:
    service: RunningService
    seed: int
    accepted: list[Sent] = field(default_factory=list)
    counted: Counter[str] = field(default_factory=Counter)
    kills: Counter[str] = field(default_factory=Counter)
    replays: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    def __enter__(self) -> "Run":
        """Make the teams, and two studies that are alike."""
        self._open, self.teams = ExitStack(), []
        self.study, self.twin = f"struck-{self.seed}", f"calm-{self.seed}"
        admin = self._open.enter_context(Client(self.service.url, self.service.admin_token))
        for sender in range(len(SENDERS)):
            token = admin.create_team(f"sender-{self.seed}-{sender}").token
            self.teams.append(self._open.enter_context(Client(self.service.url, token)))
            self.teams[-1]._transport._http.event_hooks["response"].append(self._note_replay)
        self.owner = self.teams[0]
        self.owner.create_dataset(self.study, self.data())
        terms = {"visibility": "public", "quota": {"contributions": None, "named_models": None}}
        for name in (self.study, self.twin):
            self.owner.create_study(name, self.study, **terms, **SETTINGS, **PLAN)
        self.season = Season(self.owner, self.teams[1:3], f"live-{self.seed}", self.seed)
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def data(self) -> pl.DataFrame:
        returns = np.random.default_rng(self.seed).normal(0, 0.01, PERIODS)
        return pl.DataFrame({"period": range(PERIODS), "return": returns})

    def models(self, sender: int, number: int) -> pl.DataFrame:
        if SENDERS[sender] == "histogram":  # A growing search, each in place of the one before.
            grown = np.random.default_rng([self.seed, sender]).integers(
                -1, 2, (number + 2, PERIODS)
            )
            return pl.DataFrame(grown.T).insert_column(0, pl.Series("period", range(PERIODS)))
        rng = np.random.default_rng([self.seed, sender, number])
        positions = rng.integers(-1, 2, (rng.integers(2, MOST_MODELS[SENDERS[sender]]), PERIODS))
        named = {f"{sender}.{number}.{k}": row for k, row in enumerate(positions)}
        return pl.DataFrame({"period": range(PERIODS), **named})

    def submit(self, study: str, sender: int, number: int) -> Contribution:
        # Published, so that any reader can replay the whole ledger.
        return self.teams[sender].submit(
            study, self.models(sender, number), disclose=SENDERS[sender], publish=True, wait=False
        )

    def strike(self, kills: int, say: Callable[[str], object] = print) -> None:
        """Deal the kills while every team contributes."""
        ended = threading.Event()
        with ThreadPoolExecutor(len(SENDERS) + 1) as pool:
            sending = [pool.submit(self._send, each, ended) for each in range(len(SENDERS))]
            sending.append(pool.submit(self.season.play, ended))
            try:
                self._await_progress("series")
                for number, victim in enumerate(self._deal(kills), 1):
                    say(f"{number:3}: {victim}, with {len(self.accepted)} accepted")
            finally:
                ended.set()
        for sender in sending:
            sender.result()

    def _deal(self, kills: int) -> Iterator[str]:
        rng = random.Random(self.seed)
        deck = list(islice(cycle(DECK), kills))
        rng.shuffle(deck)
        for victim in deck:
            pause, choice, waits = rng.uniform(0, 0.5), rng.random(), rng.random() >= AT_ONCE
            time.sleep(pause)
            self._await(f"a process to kill ({victim})", partial(self._kill, victim, choice))
            self.kills[victim] += 1
            yield victim
            if waits:
                self._await_progress("series" if victim == "worker" else "sketch")

    def _kill(self, victim: str, choice: float) -> bool:
        kinds = VICTIMS.get(victim, (victim,))
        alive = [process for kind in kinds for process in self.service.parts(kind)]
        with suppress(IndexError, psutil.NoSuchProcess):
            alive[int(choice * len(alive))].kill()
            return True
        return False

    def _send(self, sender: int, ended: threading.Event) -> None:
        rng, kind = random.Random(f"{self.seed} {sender}"), SENDERS[sender]
        for number in range(MOST_EACH):
            if ended.wait(rng.uniform(0, 0.6)):
                return
            try:
                answer = self.submit(self.study, sender, number)
                self.accepted.append(Sent(sender, number, answer))
                self.teams[sender].wait(answer, timeout=PATIENCE)
                self.counted[kind] += 1
            except SnoopcheckError as error:
                self.faults.append(f"Sender {sender}, with its {kind} number {number}: {error}")

    def _await_progress(self, kind: str) -> None:
        before = self.counted[kind]
        self._await(f"one more {kind} to be counted", lambda: self.counted[kind] > before)

    def _await(self, what: str, happened: Callable[[], bool]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not happened():
            if time.monotonic() > deadline:
                sys.exit("\n".join([*self.faults, f"FAILED: waited {PATIENCE} s for {what}."]))
            time.sleep(0.02)

    def _note_replay(self, response: httpx.Response) -> None:
        if "Idempotent-Replayed" in response.headers:
            self.replays.append(response.url.path)

    def repeat_undisturbed(self) -> None:
        for sent in self.accepted:
            answer = self.submit(self.twin, sent.sender, sent.number)
            self.teams[sent.sender].wait(answer, timeout=PATIENCE)

    def audit(self) -> list[str]:
        """All that is wrong with the study that was struck."""
        owner, study = self.owner, self.study
        answered = Counter(sent.answer.id for sent in self.accepted)
        listed = {each.id: each.status for team in self.teams for each in team.contributions(study)}
        entered = Counter(entry.body["contribution"] for entry in owner.ledger(study))
        verification, result = owner.verify(study), figures(owner.status(study).result)
        grown = [sent for sent in self.accepted if SENDERS[sent.sender] == "histogram"]
        sent = (
            self.models(sent.sender, sent.number) for sent in self.accepted if sent not in grown
        )
        last = grown[-1]
        latest = check(
            self.data(), models=self.models(last.sender, last.number), **SETTINGS, **PLAN
        ).maxima
        offline = check(self.data(), models=sent, resume=histogram_of(latest), **SETTINGS).result
        with self.service.connect() as db:
            failed = db.execute(
                "SELECT error FROM analyses JOIN studies ON studies.id = study_id "
                "WHERE status = 'failed' AND name = %s",
                [study],
            ).fetchall()
        holds = {
            "just the accepted contributions are stored, and all are done": (
                listed == dict.fromkeys(answered, "done")
            ),
            "each is in the ledger once": entered == answered and max(answered.values()) == 1,
            "the ledger verifies when it is replayed": verification.ok and verification.replayed,
            "the p-values equal the undisturbed study's": (
                result == figures(owner.status(self.twin).result)
            ),
            "the p-values equal those of all the models offline": result == figures(offline),
            "no analysis failed": not failed,
        }
        return (
            self.faults
            + self.season.audit()
            + [f"It is not true that {claim}." for claim in holds if not holds[claim]]
        )

    def summary(self) -> str:
        def each(counts: Counter[str]) -> str:
            return f"{counts.total()} ({', '.join(f'{n} {k}' for k, n in sorted(counts.items()))})"

        with self.service.connect() as db:
            repeated, most, slowest = db.execute(
                "SELECT count(*) FILTER (WHERE attempts > 1), max(attempts), "
                "extract(epoch FROM max(finished_at - contributions.created_at)) "
                "FROM contributions JOIN studies ON studies.id = study_id WHERE studies.name = %s",
                [self.study],
            ).fetchone()
        result = self.owner.status(self.study).result
        return (
            f"Kills: {each(self.kills)}\n"
            f"Accepted: {each(Counter(sent.answer.kind for sent in self.accepted))}, "
            f"with {result.models:,} models\n"
            f"Requests whose lost answer was replayed: {len(self.replays)}\n"
            f"Series that were started more than once: {repeated} (at most {most} times)\n"
            f"Longest from accepted to counted: {slowest:.0f} s\n"
            f"Rounds of the live study: {self.season.rounds}\n"
            f"Reality Check p-value: {result.reality_check}"
        )


def strike_and_audit(service: RunningService, kills: int, first_seed: int) -> list[str]:
    say = partial(print, flush=True)
    with ExitStack() as opened:
        runs: list[Run] = []
        for seed, dealt in enumerate(range(0, kills, KILLS_PER_STUDY), first_seed):
            runs.append(run := opened.enter_context(Run(service, seed)))
            run.strike(min(KILLS_PER_STUDY, kills - dealt), say)
            run.repeat_undisturbed()
            say(run.summary())
            if faults := run.audit():
                return faults
        # Later kills must not have harmed the studies that were already audited.
        return [fault for run in runs[:-1] for fault in run.audit()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options, start = parser.parse_args(), time.monotonic()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory(prefix="snoopcheck-faults-") as folder:
        temporary = Path(folder, "temporary")
        temporary.mkdir()
        launcher = ["env", f"TMPDIR={temporary}"]
        settings = {"max_refreshed_models": 2000, "log_level": "warning"}
        with RunningService(Path(folder, "data"), 2, launcher, **settings) as service:
            faults = strike_and_audit(service, options.kills, options.seed)
        if left := [path for path in temporary.rglob("*") if path.is_file()]:
            faults.append(f"Temporary files were left behind: {left}")
    print(*faults, "FAILED" if faults else "Passed", sep="\n", end=" ")
    print(f"in {time.monotonic() - start:.0f} s.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
