"""A regression after selection or averaging."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.forecasting import charts, inputs
from snoopcheck.forecasting.pretesting.accuracy import Accuracy, accuracy_of
from snoopcheck.forecasting.pretesting.rules import Choice, Fixed, Laplace, Rule, Stepwise
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats

_ROUNDING = 1e-12
Procedure = Literal["forward", "backward", "restricted", "unrestricted", "laplace"]
Sigma = Literal["estimated", "known"] | float
PROCEDURES: tuple[Procedure, ...] = get_args(Procedure)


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


class ErrorMoments(NamedTuple):
    """The moments of forecast less outcome."""

    bias: float
    variance: float
    msfe: float


@dataclass(frozen=True, eq=False)
class Fit(Viewable):
    """A regression after selection or averaging, from `pretest` or `wals`.

    Attributes
    ----------
    procedure
        How the auxiliary regressors were chosen or shrunk. "laplace" is WALS.
    names
        The regressors' names, focus first.
    coefficients
        In the order of `names`. A regressor that was dropped has 0.
    standard_errors
        As usually reported. For WALS they are posterior standard deviations. Otherwise they are
        those of least squares in the chosen model, which ignore that it was chosen.
    selected
        The auxiliary regressors that were kept.
    r2, adjusted_r2
        The in-sample R², and that adjusted for the number of regressors that were kept.
    durbin_watson
        The residuals' Durbin–Watson statistic, which is near 2 without autocorrelation.
    sigma
        The errors' standard deviation, if it was given, or else the unrestricted model's estimate.
    """

    procedure: Procedure
    names: tuple[str, ...]
    coefficients: Floats
    standard_errors: Floats
    selected: tuple[str, ...]
    r2: float
    sigma: float
    adjusted_r2: float
    durbin_watson: float
    _model: Canonical = field(repr=False)
    _rule: Rule = field(repr=False)
    _choice: Choice = field(repr=False)

    def predict(self, focus: Any, auxiliary: Any) -> Floats:
        """Forecast from one row, or several, of the `focus` and `auxiliary` regressors."""
        return self._rows(focus, auxiliary) @ self.coefficients

    def accuracy(
        self, focus: Any, auxiliary: Any, *, level: float = 0.95, seed: int = 0
    ) -> Accuracy:
        """Forecast one row, with moments and intervals that allow for the selection.

        Parameters
        ----------
        focus, auxiliary
            The row's regressors.
        level
            The intervals' coverage.
        seed
            Fixes the random draws, so that a result can be repeated.
        """
        row = self._row(focus, auxiliary)
        zeta, leverage = self._model.zeta(row), self._model.leverage(row)
        return accuracy_of(
            float(row @ self.coefficients),
            self.sigma,
            self._model.theta / self.sigma,
            self._rule.moments(zeta, inputs.checked_seed(seed)),
            leverage=leverage,
            reported_leverage=leverage + float(zeta @ self._choice.shrinkage @ zeta),
            reported_variance=self._choice.variance,
            level=inputs.number("level", level, 0.5, 0.9999),
            seed=seed,
        )

    def error_moments(
        self, focus: Any, auxiliary: Any, *, gamma: Any, sigma: float, seed: int = 0
    ) -> ErrorMoments:
        """The bias, variance and mean square of one forecast's error, at given true values.

        This is Theorem 1 of Danilov and Magnus (2004).

        Parameters
        ----------
        focus, auxiliary
            The row's regressors.
        gamma
            The true coefficients of the auxiliary regressors.
        sigma
            The errors' true standard deviation.
        seed
            Fixes the random draws, so that a result can be repeated.
        """
        row, truth = self._row(focus, auxiliary), inputs.series("gamma", gamma)
        if len(truth) != len(self._model.theta):
            raise InputError(f"gamma needs {len(self._model.theta)} numbers, not {len(truth)}.")
        sigma = inputs.number("sigma", sigma, 1e-100, 1e100)
        moments = self._rule.moments(self._model.zeta(row), inputs.checked_seed(seed))
        shift, spread = moments((self._model.to_theta @ truth / sigma)[None])
        bias = -sigma * float(shift[0])
        variance = sigma**2 * (self._model.leverage(row) + 1 + float(spread[0]))
        return ErrorMoments(bias, variance, variance + bias**2)

    def _row(self, focus: Any, auxiliary: Any) -> Floats:
        rows = self._rows(focus, auxiliary)
        if len(rows) != 1:
            raise InputError(f"Accuracy is measured for one row at a time, not for {len(rows)}.")
        return np.asarray(rows[0])

    def _rows(self, focus: Any, auxiliary: Any) -> Floats:
        count = len(self._model.restricted)
        parts = [_new_rows("auxiliary", auxiliary, self.names[count:])]
        if count:
            parts.insert(0, _new_rows("focus", focus, self.names[:count]))
        if len(parts[0]) != len(parts[-1]):
            raise InputError(f"focus has {len(parts[0])} rows, but auxiliary {len(parts[-1])}.")
        return np.column_stack(parts)

    @property
    def verdict(self) -> str:
        """The finding in a sentence."""
        kept = ", ".join(self.selected) or "no auxiliary regressor"
        return f"The {self.procedure} fit keeps {kept}, and has an R² of {self.r2:.3g}."

    def to_frame(self) -> pl.DataFrame:
        """The result's main table, as a polars frame."""
        figures = {"coefficient": self.coefficients, "standard_error": self.standard_errors}
        return pl.DataFrame({"term": self.names, **figures})

    def _chart(self) -> Chart:
        return charts.coefficients(self.to_frame())


