"""The regression y = Xβ + Zγ + ε, turned so that θ̂ ~ N(θ, σ²I) carries all that Z adds."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.forecasting import inputs
from snoopcheck.stats.arrays import Floats

_ROUNDING = 1e-12


class Regression(NamedTuple):
    """A regression's data. `design` holds the `focus` columns, then the auxiliary ones."""

    y: Floats
    design: Floats
    names: tuple[str, ...]
    focus: int

    @classmethod
    def of(cls, y: Any, focus: Any, auxiliary: Any) -> Self:
        outcome = inputs.series("y", y)
        sure = inputs.Columns((), np.empty((len(outcome), 0)))
        if focus is not None:
            sure = inputs.beside(y, "focus", focus)
        doubtful = inputs.beside(y, "auxiliary", auxiliary)
        inputs.distinct(sure.names + doubtful.names)
        design = np.column_stack([sure.values, doubtful.values])
        return cls(outcome, design, sure.names + doubtful.names, len(sure.names))


@dataclass(frozen=True, eq=False)
class Canonical:
    """With M removing the focus regressors: γ = Tθ, T'Z'MZT = I and β̂ = b_r − Qθ̂."""

    restricted: Floats
    focus_root: Floats
    """A square root of (X'X)⁻¹."""
    q: Floats
    to_gamma: Floats
    to_theta: Floats
    theta: Floats
    residual_squares: float
    freedom: int

    @classmethod
    def of(cls, data: Regression, *, prescale: bool, principal: bool) -> Self:
        """WALS wants T = PΛ^(−1/2), the `principal` axes; selection the symmetric PΛ^(−1/2)P'."""
        y, design, names, focus = data
        rows, width = design.shape
        if rows <= width:
            raise InputError(
                f"{width} regressors need at least {width + 1} rows, and there are {rows}. "
                "Give more rows or fewer regressors."
            )
        inputs.require_full_rank(names, design, f" in the {rows:,} rows that are fitted")
        triangle = inputs.triangular_factor(np.column_stack([design, y]))
        residual = abs(float(triangle[width, width]))
        if residual <= _ROUNDING * np.linalg.norm(y):
            raise InputError(
                "The regressors reproduce the outcome exactly, so there is no error to measure. "
                "Is the outcome among them?"
            )
        focus_root = np.asarray(np.linalg.inv(triangle[:focus, :focus]), dtype=np.float64)
        cleared = triangle[focus:width, focus:width]
        scale = np.linalg.norm(cleared, axis=0) if prescale else np.ones(width - focus)
        left, singular, right = _axes(cleared / scale)
        turn = np.eye(len(scale)) if principal else right
        to_gamma = (right.T / singular / scale[:, None]) @ turn
        return cls(
            restricted=focus_root @ triangle[:focus, width],
            focus_root=focus_root,
            q=focus_root @ triangle[:focus, focus:width] @ to_gamma,
            to_gamma=to_gamma,
            to_theta=turn.T @ left.T @ cleared,
            theta=turn.T @ left.T @ triangle[focus:width, width],
            residual_squares=residual**2,
            freedom=rows - width,
        )

    @property
    def unrestricted_sigma(self) -> float:
        return float(np.sqrt(self.residual_squares / self.freedom))

    def zeta(self, row: Floats) -> Floats:
        """The paper's ζ: a forecast falls by ζ'Wθ̂ when the auxiliary regressors come in."""
        focus = len(self.restricted)
        return self.q.T @ row[:focus] - self.to_gamma.T @ row[focus:]

    def leverage(self, row: Floats) -> float:
        """x'(X'X)⁻¹x."""
        return float(np.square(row[: len(self.restricted)] @ self.focus_root).sum())


def _axes(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    lengths = np.linalg.norm(matrix, axis=0)
    unit, identity = matrix / lengths, np.eye(len(lengths))
    if np.abs(unit.T @ unit - identity).max() < 100 * _ROUNDING:
        # Orthogonal regressors are their own axes; rounding would pick an arbitrary rotation.
        return unit, lengths, identity
    left, singular, right = np.linalg.svd(matrix)
    # The signs are arbitrary too, and must not depend on the linear algebra library.
    signs = np.sign(right[np.arange(len(right)), np.abs(right).argmax(axis=1)])
    return left * signs, singular, right * signs[:, None]
