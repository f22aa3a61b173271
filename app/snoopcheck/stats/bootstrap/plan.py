"""The resamples that everyone in a search shares."""

import math
import threading
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Self, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.defaults import DEFAULT_REPLICATES, Scheme

_FEWEST_PERIODS = 11
DEFAULT_SEED = 0
SEED_LIMIT = 2**53
_PERIOD_LIMIT = 2**31
_HALF_WORD = np.uint64(32)
_own = threading.local()


def politis_white(series: Floats, *, whole: bool) -> float:
    """Politis and White's (2004) length for fixed (`whole`) or stationary blocks, or NaN.

    It equals arch's `optimal_block_length`, whose import takes as long as a century of rules.
    """
    periods = len(series)
    quiet_lags = max(5, int(math.log10(periods)))
    longest = math.ceil(math.sqrt(periods)) + quiet_lags
    if series.min() == series.max() or periods < _FEWEST_PERIODS:
        return math.nan
    scaled = series / np.abs(series).max()  # Squares overflow or vanish at extreme scales.
    centred = scaled - scaled.mean()
    products = np.array(
        [np.sum(centred[lag:] * centred[: periods - lag]) for lag in range(longest + 1)]
    )

    # Autocorrelations are weighed up to twice the lag from which several in a row are negligible.
    squares, kept = np.square(centred), periods - 1 - np.arange(longest)
    early, late = (np.append(0, np.cumsum(each))[kept] for each in (squares, squares[::-1]))
    bound = 2 * math.sqrt(math.log10(periods) / periods) * np.sqrt(early * late)
    quiet = sliding_window_view(np.abs(products[:-1]) < bound, quiet_lags).all(axis=1)
    reach = min(2 * max(int(quiet.argmax()), 1), longest) if quiet.any() else longest

    lags = np.arange(1, reach + 1)
    weighted = 2 * np.minimum(1, 2 * (1 - lags / reach)) * products[lags]
    with np.errstate(all="ignore"):
        memory = np.sum(lags * weighted) / (products[0] + weighted.sum())
        length = float(np.cbrt((1.5 if whole else 1) * memory**2 * periods))
    return min(length, math.ceil(min(3 * math.sqrt(periods), periods / 3)))


