"""District covariates: the user's own, and urbanity measured from exposure."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from geozone.geography.neighbours import distinct_sites
from geozone.smoothing.engine import Posterior, unexplained
from geozone.smoothing.surface import EVIDENCE_NEEDED
from geozone.smoothing.terrain import Terrain

_FEWEST_SITES = 12


@dataclass(frozen=True, eq=False)
class Regressors:
    """Columns scaled so that their coefficients are standard normal: the user's, then urbanity."""

    columns: np.ndarray
    scale: float = 0.0
    urbanity_evidence: float | None = None

    def details(self, terrain: Terrain, fit: Posterior) -> dict[str, object]:
        coefficients = fit.slope @ self.columns
        per_deviation = np.exp(coefficients * self.scale).tolist()
        return {
            "covariates": dict(zip(terrain.covariates.columns, per_deviation, strict=False)),
            "urbanity": self.urbanity_evidence is not None,
        }


def no_regressors(terrain: Terrain) -> Regressors:
    return Regressors(np.empty((len(terrain.points), 0)))


def choose_regressors(terrain: Terrain, fit: Posterior, *, urbanity: bool) -> Regressors:
    """Scale the covariates by marginal likelihood, given a ``fit`` made without them."""
    own = standardised(terrain.covariates.to_numpy(float), terrain)
    dense = terrain.shared(urbanity_of) if urbanity else own[:, :0]
    columns = np.hstack([own, dense])
    if not columns.shape[1]:
        return no_regressors(terrain)
    left = unexplained(fit.covariance, fit.weights, columns)
    gram = (columns * fit.weights[:, None]).T @ left
    score = fit.slope @ columns
    count = own.shape[1]
    variance = best_variance(gram[:count, :count], score[:count])[0] if count else 0.0
    scale = float(np.sqrt(variance))
    if dense.shape[1]:
        # Urbanity must add to what the user's covariates already explain.
        across = gram[count:, :count]
        through = variance * across @ np.linalg.inv(np.eye(count) + variance * gram[:count, :count])
        spread, gain = best_variance(
            gram[count:, count:] - through @ across.T, score[count:] - through @ score[:count]
        )
        if gain >= EVIDENCE_NEEDED:
            return Regressors(np.hstack([own * scale, dense * np.sqrt(spread)]), scale, gain)
    return Regressors(own * scale, scale)


def evidence_curve(gram: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Prior variances of a block of coefficients, and the gain in marginal likelihood at each.

    ``score`` may have several rows, whose squares are added.
    """
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    values, squares = np.maximum(values, 0), ((np.atleast_2d(score) @ vectors) ** 2).sum(axis=0)
    variances = np.exp(np.arange(-6, 22, 0.05)) / max(values.max(), 1e-3)
    scaled = variances[:, None] * values
    return variances, (variances[:, None] * squares / (1 + scaled) - np.log1p(scaled)).sum(1) / 2


def best_variance(gram: np.ndarray, score: np.ndarray) -> tuple[float, float]:
    variances, gains = evidence_curve(gram, score)
    return float(variances[gains.argmax()]), float(gains.max())


def standardised(columns: np.ndarray, terrain: Terrain) -> np.ndarray:
    """Columns with mean 0 and variance 1, held to the range that districts with exposure show."""
    if not columns.size:
        return np.empty((len(terrain.points), 0))
    seen = columns[terrain.exposure > 0]
    columns = np.clip(columns, seen.min(axis=0), seen.max(axis=0))
    centred = columns - np.average(columns, axis=0, weights=terrain.exposure)
    spread = np.sqrt(np.average(centred**2, axis=0, weights=terrain.exposure))
    varies = spread > 1e-9 * np.abs(columns).max(axis=0)
    return np.divide(centred, spread, out=np.zeros_like(centred), where=varies)


def urbanity_of(terrain: Terrain) -> np.ndarray:
    """The log density of exposure at three scales, each free to bend at its mean.

    Districts without exposure take their neighbours' values: they are as often a city's
    unused postcodes as empty country.
    """
    filled = terrain.exposure > 0
    first, site = distinct_sites(terrain.points[filled])
    if len(first) < _FEWEST_SITES:
        return np.empty((len(filled), 0))
    sites, exposure = terrain.points[filled][first], np.bincount(site, terrain.exposure[filled])
    tree = KDTree(sites)
    distance, near = tree.query(sites, k=min(32, len(sites)))
    local = distance[:, 1:7].mean(axis=1, keepdims=True)
    usual = np.median(distance[:, 1])
    density = np.column_stack(
        [
            np.log((np.exp(-0.5 * (distance / width) ** 2) * exposure[near] / width**2).sum(axis=1))
            for width in (local / 6, local / 2, np.full_like(local, usual))
        ]
    )
    distance, near = tree.query(terrain.points, k=4)
    closeness = 1 / (distance + 1e-6) ** 2
    density = np.einsum("ij,ijk->ik", closeness / closeness.sum(1, keepdims=True), density[near])
    density = standardised(density, terrain)
    return np.hstack([density, standardised(np.maximum(density, 0), terrain)])