def _new_rows(what: str, source: Any, names: tuple[str, ...]) -> Floats:
    given, values = inputs.columns(what, source)
    if set(given) == set(names):
        return values[:, [given.index(name) for name in names]]
    if values.shape == (len(names), 1):
        return values.T
    if values.shape[1] != len(names):
        raise InputError(f"{what} needs {len(names)} columns, as fitted: {', '.join(names)}.")
    return values


def wals(
    y: Any, focus: Any, auxiliary: Any, *, prescale: bool = True, sigma: Sigma = "estimated"
) -> Fit:
    """Fit a regression by weighted-average least squares (WALS), with the Laplace prior.

    Doubtful regressors are shrunk toward 0, where a t-test would keep or drop each one whole.

    Parameters
    ----------
    y
        The n outcomes, in time order.
    focus
        The n × k regressors that are in every model, or None. Put the constant among them.
    auxiliary
        The n × m regressors whose place in the model is in doubt.
    prescale
        Scale the auxiliary regressors to unit length first (De Luca and Magnus, 2011). Without
        this, WALS depends on their units.
    sigma
        The errors' standard deviation: "estimated" in each model that is tried, "known" to equal
        the unrestricted model's estimate, or a number.

    Returns
    -------
    Fit
        The coefficients, focus first, with their posterior standard deviations.

    References
    ----------
    Magnus, J. R., Powell, O. and Prüfer, P. (2010). A comparison of two model averaging techniques
        with an application to growth empirics. Journal of Econometrics 154, 139-153.
    De Luca, G. and Magnus, J. R. (2011). Bayesian model averaging and weighted-average least
        squares. Stata Journal 11, 518-544.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 2))
    >>> y = 1 + 2 * x[:, 0] + rng.standard_normal(100)
    >>> focus, auxiliary = np.ones(100), {"useful": x[:, 0], "useless": x[:, 1]}
    >>> wals(y, focus, auxiliary).coefficients.round().astype(int).tolist()
    [1, 2, 0]
    """
    return pretest(y, focus, auxiliary, procedure="laplace", prescale=prescale, sigma=sigma)


