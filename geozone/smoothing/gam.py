"""A penalised spline in two dimensions, with its penalty and smoothness chosen by REML."""

import numpy as np

from geozone.smoothing.engine import (
    Prior,
    flat,
    posterior,
    unexplained,
    weighted_products,
    with_columns,
    with_own_effects,
)
from geozone.smoothing.experience import Experience
from geozone.smoothing.inference import surface_of
from geozone.smoothing.regressors import (
    Regressors,
    choose_regressors,
    evidence_curve,
    no_regressors,
)
from geozone.smoothing.splines import spline_basis
from geozone.smoothing.surface import EVIDENCE_NEEDED, Surface, unless_noise
from geozone.smoothing.terrain import Terrain

_INVISIBLE = 1e-3
#: A log relativity this low is nil. Where nobody claims, each further round would only go lower.
_NIL = -15.0


def _working_model(
    base: Prior, experience: Experience, effect: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations of ``columns`` at ``effect``, with ``base`` integrated out."""
    weights = experience.weights(effect)
    response = effect + experience.ratio * np.exp(-effect) - 1
    left = unexplained(base(weights), weights, columns)
    return weighted_products(columns, weights, left), (response * weights) @ left


def fit_spline(
    experience: Experience,
    terrain: Terrain,
    regressors: Regressors,
    *,
    own_variance: float = 0.0,
    start: np.ndarray | None = None,
) -> Surface:
    """The spline beside given regressors and own effects, even where it could be noise."""
    basis = terrain.shared(spline_basis)

    def prior_with(columns: np.ndarray) -> Prior:
        prior = with_columns(flat, np.vstack([regressors.columns.T, columns.T]).T)
        return with_own_effects(prior, own_variance) if own_variance else prior

    base = prior_with(basis.columns[:, :0])
    if not basis.penalties:
        return surface_of("gam", base, posterior(base, experience), {})
    effect, penalties = np.zeros(len(terrain.points)) if start is None else start, basis.penalties
    for _ in range(8):
        gram, score = _working_model(base, experience, effect, basis.columns)
        curves = [evidence_curve(p.root.T @ gram @ p.root, score @ p.root) for p in penalties]
        best = int(np.argmax([gains.max() for _, gains in curves]))
        penalty, (variances, gains) = penalties[best], curves[best]
        at = int(gains.argmax())
        if gains[at] < EVIDENCE_NEEDED:
            # Near nil the likeliest variance would claim a certainty that the data do not give.
            at = int(np.flatnonzero(gains >= gains[at] - 0.1)[-1])
        root = penalty.root * np.sqrt(variances[at])
        # Directions that the data can hardly see would cost time and change nothing.
        seen, directions = np.linalg.eigh(root.T @ gram @ root)
        root = root @ directions[:, seen > _INVISIBLE]
        prior = prior_with((root.T @ basis.columns.T).T)
        fit = posterior(prior, experience, effect)
        moved = np.average((fit.effect - effect) ** 2, weights=experience.information)
        effect = fit.effect
        if moved < 0.05**2 or effect.min() < _NIL:
            break
        penalties = [
            p for p, (_, g) in zip(penalties, curves, strict=True) if g.max() > gains.max() - 10
        ]
    details: dict[str, object] = {"penalty": penalty.name, "knots": len(root)}
    details |= regressors.details(terrain, fit)
    unseen = np.where(terrain.exposure > 0, 0, variances[at] * penalty.beyond_knots)
    return surface_of("gam", prior, fit, details, unseen, lasting=True)


def smooth(experience: Experience, terrain: Terrain) -> Surface:
    regressors = no_regressors(terrain)
    if terrain.covariates.size:
        level = posterior(flat, experience)
        regressors = choose_regressors(terrain, level, urbanity=False)
    return unless_noise(fit_spline(experience, terrain, regressors))
