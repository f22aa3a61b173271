"""What the tests of single models share: levels, critical values and progress."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import TIE_TOLERANCE

Flags = NDArray[np.bool_]
# Told the share of the work that is done. It may raise, to stop the work.
Report = Callable[[float], None]


def silent(_: float) -> None:
    """A progress callback that does nothing."""


def portion(report: Report, index: int, count: int) -> Report:
    """The progress callback for one of `count` equal parts of some work."""
    return lambda share: report((index + share) / count)


def check_level(level: Any, name: str = "The level alpha") -> None:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 0.05, not {level!r}.")


def check_choice(name: str, choice: Any, choices: Sequence[str]) -> None:
    if choice not in choices:
        raise InputError(f"Unknown {name} {choice!r}. Use one of {', '.join(choices)}.")


def critical_value(replicates: Floats, alpha: float) -> float:
    """An observed value has a p-value of at most `alpha` exactly when it exceeds this."""
    count = len(replicates)
    # Shares are compared as they are reported: alpha × count may round to either side.
    allowed = np.count_nonzero(np.arange(1, count) / count <= alpha)
    ordered = np.sort(replicates)
    return float(ordered[count - 1 - allowed] + TIE_TOLERANCE * max(ordered[-1], -ordered[0]))
