"""A real service in a subprocess, and the command line as a user runs it."""

import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import psutil
import psycopg

from snoopcheck.server.platform.database.postgres import running_url

COMMAND = [sys.executable, "-m", "snoopcheck"]
PATIENCE = 180


def environment(**settings):
    """None of the developer's own settings, which may name a service that matters."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith("SNOOPCHECK_")}
    return kept | {f"SNOOPCHECK_{name.upper()}": str(value) for name, value in settings.items()}


def run_cli(*arguments, **settings):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(**settings),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return outcome


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _kind_of(process):
    words = process.cmdline()
    if "snoopcheck.server.runtime.isolated_job" in words:
        return "job"
    if "snoopcheck.server.runtime.roles" in words:
        if process.parent().cmdline() == words:
            return "reader" if process.parent().parent().cmdline() == words else "forker"
        return "api" if "api" in words else "worker"
    if any(word.startswith("--cluster_name") for word in words):
        return "postgres"
    return "backend" if words and words[0].startswith("postgres: ") else None


class RunningService:
    def __init__(self, data_dir, workers=2, launcher=(), **settings):
        self.data_dir, self._settings = Path(data_dir), settings
        options = ["--data-dir", data_dir, "--port", "0", "--workers", str(workers)]
        self.process = subprocess.Popen(
            [*launcher, *COMMAND, "serve", *options],
            env=environment(**settings),
            stdout=subprocess.PIPE,
            text=True,
        )
        self.output = ""
        for line in self.process.stdout:
            self.output += line
            if found := re.match(r"Serving at (\S+)", line):
                self.url = found[1]
                break
        else:
            raise AssertionError(f"serve ended with {self.process.wait()}: {self.output}")
        shown = re.search(r"SNOOPCHECK_ADMIN_TOKEN=(\S+)", self.output)
        self.admin_token = shown[1] if shown else settings.get("admin_token")

    @cached_property
    def database_url(self):
        return self._settings.get("database_url") or running_url(self.data_dir)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(PATIENCE)
        self.process.stdout.close()

    def family(self):
        parent = psutil.Process(self.process.pid)
        return [parent, *parent.children(recursive=True)]

    def parts(self, kind):
        """The live processes of one kind: api, reader, worker, postgres, or job (run apart)."""
        found = []
        for process in self.family()[1:]:
            with suppress(psutil.Error):
                if _kind_of(process) == kind:
                    found.append(process)
        return found

    def connect(self):
        return psycopg.connect(self.database_url, autocommit=True)
