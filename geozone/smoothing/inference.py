"""From a fitted prior to a surface with honest intervals."""

from typing import Any

import numpy as np

from geozone.smoothing.engine import Posterior, Prior, posterior
from geozone.smoothing.experience import Experience
from geozone.smoothing.surface import Surface


def surface_of(
    method: str,
    prior: Prior,
    fit: Posterior,
    details: dict[str, Any],
    extra_variance: np.ndarray | float = 0.0,
) -> Surface:
    """``fit`` must be the latest use of ``prior``."""
    variance = fit.covariance.diagonal()

    def again(experience: Experience) -> np.ndarray:
        return posterior(prior, experience, fit.effect).effect

    def contrasts(rows: np.ndarray) -> np.ndarray:
        covariance = prior(fit.weights)
        return np.array([row @ covariance.times(row) for row in rows])

    # A relativity is measured against the portfolio, so the level's own variance drops out.
    relative = np.maximum(variance - 1 / fit.weights.sum(), 0) + extra_variance
    edf = max(float(fit.weights @ variance) - 1, 0)
    return Surface(method, fit.effect, relative, edf, fit.evidence, details, again, contrasts)
