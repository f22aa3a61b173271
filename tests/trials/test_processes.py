"""Real processes share a folder, and are killed."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from threading import Barrier

from snoopcheck import Trials
from snoopcheck.trials.folder import Folder
from tests.trials.searches import RULES, log

WRITER = """
import itertools, sys, numpy as np
from pathlib import Path
from tests.trials.searches import log
print("ready", flush=True)
input()
trials, random = log(Path(sys.argv[1])), np.random.default_rng(int(sys.argv[2]))
for step in range(int(sys.argv[3])):
    trials.add(random.normal(0, 0.01, 400), name := f"{sys.argv[2]}-{step}")
    print(name, flush=True)
input()
outcome = trials.check()
print(outcome.p_value, outcome.result.notes[0], flush=True)
"""


def writers(running, folder, count, steps):
    """They have all started before any makes the log."""
    started = []
    for seed in range(count):
        command = [sys.executable, "-c", WRITER, str(folder), str(seed), str(steps)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        started.append(
            running.enter_context(subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes))
        )
        running.callback(started[-1].kill)
    assert [each.stdout.readline() for each in started] == ["ready\n"] * count
    go_on(started)
    return started


def go_on(processes):
    for each in processes:
        print(file=each.stdin, flush=True)


def listed(folder):
    return set(Trials(folder / "log").to_frame()["name"])


def test_a_kill_loses_nothing_that_was_acknowledged(tmp_path):
    acknowledged = set()
    with ExitStack() as running:
        # The 128th trial of a process is where it packs its files.
        for each, steps in zip(writers(running, tmp_path, 3, 3000), (127, 200, 383), strict=True):
            acknowledged |= {each.stdout.readline().strip() for _ in range(steps)}
            each.kill()
            acknowledged |= set(each.stdout.read().split())
            assert each.wait() == -9
            assert acknowledged <= listed(tmp_path)  # While the others still write and pack.
    assert len(listed(tmp_path) - acknowledged) <= 3
    assert log(tmp_path).check().periods == 120


def test_processes_make_fill_and_open_one_log_at_once(tmp_path):
    with ExitStack() as running:
        both = writers(running, tmp_path, 2, 140)
        added = {each.stdout.readline().strip() for each in both for _ in range(140)}
        go_on(both)
        answers = {each.stdout.readline() for each in both}
    assert listed(tmp_path) == added
    [answer] = answers
    assert "Of 280 trials" in answer
    assert sorted(path.name for path in (tmp_path / "log/history").iterdir()) == ["1", "2"]


def test_of_two_openings_that_race_one_counts(tmp_path, monkeypatch):
    log(tmp_path).add(RULES)
    commit, together = Folder.commit, Barrier(2, timeout=20)
    monkeypatch.setattr(Folder, "commit", lambda *given: together.wait() * 0 or commit(*given))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda who: log(tmp_path, author=who).check(), ("ada", "bob"))
    assert first.to_dict() == second.to_dict()
    assert "Openings: 1." in repr(log(tmp_path))
