"""Variation at three scales (district, local and regional), in a Gaussian model of log ratios."""

from dataclasses import dataclass, replace

import numpy as np

from geozone.smoothing.engine import Covariance, unexplained, weighted_products, with_columns
from geozone.smoothing.mrf import field_of
from geozone.smoothing.regressors import evidence_curve
from geozone.smoothing.splines import Basis, spline_basis
from geozone.smoothing.terrain import Terrain

_REGIONAL_KNOTS = 64
#: Log variances: one that no book could tell from nil, and one that none could need.
_NIL, _MOST = -16.0, 2.0


@dataclass(frozen=True, eq=False)
class Scales:
    """Variances of the districts' own effects and of the Markov field, and regional columns.

    The coefficients of ``regional`` are standard normal.
    """

    own: float
    local: float
    regional: np.ndarray


def _regional_basis(terrain: Terrain) -> Basis:
    return spline_basis(terrain, _REGIONAL_KNOTS)


@dataclass(frozen=True, eq=False)
class Sample:
    """Maps that share one covariance, and what is already known of it.

    The outer products of the rows of ``maps`` add up to an estimate of the covariance, which is
    worth ``degrees`` independent maps.
    """

    maps: np.ndarray
    degrees: int
    #: By district: the variance that is known (infinite without data), and what `own` multiplies.
    noise: np.ndarray
    pattern: np.ndarray
    #: A field's variance and columns that are there in any case.
    local: float
    columns: np.ndarray

    def weights(self, own: float) -> np.ndarray:
        return 1 / (self.noise + own * self.pattern)

    def covariance(self, scales: Scales, terrain: Terrain) -> Covariance:
        field = terrain.shared(field_of).prior(max(self.local + scales.local, np.exp(_NIL)))
        columns = np.hstack([self.columns, scales.regional])
        return with_columns(field, columns)(self.weights(scales.own))


def _height(
    sample: Sample, own: float, local: float, terrain: Terrain, *, regional: bool
) -> tuple[float, Scales]:
    """The log likelihood at two variances, with the best regional part or with none."""
    scales = Scales(own, local, sample.columns[:, :0])
    weights, covariance = sample.weights(own), sample.covariance(scales, terrain)
    slopes = weights * unexplained(covariance, weights, sample.maps.T).T
    log_determinant = covariance.log_determinant - np.log(weights[weights > 0]).sum()
    height = -(log_determinant + (slopes * sample.maps).sum()) / 2
    basis = terrain.shared(_regional_basis)
    if regional and basis.penalties:
        left = unexplained(covariance, weights, basis.columns)
        gram, score = weighted_products(basis.columns, weights, left), slopes @ basis.columns
        curves = [evidence_curve(p.root.T @ gram @ p.root, score @ p.root) for p in basis.penalties]
        best = int(np.argmax([gains.max() for _, gains in curves]))
        variances, gains = curves[best]
        if gains.max() > 0:
            root = basis.penalties[best].root * np.sqrt(variances[gains.argmax()])
            height, scales = height + gains.max(), Scales(own, local, basis.columns @ root)
    return float(sample.degrees * height), scales


def fit_own(sample: Sample, terrain: Terrain) -> tuple[float, Scales]:
    """The log likelihood and the variance, if the districts vary independently."""
    from scipy.optimize import minimize_scalar

    best = minimize_scalar(
        lambda own: -_height(sample, np.exp(own), 0, terrain, regional=False)[0],
        bounds=(-10, _MOST),
        options={"xatol": 0.05},
    )
    return _height(sample, float(np.exp(best.x)), 0, terrain, regional=False)


def fit_scales(sample: Sample, terrain: Terrain, variance: float) -> tuple[float, Scales]:
    """The log likelihood and all three scales. ``variance`` is roughly their total."""
    from scipy.optimize import minimize

    def height(logs: np.ndarray) -> tuple[float, Scales]:
        own, local = np.exp(logs)
        return _height(sample, own, local, terrain, regional=True)

    corner = np.log([variance / 4 / sample.pattern.mean(), variance / 2]).clip(_NIL + 3, _MOST)
    simplex = corner - np.array([[0, 0], [1.5, 0], [0, 1.5]])
    best = minimize(
        lambda logs: -height(logs)[0],
        corner,
        method="Nelder-Mead",
        bounds=[(_NIL, _MOST)] * 2,
        options={"initial_simplex": simplex, "xatol": np.inf, "fatol": 0.2, "maxfev": 40},
    )
    return height(best.x)


def height_at(sample: Sample, scales: Scales, terrain: Terrain) -> float:
    """The log likelihood of given scales."""
    known = replace(sample, columns=np.hstack([sample.columns, scales.regional]))
    return _height(known, scales.own, scales.local, terrain, regional=False)[0]


def with_best_regional(sample: Sample, own: float, local: float, terrain: Terrain) -> Scales:
    return _height(sample, own, local, terrain, regional=True)[1]
