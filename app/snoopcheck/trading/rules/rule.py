"""A rule, and the history that it trades on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snoopcheck.stats.arrays import Floats

Signals = NDArray[np.int8]
Days = NDArray[np.datetime64]
Parameter = int | float | str | tuple[str, ...]

# These days only feed the indicators. The first position that counts is fixed on the next.
WARM_UP = 250


@dataclass(frozen=True, slots=True)
class Rule:
    """One trading or forecasting rule of a published universe.

    Attributes
    ----------
    name
        Its name as a model. This never changes between releases.
    family
        The kind of rule, such as a filter or a moving average.
    parameters
        Its settings within the family.
    description
        The rule in a sentence.
    """

    name: str
    family: str
    parameters: Mapping[str, Parameter]
    description: str


@dataclass(frozen=True, eq=False)
class History:
    """Closes and volumes in time order, with no gaps. `days` may run on past the last close."""

    closes: Floats
    volumes: Floats | None = None
    days: Days | None = None
