"""Estimating the rating factors and the surfaces together."""

import numpy as np

from geozone.geography.districts import Geography
from geozone.glm.base import BaseModel
from geozone.messages import progress, recorded_warnings, warn
from geozone.portfolio.totals import Totals, total_by_district
from geozone.settings.options import Settings
from geozone.smoothing.stage import SmoothingOptions, experience_of, smooth_totals, terrain_of
from geozone.smoothing.surface import Surfaces

_TOLERANCE = 2e-4
_MOST_STEPS, _MOST_ROUNDS = 60, 5
#: A joint fit is advised if it widens the log spread by this share, and by this much.
_MATERIAL_SHARE, _MATERIAL_CHANGE = 0.1, 0.03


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


def warn_of_factors_that_follow_place(
    base: BaseModel, surfaces: Surfaces, geography: Geography, settings: Settings
) -> None:
    """A GLM without geography gives its factors a part of the map. Say how large that part is."""
    effects = _effects(surfaces)
    if not np.ptp(effects) or all(len(p.design.factors) < 2 for p in base.problems.values()):
        return
    with recorded_warnings(quiet=True):
        base, totals, smoothed = _alternate(base, effects, surfaces, geography, settings)
        before, after = (_spread(one, effects, totals) for one in (effects, smoothed))
        if after - before < _MATERIAL_SHARE / 2 * before:
            return
        after = _spread(_fixed_point(base, surfaces, geography, settings)[2], effects, totals)
    if after - before > max(_MATERIAL_SHARE * before, _MATERIAL_CHANGE):
        warn(
            "Some rating factors follow place, and have taken a part of the map. The dearest "
            f"fifth of the book costs {np.exp(before):.2f} times the cheapest in this fit, and "
            f"about {np.exp(after):.2f} times when factors and map are estimated together. "
            "Add --joint to do that."
        )


def _spread(effects: np.ndarray, order_by: np.ndarray, totals: Totals) -> float:
    """The mean log relativity of the top fifth of exposure, less that of the bottom fifth."""
    order = order_by.sum(axis=0).argsort(kind="stable")
    values, weights = effects.sum(axis=0)[order], totals.exposure[order] / totals.exposure.sum()
    below = weights.cumsum() - weights
    top, bottom = (below + weights - 0.8).clip(0, weights), (0.2 - below).clip(0, weights)
    return float(5 * (top - bottom) @ values)


def _effects(surfaces: Surfaces) -> np.ndarray:
    return np.array([surfaces.frequency.effect, surfaces.severity.effect])


def _size(change: np.ndarray, totals: Totals) -> float:
    return float(np.sqrt(np.average(change**2, axis=1, weights=totals.exposure).max()))


def _alternate(
    base: BaseModel,
    effects: np.ndarray,
    surfaces: Surfaces,
    geography: Geography,
    settings: Settings,
) -> tuple[BaseModel, Totals, np.ndarray]:
    """Fit the GLMs on top of the ``effects``, and smooth what they leave."""
    base = base.fitted({"frequency": effects[0], "severity": effects[1]})
    totals = totals_under(base, geography, settings.cap)
    smoothed = np.zeros_like(effects)
    for name, surface in surfaces.targeted.items():
        assert surface.again is not None
        experience = experience_of(totals, name, robust=settings.method != "raw")
        smoothed[int(name == "severity")] = surface.again(experience)
    return base, totals, smoothed


def _fixed_point(
    base: BaseModel, surfaces: Surfaces, geography: Geography, settings: Settings
) -> tuple[BaseModel, Totals, np.ndarray]:
    """Plain alternation crawls where a factor mimics the map, so Anderson's method speeds it up."""
    effects = _effects(surfaces)
    outputs: list[np.ndarray] = []
    changes: list[np.ndarray] = []
    for _ in range(_MOST_STEPS):
        base, totals, smoothed = _alternate(base, effects, surfaces, geography, settings)
        if _size(smoothed - effects, totals) < _TOLERANCE:
            break
        outputs = [*outputs[-9:], smoothed.ravel()]
        changes = [*changes[-9:], ((smoothed - effects) * np.sqrt(totals.exposure)).ravel()]
        mix = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-6)[0]
        effects = smoothed - (mix @ np.diff(outputs, axis=0)).clip(-1, 1).reshape(effects.shape)
    else:
        warn("--joint did not settle. A rating factor may repeat the geography; try without it.")
    return base, totals, smoothed
