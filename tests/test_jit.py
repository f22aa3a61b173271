import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import snoopcheck
from tests.running import PATIENCE, environment

PROGRAM = """
from snoopcheck.jit import compiled

@compiled
def double(value):
    return 2 * value

print("ready", flush=True)
input()
print(double(21), sum(double.stats.cache_misses.values()))
"""


def test_processes_that_need_a_loop_at_once_compile_it_once(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, tmp_path / "program.py"]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    pair = [subprocess.Popen(command, env=environment(), **options) for _ in range(2)]
    assert [process.stdout.readline() for process in pair] == ["ready\n"] * 2
    for process in pair:
        process.stdin.write("go\n")
    printed = [process.communicate(timeout=PATIENCE)[0] for process in pair]
    assert sorted(printed) == ["42 0\n", "42 1\n"]


CALLEE = "from snoopcheck.jit import compiled\n\n@compiled\ndef answer():\n    return {}\n"
CALLER = """
from snoopcheck.callee import answer
from snoopcheck.jit import compiled

@compiled
def ask():
    return answer()

print(ask(), sum(ask.stats.cache_misses.values()))
"""


@pytest.fixture
def package(tmp_path):
    """The compiler's module alone in a package, with a loop that calls one in another file."""
    folder = tmp_path / "snoopcheck"
    folder.mkdir()
    for name in ("jit.py", "compiling.py", "errors.py"):
        shutil.copy(Path(snoopcheck.__file__).with_name(name), folder)
    (folder / "__init__.py").touch()
    (folder / "callee.py").write_text(CALLEE.format(1))
    (folder / "caller.py").write_text(CALLER)
    return folder


def answer_and_compilations(package):
    command = [sys.executable, "-B", "-m", "snoopcheck.caller"]
    return subprocess.check_output(command, cwd=package.parent, text=True, timeout=PATIENCE).split()


def test_a_change_to_a_callee_alone_recompiles_its_caller(package):
    assert answer_and_compilations(package) == ["1", "1"]
    (package / "callee.py").write_text(CALLEE.format(2))
    assert answer_and_compilations(package) == ["2", "1"]


def test_an_empty_cache_file_is_replaced(package):
    answer_and_compilations(package)
    for pattern in ("caller*.nbi", "callee*.nbc"):
        [file] = (package / "__pycache__").glob(pattern)
        file.write_bytes(b"")
    assert answer_and_compilations(package) == ["1", "1"]
    assert answer_and_compilations(package) == ["1", "0"]


def test_only_the_first_run_says_that_it_is_compiling(tmp_path):
    program = "from snoopcheck.stats.inference.mcs import inverse_error as f; f(1.0, 1.0, 1.0)"
    env = environment() | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run([sys.executable, "-c", program], env=env, capture_output=True, text=True)
        for _ in range(2)
    )
    assert (first.stdout, first.stderr.count("is compiling")) == ("", 1)
    assert (second.returncode, second.stderr) == (0, "")
