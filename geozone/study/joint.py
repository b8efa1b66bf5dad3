"""Estimating the rating factors and the surfaces together."""

import numpy as np

from geozone.geography.districts import Geography
from geozone.glm.base import BaseModel
from geozone.messages import progress, warn
from geozone.portfolio.totals import Totals, total_by_district
from geozone.settings.options import Settings
from geozone.smoothing.stage import SmoothingOptions, experience_of, smooth_totals, terrain_of
from geozone.smoothing.surface import Surfaces

_TOLERANCE = 2e-4
_MOST_STEPS, _MOST_ROUNDS = 60, 5


def totals_under(base: BaseModel, geography: Geography, cap: str | float) -> Totals:
    """District totals against the model's predictions."""
    capped = "severity" in base.problems
    return total_by_district(base.rows.portfolio(), geography, cap, predicts_capped=capped)


def fit_jointly(
    base: BaseModel, surfaces: Surfaces, geography: Geography, settings: Settings
) -> tuple[BaseModel, Totals, Surfaces]:
    """Alternate the GLMs and the smoothers to their fixed point, then choose smoothness again."""
    terrain = None
    for number in range(_MOST_ROUNDS):
        progress(f"  joint fit, round {number + 1}")
        base, totals, settled = _fixed_point(base, surfaces, geography, settings)
        terrain = terrain or terrain_of(geography, totals, settings.subset(SmoothingOptions))
        surfaces = smooth_totals(totals, geography, settings.subset(SmoothingOptions), terrain)
        if _size(_effects(surfaces) - settled, totals) < 10 * _TOLERANCE:
            break
    return base, totals, surfaces


def _effects(surfaces: Surfaces) -> np.ndarray:
    return np.array([surfaces.frequency.effect, surfaces.severity.effect])


def _size(change: np.ndarray, totals: Totals) -> float:
    return float(np.sqrt(np.average(change**2, axis=1, weights=totals.exposure).max()))


def _fixed_point(
    base: BaseModel, surfaces: Surfaces, geography: Geography, settings: Settings
) -> tuple[BaseModel, Totals, np.ndarray]:
    """Plain alternation crawls where a factor mimics the map, so Anderson's method speeds it up."""
    effects = _effects(surfaces)
    outputs: list[np.ndarray] = []
    changes: list[np.ndarray] = []
    for _ in range(_MOST_STEPS):
        base = base.fitted({"frequency": effects[0], "severity": effects[1]})
        totals = totals_under(base, geography, settings.cap)
        smoothed = np.zeros_like(effects)
        for name, surface in surfaces.targeted.items():
            assert surface.again is not None
            experience = experience_of(totals, name, robust=settings.method != "raw")
            smoothed[int(name == "severity")] = surface.again(experience)
        if _size(smoothed - effects, totals) < _TOLERANCE:
            break
        outputs = [*outputs[-9:], smoothed.ravel()]
        changes = [*changes[-9:], ((smoothed - effects) * np.sqrt(totals.exposure)).ravel()]
        mix = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-6)[0]
        effects = smoothed - (mix @ np.diff(outputs, axis=0)).clip(-1, 1).reshape(effects.shape)
    else:
        warn("--joint did not settle. A rating factor may repeat the geography; try without it.")
    return base, totals, smoothed
