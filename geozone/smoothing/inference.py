"""From a fitted prior to a surface with honest intervals."""

import numpy as np

from geozone.smoothing.engine import Posterior, Prior, posterior
from geozone.smoothing.experience import Experience
from geozone.smoothing.surface import Surface


def surface_of(
    method: str,
    prior: Prior,
    fit: Posterior,
    details: dict[str, object],
    extra_variance: np.ndarray | float = 0.0,
    *,
    lasting: bool = False,
) -> Surface:
    """``fit`` must be the latest use of ``prior``. A ``lasting`` one survives later uses."""
    variance = fit.covariance.diagonal()
    edf = max(float(fit.weights @ variance) - 1, 0)
    # The smoothness is itself an estimate (Kass and Steffey, 1989). This is how far the surface
    # moves with one standard error of the log prior variance, whose information is about edf / 4.
    sway = fit.covariance.times(fit.slope) * np.sqrt(4 / (edf + 1))

    def again(experience: Experience) -> np.ndarray:
        return posterior(prior, experience, fit.effect).effect

    def contrasts(rows: np.ndarray) -> np.ndarray:
        covariance = fit.covariance if lasting else prior(fit.weights)
        return np.array([row @ covariance.times(row) for row in rows]) + (rows @ sway) ** 2

    # A relativity is measured against the portfolio, so the level's own variance drops out.
    relative = np.maximum(variance - 1 / fit.weights.sum(), 0) + sway**2 + extra_variance
    return Surface(method, fit.effect, relative, edf, fit.evidence, details, again, contrasts)
