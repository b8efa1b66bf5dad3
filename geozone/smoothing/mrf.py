"""A Markov random field plus each district's own effect, with variances by Laplace REML."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geozone.geography.neighbours import distinct_sites, stretch, triangulation
from geozone.smoothing.engine import Posterior, Prior, posterior, with_columns, with_own_effects
from geozone.smoothing.experience import Experience
from geozone.smoothing.field import Field
from geozone.smoothing.inference import surface_of
from geozone.smoothing.regressors import Regressors, choose_regressors, no_regressors, urbanity_of
from geozone.smoothing.surface import EVIDENCE_NEEDED, Surface, unless_noise
from geozone.smoothing.terrain import Terrain

_LARGEST_LOG_VARIANCE = 2.0


def field_of(terrain: Terrain) -> Field:
    if terrain.links is None:
        first, site = distinct_sites(terrain.points)
        points = terrain.points[first]
        links = triangulation(points) if len(first) > 1 else np.empty((0, 2), int)
    else:
        points, links, site = terrain.points, terrain.links, np.arange(len(terrain.points))
    # A link across a bay or out to an island is weak in proportion to its length.
    return Field(links, 1 / np.clip(stretch(links, points), 0.5, 1e3), site)


def _climb(height: Callable[[float], float], start: float, lowest: float, step: float) -> float:
    """The top of a curve: walk uphill until it turns down, then take the parabola's peak."""
    here = float(np.clip(start, lowest + step, _LARGEST_LOG_VARIANCE - step))
    if height(here + step) < height(here):
        step = -step
    while lowest <= here + step <= _LARGEST_LOG_VARIANCE:
        if height(here + step) <= height(here):
            behind, top, ahead = height(here - step), height(here), height(here + step)
            bend = behind - 2 * top + ahead
            return here + step * (behind - ahead) / (2 * bend) if bend < 0 else here
        here += step
        if step < 0 and height(here) < height(here - step) + 0.03 and height(here) < 0:
            break  # sliding towards a flat map
    return here


@dataclass(frozen=True, eq=False)
class FieldFit:
    """The chosen variances, before the costly step of computing intervals."""

    prior: Prior
    effect: np.ndarray
    evidence: float
    regressors: Regressors
    field_variance: float
    own_variance: float


class _Search:
    """Evaluates log variances, remembering each result and starting from the last surface."""

    def __init__(self, experience: Experience, field: Field, regressors: Regressors) -> None:
        self._experience, self._field, self.regressors = experience, field, regressors
        self.effect: np.ndarray | None = None
        self._known: dict[tuple[float, float], float] = {}

    def prior(self, spatial: float, own: float) -> Prior:
        prior = with_own_effects(self._field.prior(np.exp(spatial)), np.exp(own))
        return with_columns(prior, self.regressors.columns)

    def fit(self, spatial: float, own: float) -> Posterior:
        fit = posterior(self.prior(spatial, own), self._experience, self.effect)
        self.effect = fit.effect
        return fit

    def evidence(self, spatial: float, own: float = -np.inf) -> float:
        key = round(spatial, 6), round(own, 6)
        if key not in self._known:
            self._known[key] = self.fit(spatial, own).evidence
        return self._known[key]

    def add(self, regressors: Regressors) -> None:
        self.regressors, self._known = regressors, {}


def fit_field(experience: Experience, terrain: Terrain) -> FieldFit:
    if terrain.urbanity:
        terrain.prepare(urbanity_of)
    search = _Search(experience, terrain.shared(field_of), no_regressors(terrain))
    # Below this variance the whole portfolio could not tell the field from a flat map.
    lowest = min(-np.log(experience.information.sum()) - 1, -4.0)
    spatial, own = _climb(search.evidence, -5.0, lowest, 1.2), -np.inf
    fit = search.fit(spatial, own)
    regressors = choose_regressors(terrain, fit, urbanity=terrain.urbanity)
    if regressors.columns.size:
        search.add(regressors)
        spatial = _climb(search.evidence, spatial - 0.4, lowest, 0.8)

    # The smallest own variance that the data could detect, where they would show it first.
    faint = min(-0.5 * np.log((experience.information**2).sum()), -1.0)
    alone = search.evidence(spatial)
    if max(search.evidence(spatial - drop, faint) for drop in (0.1, 0.5)) > alone:
        from scipy.optimize import minimize

        own = _climb(lambda value: search.evidence(spatial - 0.5, value), faint + 1, faint - 2, 1.0)
        corner = np.array([max(spatial - 0.5, lowest), own])
        spatial, own = minimize(
            lambda values: -search.evidence(*values),
            corner,
            method="Nelder-Mead",
            bounds=[(lowest, _LARGEST_LOG_VARIANCE), (faint - 2, _LARGEST_LOG_VARIANCE)],
            options={
                "initial_simplex": corner + np.array([[0, 0], [-1, 0.3], [0.3, -0.7]]),
                "xatol": np.inf,
                "fatol": 0.15,
                "maxfev": 60,
            },
        ).x
    best = search.evidence(spatial, own)
    while best < EVIDENCE_NEEDED and spatial < 0 and search.evidence(spatial + 1, own) > best - 0.2:
        spatial += 1  # near nil the likeliest variance would claim too much certainty
    fit = search.fit(spatial, own)
    return FieldFit(
        search.prior(spatial, own),
        fit.effect,
        fit.evidence,
        search.regressors,
        float(np.exp(spatial)),
        float(np.exp(own)),
    )


def field_surface(chosen: FieldFit, experience: Experience, terrain: Terrain) -> Surface:
    fit = posterior(chosen.prior, experience, chosen.effect)
    details: dict[str, object] = {
        "field_sd": chosen.field_variance**0.5,
        "own_sd": chosen.own_variance**0.5,
    }
    details |= chosen.regressors.details(terrain, fit)
    return surface_of("mrf", chosen.prior, fit, details)


def smooth(experience: Experience, terrain: Terrain) -> Surface:
    return unless_noise(field_surface(fit_field(experience, terrain), experience, terrain))
