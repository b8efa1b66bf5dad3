"""One log-link GLM, fitted by glum."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import linalg, special
from threadpoolctl import ThreadpoolController

from geozone.messages import InputError

if TYPE_CHECKING:
    from tabmat import MatrixBase

Family = Literal["poisson", "negative-binomial", "gamma"]


@dataclass(frozen=True, eq=False)
class GlmFit:
    """An ``aliased`` column adds nothing to those before it; its coefficient is 0."""

    coefficients: np.ndarray
    covariance: np.ndarray
    aliased: np.ndarray
    #: Minus twice the log (quasi-)likelihood, up to a constant, not divided by the dispersion.
    deviance: float
    dispersion: float
    #: The negative binomial's variance is mean + extra_variance * mean^2.
    extra_variance: float = 0.0
    #: The levels of the periods, kept only so that the next fit can start from them.
    period_effects: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def scaled(self, factor: float) -> "GlmFit":
        """The fit with every prediction times ``factor``."""
        intercept = self.coefficients[0] + np.log(factor)
        return replace(self, coefficients=np.append(intercept, self.coefficients[1:]))

    def widened(self, factor: float) -> "GlmFit":
        """The fit for claims whose variance is ``factor`` times what it assumed."""
        return replace(
            self, covariance=self.covariance * factor, dispersion=self.dispersion * factor
        )


def aliased_columns(gram: np.ndarray) -> np.ndarray:
    """Cholesky in the given order, skipping each column that the earlier ones explain."""
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    gram, lower = gram / scale / scale[:, None], np.zeros_like(gram)
    for j in range(len(gram)):
        rest = gram[j:, j] - lower[j:, :j] @ lower[j, :j]
        if rest[0] > 1e-4 or rest[0] > 1e-11 + _rounding_error(lower, j):
            lower[j:, j] = rest / np.sqrt(rest[0])
    return lower.diagonal() == 0


def _rounding_error(lower: np.ndarray, column: int) -> float:
    """What rounding can leave of a column. It is large after a factor far from 0, like a year."""
    kept = np.flatnonzero(lower.diagonal()[:column])
    slopes = linalg.solve_triangular(lower[np.ix_(kept, kept)].T, lower[column, kept])
    return 1e-13 * float(slopes @ slopes)


def _count_deviance(
    claims: np.ndarray, weights: np.ndarray, mean: np.ndarray, extra: float
) -> float:
    some = claims > 0
    y, fitted = claims[some], mean[some]
    if not extra:
        return float(2 * (weights @ mean - weights[some] @ (y * np.log(fitted))))
    size = 1 / extra
    rising = special.gammaln(y + size) - special.gammaln(size) + y * np.log(extra * fitted)
    return float(
        2 * (weights @ ((claims + size) * np.log1p(extra * mean)) - weights[some] @ rising)
    )


def fit_glm(
    matrix: "MatrixBase",
    response: np.ndarray,
    weights: np.ndarray,
    offset: np.ndarray,
    family: Family,
    start: np.ndarray | None = None,
    extra_variance: float = 0.0,
    *,
    hold_variance: bool = False,
) -> GlmFit:
    """Fit on a matrix whose first column is the intercept.

    ``start`` has first guesses for the leading coefficients. ``extra_variance`` is one for the
    negative binomial's or, with ``hold_variance``, its value.
    """
    # Threads add in any order, and the tables must come out the same every time.
    with _thread_pools().limit(limits=1, user_api="openmp"):
        return _fit(matrix, response, weights, offset, family, start, extra_variance, hold_variance)


@cache
def _thread_pools() -> ThreadpoolController:
    import glum  # noqa: F401  (a pool is found only once its library is loaded)

    return ThreadpoolController()


def _fit(
    matrix: "MatrixBase",
    response: np.ndarray,
    weights: np.ndarray,
    offset: np.ndarray,
    family: Family,
    start: np.ndarray | None,
    extra: float,
    hold_variance: bool,
) -> GlmFit:
    import glum

    aliased = aliased_columns(matrix.sandwich(weights))
    coefficients = np.zeros(len(aliased))
    if start is not None:
        coefficients[: len(start)] = start
        coefficients[aliased] = 0
        if np.ptp(matrix.matvec(coefficients)) > 12:  # Newton cannot start from a vanished level
            coefficients[:] = 0
    mean = np.exp(matrix.matvec(coefficients) + offset)
    coefficients[0] += np.log(weights @ response / (weights @ mean))
    if family == "gamma":  # the Gamma score is fine with nil claims, but its deviance is not
        response = np.maximum(response, 1e-10 * np.average(response, weights=weights))
    # A trace of a claim on every row keeps the coefficient of a level without claims finite.
    trace = (
        0 if family == "gamma" else 1e-10 * np.exp(offset) * response.sum() / np.exp(offset).sum()
    )
    for _ in range(30):
        kind = "gamma" if family == "gamma" else "poisson"
        model = glum.GeneralizedLinearRegressor(
            family=glum.NegativeBinomialDistribution(extra) if extra else kind,
            link="log",
            fit_intercept=False,
            # Penalising only the aliased columns sends them to 0 and leaves the fit unchanged.
            alpha=float(aliased.any()),
            l1_ratio=0,
            P2=aliased.astype(float),
            solver="irls-ls",
            gradient_tol=1e-11,
            step_size_tol=1e-8,
        )
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # convergence is checked below
            try:
                # glum would read start_params on its own scale, so the start goes in the offset.
                shift = offset + matrix.matvec(coefficients)
                model.fit(matrix, response + trace, sample_weight=weights, offset=shift)
            except ValueError:  # includes a singular system
                raise _not_converged(family) from None
        coefficients = coefficients + model.coef_ * ~aliased
        mean = np.exp(matrix.matvec(coefficients) + offset)
        if family != "negative-binomial" or hold_variance:
            break
        earlier, extra = extra, _extra_variance(response, weights, mean)
        if abs(extra - earlier) <= 1e-5 * extra:
            extra = earlier
            break
    return _summary(matrix, response, weights, mean, family, coefficients, aliased, extra)


def _extra_variance(claims: np.ndarray, weights: np.ndarray, mean: np.ndarray) -> float:
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda log: _count_deviance(claims, weights, mean, np.exp(log)),
        bounds=(-11, 6),
        options={"xatol": 1e-6},
    )
    poisson = _count_deviance(claims, weights, mean, 0)
    return float(np.exp(round(best.x, 5))) if best.fun < poisson else 0.0


def _summary(
    matrix: "MatrixBase",
    response: np.ndarray,
    weights: np.ndarray,
    mean: np.ndarray,
    family: Family,
    coefficients: np.ndarray,
    aliased: np.ndarray,
    extra: float,
) -> GlmFit:
    working, dispersion, ratio = weights, 1.0, response / mean
    if family == "gamma":
        degrees = max(len(response) - (~aliased).sum(), 1)
        dispersion = max(float(weights @ (ratio - 1) ** 2 / degrees), 1e-12)
        deviance = float(2 * weights @ (ratio + np.log(mean)))
    else:
        working = weights * mean / (1 + extra * mean)
        deviance = _count_deviance(response, weights, mean, extra)
    kept = np.ix_(~aliased, ~aliased)
    information = matrix.sandwich(working)[kept]
    scale = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
    inverse = np.zeros((len(aliased), len(aliased)))
    inverse[kept] = np.linalg.pinv(information / scale, 1e-14, hermitian=True) / scale
    score = matrix.transpose_matvec(working * (ratio - 1))
    if not score @ inverse @ score < 1e-2:
        raise _not_converged(family)
    return GlmFit(coefficients, inverse * dispersion, aliased, deviance, dispersion, extra)


def _not_converged(family: Family) -> InputError:
    return InputError(
        f"The {family} GLM did not converge. Merge levels with few claims, and rescale or band "
        "factors with extreme values."
    )