def pretest(
    y: Any,
    focus: Any,
    auxiliary: Any,
    *,
    procedure: Procedure = "forward",
    critical: float = 1.96,
    prescale: bool = True,
    sigma: Sigma = "estimated",
) -> Fit:
    """Choose regressors by their t-statistics, and fit the chosen model.

    Each t-test has the null hypothesis that one auxiliary coefficient is 0. The result's `accuracy`
    shows how much the usual forecast interval hides by ignoring that choice.

    Parameters
    ----------
    y
        The n outcomes, in time order.
    focus
        The n × k regressors that are in every model, or None. Put the constant among them.
    auxiliary
        The n × m regressors whose place in the model is in doubt.
    procedure
        "forward" adds the regressor with the largest t while that is significant, and "backward"
        drops the one with the smallest while it is not. "restricted" keeps none, "unrestricted"
        keeps all, and "laplace" is `wals`.
    critical
        The size of t-statistic that keeps an auxiliary regressor.
    prescale
        Scale the auxiliary regressors to unit length first (De Luca and Magnus, 2011). Without
        this, WALS depends on their units.
    sigma
        The errors' standard deviation: "estimated" in each model that is tried, "known" to equal
        the unrestricted model's estimate, or a number.

    Returns
    -------
    Fit
        The chosen model.

    References
    ----------
    Danilov, D. and Magnus, J. R. (2004). Forecast accuracy after pretesting with an application to
        the stock market. Journal of Forecasting 23, 251-274.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.standard_normal((100, 2))
    >>> y = 1 + 2 * x[:, 0] + rng.standard_normal(100)
    >>> focus, auxiliary = np.ones(100), {"useful": x[:, 0], "useless": x[:, 1]}
    >>> pretest(y, focus, auxiliary).selected
    ('useful',)
    """
    return fit(Regression.of(y, focus, auxiliary), procedure, critical, prescale, sigma)


def fit(
    data: Regression, procedure: Procedure, critical: float, prescale: bool, sigma: Sigma
) -> Fit:
    inputs.one_of("procedure", procedure, PROCEDURES)
    critical = inputs.number("critical", critical, 0, 100)
    model = Canonical.of(data, prescale=prescale, principal=procedure == "laplace")
    if isinstance(sigma, str):
        inputs.one_of("sigma", sigma, ("estimated", "known"))
        scale = model.unrestricted_sigma
    else:
        scale = inputs.number("sigma", sigma, 1e-100, 1e100)
    freedom = model.freedom if sigma == "estimated" else None
    rule: Rule
    if procedure == "laplace":
        rule = Laplace(freedom)
    elif procedure in ("forward", "backward"):
        rule = Stepwise(model.to_theta, procedure == "forward", critical, freedom)
    else:
        rule = Fixed(procedure == "unrestricted", freedom)
    choice = rule.choose(model.theta / scale)

    effects = np.vstack([-model.q, model.to_gamma * np.array(choice.kept)[:, None]])
    coefficients = effects @ choice.shrinkage @ model.theta
    coefficients[: data.focus] += model.restricted
    variances = ((effects @ choice.covariance) * effects).sum(axis=1)
    focus_variance = 1.0 if procedure == "laplace" else choice.variance
    variances[: data.focus] += focus_variance * np.square(model.focus_root).sum(axis=1)
    doubtful = zip(data.names[data.focus :], choice.kept, strict=True)
    residuals, rows = data.y - data.design @ coefficients, len(data.y)
    r2 = 1 - float(np.square(residuals).mean() / data.y.var()) if data.y.var() > 0 else 0.0
    return Fit(
        procedure,
        data.names,
        coefficients + 0.0,  # No −0 for a regressor that was dropped.
        scale * np.sqrt(variances),
        tuple(name for name, kept in doubtful if kept),
        r2,
        scale,
        1 - (1 - r2) * (rows - 1) / max(rows - data.focus - sum(choice.kept), 1),
        float(np.square(np.diff(residuals)).sum() / (np.square(residuals).sum() or 1.0)),
        model,
        rule,
        choice,
    )
