"""Holding some of a table's values back, unless its other columns give them away."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from snoopcheck.design.holdout import emptied
from snoopcheck.design.seals import Seal
from snoopcheck.errors import InputError
from snoopcheck.formats.canonical import digest
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.matching import grouped
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import DAYS, HORIZONS, folded
from snoopcheck.tables.write.serialize import content_hash, normalized

_TELLING = 0.99
_FEWEST_ROWS = 10
# Fewer copied values, or fewer different ones, may agree by chance.
_FEWEST_COPIES, _FEWEST_DIFFERENT = 20, 5


@dataclass(frozen=True)
class SealedTable:
    whole: Table
    shown: Table
    rows: Rows
    seal: Seal
    salt: str

    @classmethod
    def of(
        cls, table: Table, columns: Sequence[str], start: str | None, end: str | None
    ) -> Self | None:
        if not columns:
            if start is not None or end is not None:
                raise InputError("A seal's span needs the columns to seal: give `seal` too.")
            return None
        names = list(dict.fromkeys(table.column(name).name for name in columns))
        for name in names:  # Stray text would show in the column's type.
            table.numbers([name], np.flatnonzero(~table.gaps(name)))
        whole = normalized(table)
        rows, salt = whole.periods.window(start, end), secrets.token_hex(32)
        seal = Seal(
            columns=names,
            start=whole.periods.labels[rows[0]],
            end=whole.periods.labels[rows[-1]],
            digest=digest(content_hash(whole), salt),
            lifted=False,
        )
        sealed = cls(whole, emptied(whole, names, rows), rows, seal, salt)
        sealed._refuse_copies()
        return sealed

    @property
    def _others(self) -> list[str]:
        return [name for name in self.whole.models if name not in self.seal.columns]

    def _refuse_copies(self) -> None:
        """Each series is taken in time order, and each horizon apart, since it has its own lag."""
        whole, keys = self.whole, self.whole.keys.get_columns()
        series, horizon = (
            grouped([whole.periods.text.is_null(), *some])[1]
            for some in (
                [key for key in keys if folded(key.name) not in DAYS],
                [key for key in keys if folded(key.name) in HORIZONS],
            )
        )
        order = np.argsort(series, kind="stable")
        parts = [order[horizon[order] == each] for each in np.unique(horizon)]
        for name, other in product(self.seal.columns, self._others):
            hidden = np.where(self.shown.gaps(name), whole.doubles(name), np.nan)
            if count := sum(_copies(whole.doubles(other)[rows], hidden[rows]) for rows in parts):
                raise InputError(
                    f"Column {other!r} is not sealed, and repeats {count:,} sealed values of "
                    f"{name!r}. Seal both, or leave it out with {option('ignore')}."
                )

    def warnings(self) -> list[str]:
        """For the team that stores it: open columns from which the sealed ones can be guessed."""
        return [
            f"Warning: column {other!r} is not sealed, and gives {name!r} away. If others may read "
            "it, delete the data set, and store the table again with both sealed."
            for name in self.seal.columns
            for other in self._others
            if self._tells(self.whole.doubles(other), self.whole.doubles(name))
        ]

    def _tells(self, shown: np.ndarray, hidden: np.ndarray) -> bool:
        """Whether a visible column gives a sealed one away: as a copy, a lag or its prices.

        Differences are correlated, since levels may share a trend.
        """
        with np.errstate(all="ignore"):
            later = np.append(shown[1:], np.nan)
            returns = shown / np.append(np.nan, shown[:-1])
            for guess in (shown, later, returns):
                pairs = np.diff(np.stack([guess[self.rows], hidden[self.rows]]))
                pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
                if pairs.shape[1] >= _FEWEST_ROWS and abs(np.corrcoef(pairs)[0, 1]) > _TELLING:
                    return True
        return False


def _copies(shown: Floats, hidden: Floats) -> int:
    """How many `hidden` values stand in `shown` at one lag, if nearly all at that lag do."""
    values, counts = np.unique(hidden[~np.isnan(hidden)], return_counts=True)
    # The commonest value, such as a run of zeros, agrees by chance.
    values = np.delete(values, counts.argmax()) if len(values) and counts.max() > 1 else values
    if not np.isin(shown, values).any():
        return 0
    # Each value gets a random phase, so a correlation counts the equal pairs at every lag at once.
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(values) + 1))
    ours, theirs = (np.isin(x, values) * phases[values.searchsorted(x)] for x in (shown, hidden))
    ours = np.where(np.isnan(shown), 0, ours - ours[~np.isnan(shown)].mean())
    lags = len(shown) + len(hidden) - 1
    pairs_at = np.fft.ifft(np.fft.fft(ours, lags) * np.fft.fft(theirs[::-1].conj(), lags))
    lag = int(pairs_at.real.argmax()) - len(hidden) + 1
    padded = np.pad(shown, len(shown), constant_values=np.nan)
    pairs = np.stack([padded[len(shown) + lag : 2 * len(shown) + lag], hidden])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    equal = pairs[0, pairs[0] == pairs[1]]
    is_many = np.isin(equal, values).sum() >= _FEWEST_COPIES or len(set(equal)) >= _FEWEST_DIFFERENT
    return len(equal) * bool(is_many and len(equal) >= 0.9 * pairs.shape[1])