def default_block_length(periods: int, *, whole: bool, series: Floats | None = None) -> float:
    """Politis–White's length for `series`, at least n^(1/3) and at most n/2."""
    length = math.cbrt(periods)
    if series is not None and (estimate := politis_white(series, whole=whole)) > length:
        length = estimate
    # Rounded up, so that it can be typed again and machines agree despite their last digits.
    steps = 1 if whole else 100
    rounded = math.ceil(round(length * steps, 6)) / steps
    return min(rounded, periods // 2 if whole else periods / 2)


@dataclass(frozen=True, init=False)
class Plan:
    """The bootstrap's resamples. Equal plans give the same resamples on any machine.

    Parameters
    ----------
    periods
        The number of periods in the sample, at least 3.
    replicates
        How many resamples to draw.
    block_length
        The mean length of a block of consecutive periods. By default the cube root of `periods`.
        `Plan.for_series` estimates one from data.
    seed
        Fixes the resamples.
    scheme
        "stationary" draws blocks of random length. "circular" and "moving" draw blocks of one
        length, which wrap around the sample's end or do not.
    overlap
        How many periods ahead the forecasts look, if that is known. It changes no resample. Up
        to ten lengths of it, a robust p-value is at least 2^(−`periods` / `overlap`).

    References
    ----------
    Politis, D. N. and Romano, J. P. (1994). The stationary bootstrap. Journal of the American
        Statistical Association 89, 1303-1313.
    """

    periods: int
    replicates: int
    block_length: float
    seed: int
    scheme: Scheme
    overlap: int = field(repr=False, compare=False)

    def __init__(
        self,
        periods: int,
        replicates: int = DEFAULT_REPLICATES,
        block_length: float | None = None,
        seed: int = DEFAULT_SEED,
        scheme: Scheme = "stationary",
        overlap: int = 1,
    ) -> None:
        periods = _checked_periods(periods)
        if scheme not in get_args(Scheme):
            raise InputError(f"Unknown scheme {scheme!r}. Use {', '.join(get_args(Scheme))}.")
        if block_length is None:
            block_length = default_block_length(periods, whole=scheme != "stationary")
        fields = {
            "periods": periods,
            "replicates": whole_number(
                "The number of replicates", replicates, 1, _PERIOD_LIMIT - 1
            ),
            "block_length": _checked_block_length(block_length, periods, scheme),
            "seed": whole_number("The seed", seed, 0, SEED_LIMIT - 1),
            "scheme": scheme,
            "overlap": whole_number("The overlap", overlap, 1),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @classmethod
    def for_series(
        cls,
        series: Any,
        *,
        replicates: int = DEFAULT_REPLICATES,
        seed: int = DEFAULT_SEED,
        scheme: Scheme = "stationary",
    ) -> Self:
        """A plan with Politis and White's (2004) block length, or at least n^(1/3).

        Parameters
        ----------
        series
            The n values whose dependence the blocks should keep.
        replicates, seed, scheme
            As in `Plan`.
        """
        values = np.asarray(series, dtype=np.float64)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError("A block length is estimated from one series of finite numbers.")
        periods = _checked_periods(len(values))
        length = default_block_length(periods, whole=scheme != "stationary", series=values)
        return cls(periods, replicates, length, seed, scheme)

    def blocks(self, replicate: int) -> tuple[Integers, Integers]:
        """The start and length of each block of one `replicate`. A block wraps from n − 1 to 0."""
        replicate = whole_number("The replicate", replicate, 0, self.replicates - 1)
        words = _philox(self.seed, replicate).random_raw(self.periods)
        choices = self.periods
        if self.block_length == 1:  # Every period opens a block.
            words >>= _HALF_WORD
            words *= np.uint64(choices)
            words >>= _HALF_WORD
            return words.view(np.int64), np.ones(choices, np.int64)
        if self.scheme == "stationary":
            opens = words.astype(np.uint32) <= math.floor(2**32 / self.block_length) - 1
            opens[0] = True
            openings = np.flatnonzero(opens)
        else:
            openings = np.arange(0, self.periods, int(self.block_length))
            if self.scheme == "moving":
                choices -= int(self.block_length) - 1
        starts = ((words[openings] >> _HALF_WORD) * np.uint64(choices)) >> _HALF_WORD
        lengths = np.empty_like(openings)
        lengths[:-1] = openings[1:] - openings[:-1]
        lengths[-1] = self.periods - openings[-1]
        return starts.astype(np.int64), lengths

    def indices(self, replicate: int) -> Integers:
        """The n periods that one `replicate` draws, in order. Both are counted from 0."""
        starts, lengths = self.blocks(replicate)
        openings = np.cumsum(lengths) - lengths
        unwrapped: Integers = np.repeat(starts - openings, lengths) + np.arange(self.periods)
        return unwrapped % self.periods


def _philox(seed: int, replicate: int) -> np.random.Philox:
    """This thread's generator at the start of a key's stream. A new one takes ten times as long."""
    if not hasattr(_own, "philox"):
        _own.philox = np.random.Philox(key=0)
        _own.start = _own.philox.state
    _own.start["state"]["key"][:] = seed, replicate
    _own.philox.state = _own.start
    philox: np.random.Philox = _own.philox
    return philox


def _checked_periods(periods: object) -> int:
    if isinstance(periods, Integral) and int(periods) < 3:
        raise InputError(
            f"The bootstrap needs at least 3 periods, and there {'is' if periods == 1 else 'are'} "
            f"{periods}. Give one row per period, not values that are already averaged."
        )
    return whole_number("The number of periods", periods, 3, _PERIOD_LIMIT - 1)


def _checked_block_length(value: object, periods: int, scheme: Scheme) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"The block length must be a number, not {value!r}.")
    length = float(value)
    if not 1 <= length <= periods / 2:
        reason = " Longer blocks make every resample much the same as the sample."
        raise InputError(
            f"The block length must lie between 1 and {periods / 2:g}, half of the {periods:,} "
            f"periods, not {length:g}.{reason if length > 1 else ''}"
        )
    if scheme != "stationary" and not length.is_integer():
        raise InputError(f"The {scheme} scheme needs a whole block length, not {length:g}.")
    return length
