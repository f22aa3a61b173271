"""The array types that the statistics use, and their scaling."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Codes = NDArray[np.int8]


def safe_scale(values: Floats, axis: int | None = None) -> Floats:
    """A power of two that keeps squares from overflowing or vanishing, and changes no digit."""
    largest = np.maximum(values.max(axis=axis), -values.min(axis=axis))
    return np.asarray(np.ldexp(1.0, np.minimum(-np.frexp(largest)[1], 1000)))
