"""Defaults and limits that `--help` shows, so this module must import nothing slow."""

from typing import Literal

DEFAULT_ALPHA = 0.05
DEFAULT_MCS_ALPHA = 0.1
# The p-value that a verdict follows.
Order = Literal["score", "relative_skill"]
Test = Literal["robust", "spa", "reality_check"]
Transform = Literal["log", "sqrt"]
Scheme = Literal["stationary", "circular", "moving"]
DEFAULT_REPLICATES = 1000
# Leaves room for the sums and differences that the tests take.
LARGEST_VALUE = 1e300
