"""A penalised spline in two dimensions, with its penalty and smoothness chosen by REML.

The spline interpolates its values at a few hundred knots. The penalty is a Gaussian prior on
those values, so several penalties share one basis, and each can shrink all the way to flat.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geozone.smoothing.engine import (
    Prior,
    flat,
    posterior,
    unexplained,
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
from geozone.smoothing.surface import EVIDENCE_NEEDED, Surface, unless_noise
from geozone.smoothing.terrain import Terrain

KNOTS = 350
#: Just under the thin-plate spline's 2, where no linear term is left unpenalised.
_POWER = 1.9
_INVISIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class _Penalty:
    name: str
    #: A square root of the prior covariance of the values at the knots.
    root: np.ndarray
    #: The prior variance of each district's difference from its nearest knot.
    beyond_knots: np.ndarray


@dataclass(frozen=True, eq=False)
class _Basis:
    columns: np.ndarray
    penalties: list[_Penalty]


def _knots(terrain: Terrain) -> np.ndarray:
    """Each knot goes where exposure is farthest from the knots so far, so cities get several."""
    filled = terrain.exposure > 0
    points, pull = terrain.points[filled], terrain.exposure[filled] ** 0.25
    chosen = [int(pull.argmax())]
    distance = np.full(len(points), np.inf)
    while len(chosen) < KNOTS:
        distance = np.minimum(distance, cdist(points[chosen[-1:]], points)[0].round(3))
        if not distance.any():
            break
        chosen.append(int((distance * pull).argmax()))
    return points[chosen]


def _basis(terrain: Terrain) -> _Basis:
    knots = _knots(terrain)
    count, between = len(knots), cdist(knots, knots)
    if count < 2:
        return _Basis(np.empty((len(terrain.points), 0)), [])
    unit = np.median(between[between > 0])
    between, distance = between / unit, cdist(terrain.points, knots) / unit
    nearest = distance.min(axis=1)
    system = np.block([[between**_POWER, np.ones((count, 1))], [np.ones(count), 0]])
    weights = np.linalg.inv(system)[:, :count]
    columns = (weights[:count].T @ np.power(distance, _POWER, out=distance).T).T + weights[count]

    def variograms(h: np.ndarray) -> dict[str, np.ndarray]:
        shapes = {"first-derivative": h, "thin-plate": h**_POWER}
        for reach in (0.05, 0.1, 0.2):
            x = h / reach
            shapes[f"Matern, range {reach * unit:.3g} km"] = 1 - (1 + x + x**2 / 3) * np.exp(-x)
        return shapes

    penalties, centring, outside = [], np.eye(count) - 1 / count, variograms(nearest)
    for name, variogram in variograms(between).items():
        values, vectors = np.linalg.eigh(-centring @ variogram @ centring)
        kept = values > 1e-10 * values.max()
        penalties.append(_Penalty(name, vectors[:, kept] * values[kept] ** 0.5, outside[name]))
    return _Basis(columns, penalties)


def _working_model(
    base: Prior, experience: Experience, effect: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The normal equations of ``columns`` at ``effect``, with ``base`` integrated out."""
    weights = experience.weights(effect)
    response = effect + experience.ratio * np.exp(-effect) - 1
    left = unexplained(base(weights), weights, columns)
    left *= weights[:, None]
    return left.T @ columns, response @ left


def fit_spline(
    experience: Experience,
    terrain: Terrain,
    regressors: Regressors,
    *,
    own_variance: float = 0.0,
    start: np.ndarray | None = None,
) -> Surface:
    """The spline beside given regressors and own effects, even where it could be noise."""
    basis = terrain.shared(_basis)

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
        if moved < 0.05**2:
            break
        penalties = [
            p for p, (_, g) in zip(penalties, curves, strict=True) if g.max() > gains.max() - 10
        ]
    details: dict[str, object] = {"penalty": penalty.name, "knots": len(root)}
    details |= regressors.details(terrain, fit)
    unseen = np.where(terrain.exposure > 0, 0, variances[at] * penalty.beyond_knots)
    return surface_of("gam", prior, fit, details, unseen)


def smooth(experience: Experience, terrain: Terrain) -> Surface:
    regressors = no_regressors(terrain)
    if terrain.covariates.size:
        level = posterior(flat, experience)
        regressors = choose_regressors(terrain, level, urbanity=False)
    return unless_noise(fit_spline(experience, terrain, regressors))
