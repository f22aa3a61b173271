"""Sizes that cannot fit in memory are refused before any resampling."""

import re
import tracemalloc

import numpy as np
import pytest

import snoopcheck
from snoopcheck import InputError, Plan, memory
from snoopcheck.stats.bootstrap import sizes
from tests.market import DATA, RULES

ADVANTAGES = np.random.default_rng(0).normal(size=(100, 3))
COMPARISON = ["--score", "position", "--target", "return", "--benchmark", "0"]


@pytest.fixture
def container(monkeypatch, tmp_path):
    """A container's limit of one gigabyte, whatever the machine has."""
    (tmp_path / "memory.max").write_text(f"{2**30}\n")
    (tmp_path / "unlimited").write_text("max\n")
    files = [tmp_path / name for name in ("absent", "unlimited", "memory.max")]
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", files)


@pytest.mark.parametrize(
    "name",
    [
        *("bootstrap", "running_maxima", "reality_check", "spa", "stepm", "mcs", "fdr"),
        *("adjusted", "resampled_spa", "monte_carlo", "block_length"),
    ],
)
def test_the_library_refuses(container, name):
    with pytest.raises(InputError, match=r"100,000,000 replicates .* of the 1\.0 GB here"):
        getattr(snoopcheck, name)(ADVANTAGES, Plan(100, 10**8))


@pytest.mark.parametrize(
    "command",
    [
        ["check"],
        ["check", "--criterion", "sharpe", "--risk-free", "0"],
        *(["analyze", method] for method in ("stepm", "mcs", "monte-carlo", "subperiods")),
    ],
)
def test_the_commands_refuse(container, cli, tmp_path, command):
    RULES.with_columns(DATA["return"]).write_csv(tmp_path / "rules.csv")
    status, out, errors = cli(*command, "rules.csv", *COMPARISON, "--replicates", 10**8)
    assert (status, out) == (2, "")
    assert "GB of memory" in errors


def test_the_advised_number_is_accepted(container):
    with pytest.raises(InputError, match="or fewer models") as refusal:
        sizes.require_fit(Plan(27_000, 100_000), 17_298, copies=2)
    advised = int(re.search(r"Try ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    assert advised == 1000
    sizes.require_fit(Plan(27_000, advised), 17_298, copies=2)


def test_the_estimate_is_near_what_is_used(monkeypatch):
    models, estimates = np.random.default_rng(0).normal(size=(400, 30)), []
    snoopcheck.spa(models, Plan(400, 20))
    monkeypatch.setattr(
        sizes, "require_room", lambda count, each, _: estimates.append(count * each)
    )
    tracemalloc.start()
    snoopcheck.spa(models, Plan(400, 8000))
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.6 < max(estimates) / used < 1.25
