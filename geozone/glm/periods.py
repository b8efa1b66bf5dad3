"""A level for each period in a GLM, taken out again once it has been estimated.

With the levels in the fit, inflation and unreported claims cannot leak into a rating factor whose
mix changes over time. Without them in the result, an engine needs no period to quote.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from geozone.glm.fitting import GlmFit

if TYPE_CHECKING:
    from tabmat import MatrixBase


def ranked_periods(period: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The periods that occur, renumbered from 0 so that the reference has the most claims."""
    position = np.unique(period, return_inverse=True)[1]
    return np.argsort(np.argsort(-np.bincount(position, observed), kind="stable"))[position]


def with_period_columns(start: GlmFit, rating: int, count: int) -> np.ndarray:
    """The coefficients from which a fit with ``count`` period columns can start."""
    levels = start.period_effects if len(start.period_effects) == count else np.zeros(count)
    return np.concatenate([start.coefficients[:rating], levels.clip(-3, 3)])


def at_average_period(
    fit: GlmFit, matrix: "MatrixBase", rating: int, period: np.ndarray, unit: np.ndarray
) -> GlmFit:
    """The fit without its period columns, which follow the first ``rating``, at the same total.

    A row's fitted claims or cost are ``unit`` times the exponential of its linear predictor.
    """
    own = rating + np.arange(period.max())
    kept = np.setdiff1d(np.arange(len(fit.coefficients)), own)
    fitted = unit * np.exp(matrix.matvec(fit.coefficients))
    shares = np.bincount(period, fitted) / fitted.sum()
    # The result's coefficients are this linear map of the fit's, and so is their covariance.
    mapping = np.eye(len(fit.coefficients))[kept]
    if repeated := int(fit.aliased[own].sum()):
        mapping[:rating, own] = _shared_with_formula(matrix, rating, shares, fitted, repeated)
    else:
        mapping[0, own] = shares[1:]
    coefficients = np.zeros(len(fit.coefficients))
    coefficients[kept] = mapping @ fit.coefficients
    coefficients[0] += np.log(fitted.sum() / (unit @ np.exp(matrix.matvec(coefficients))))
    return replace(
        fit,
        coefficients=coefficients[kept],
        covariance=mapping @ fit.covariance @ mapping.T,
        aliased=fit.aliased[kept],
        period_effects=fit.coefficients[own],
    )


def _shared_with_formula(
    matrix: "MatrixBase", rating: int, shares: np.ndarray, fitted: np.ndarray, repeated: int
) -> np.ndarray:
    """How much of each period's level belongs to each term of a formula that also tells time.

    The formula can make ``repeated`` independent patterns of levels by itself.
    A trend in ``year`` then gets the best line through all the levels, not through two of them.
    """
    gram = matrix.sandwich(fitted / fitted.sum())
    formula, own = slice(rating), slice(rating, rating + len(shares) - 1)
    scale = np.sqrt(gram.diagonal()[formula])
    scale = np.where(scale > 0, scale, 1)[:, None]
    inverse = np.linalg.pinv(gram[formula, formula] / scale / scale.T, 1e-13, hermitian=True)
    # Each period's indicator regressed on the formula; what is left is nil for a shared pattern.
    slopes = (inverse / scale / scale.T) @ gram[formula, own]
    spread = np.diag(shares[1:]) - np.outer(shares[1:], shares[1:])
    left = gram[own, own] - gram[own, formula] @ slopes
    root = np.sqrt(shares[1:])
    patterns = np.linalg.eigh(left / np.outer(root, root))[1]
    shared = patterns[:, :repeated] / root[:, None]
    projection = shared @ np.linalg.pinv(shared.T @ spread @ shared) @ shared.T @ spread
    result = slopes @ projection
    result[0] += shares[1:] - shares[1:] @ projection
    return result
