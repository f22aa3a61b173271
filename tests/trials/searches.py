"""A market of 400 days, and rules with no skill."""

import numpy as np
import pandas as pd

import snoopcheck

DAYS = pd.bdate_range("2020-01-01", periods=400, name="date")
_noise = np.random.default_rng(5).normal(0, 0.01, (400, 13))
DATA = pd.DataFrame({"market": _noise[:, 0]}, DAYS)
RULES = pd.DataFrame(_noise[:, 1:], DAYS, [f"rule {k}" for k in range(12)])
SETTINGS = {"score": "gain", "benchmark": "market", "replicates": 200}


def log(folder, periods=400, **settings):
    return snoopcheck.Trials(folder / "log", DATA[:periods], **SETTINGS | settings)


def day(at):
    return str(DAYS[at].date())


def figures(outcome):
    """All of a result but its notes."""
    whole = outcome.to_dict()
    del whole["result"]["notes"]
    return whole


def names(outcome):
    return {row["model"] for row in outcome.leaderboard.models if not row["is_benchmark"]}
