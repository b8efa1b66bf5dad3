"""Smoothing a peril's district totals with the chosen method."""

from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from geozone.geography.districts import Geography
from geozone.geography.neighbours import bridged
from geozone.messages import InputError
from geozone.portfolio.totals import Totals
from geozone.settings.names import Method, Target
from geozone.smoothing.experience import Experience
from geozone.smoothing.moran import residual_pattern
from geozone.smoothing.registry import SMOOTHERS, WITHOUT_COVARIATES
from geozone.smoothing.surface import OUTSIDE_TARGET, Surface, Surfaces, flat_surface
from geozone.smoothing.terrain import Terrain


@dataclass(frozen=True)
class SmoothingOptions:
    """See `geozone.settings.options` for each."""

    method: Method
    target: Target | None
    neighbours: str
    no_urbanity: bool


def components(target: Target | None, totals: Totals) -> tuple[str, ...]:
    """The components in the target. A book without counts has one, which goes by 'frequency'."""
    if not totals.has_cost and target not in (None, "frequency"):
        raise InputError(f"--target {target} needs costs. Name --cost or --mean-cost.")
    if target not in ("frequency", "severity"):
        return totals.components
    if not totals.counted:
        raise InputError(f"--target {target} needs claim counts. Name --claims, or drop --target.")
    return (target,)


def experience_of(totals: Totals, component: str, *, robust: bool = True) -> Experience:
    if component == "frequency":
        observed, noise = totals.rated_claims, totals.frequency_dispersion
        return Experience.of("frequency", observed, totals.pred_claims, noise)
    dispersion = totals.robust_dispersion if robust else totals.dispersion
    observed = totals.capped_relative_cost if robust else totals.relative_cost
    return Experience.of("severity", observed, totals.costed_claims, dispersion)


def period_experiences(totals: Totals, component: str) -> list[Experience]:
    """Each period's experience as observed, on its own level; the whole if none are known."""
    periods = totals.by_period
    if periods is None:
        return [experience_of(totals, component)]
    if component == "frequency":
        pairs = zip(periods.claims, periods.pred_claims, strict=True)
        return [Experience.of("frequency", *pair, totals.frequency_dispersion) for pair in pairs]
    pairs = zip(periods.relative_cost, periods.costed_claims, strict=True)
    return [Experience.of("severity", *pair, totals.robust_dispersion) for pair in pairs]


def terrain_of(geography: Geography, totals: Totals, options: SmoothingOptions) -> Terrain:
    located, links = geography.located, None
    if geography.covariates.size and options.method in WITHOUT_COVARIATES:
        raise InputError(f"--method {options.method} takes no --covariates. Use auto, mrf or gam.")
    if options.neighbours == "polygons":
        if geography.polygons is None:
            raise InputError("--neighbours polygons needs polygons. Pass them with --shapes.")
        links = (located.cumsum() - 1)[bridged(geography.neighbours, geography.points)]
    covariates = (
        geography.covariates[located] if geography.covariates.size else geography.covariates
    )
    exposure = totals.exposure[located]
    return Terrain(geography.points[located], exposure, covariates, links, not options.no_urbanity)


def smooth_totals(
    totals: Totals, geography: Geography, options: SmoothingOptions, terrain: Terrain | None = None
) -> Surfaces:
    terrain = terrain or terrain_of(geography, totals, options)
    surfaces = dict.fromkeys(
        ("frequency", "severity"), flat_surface(OUTSIDE_TARGET, np.zeros(len(geography)))
    )
    for component in components(options.target, totals):
        whole = experience_of(totals, component, robust=options.method != "raw")
        experience = whole.subset(geography.located)
        if np.count_nonzero(experience.information) < 2 or not terrain.exposure.any():
            raise InputError(
                f"Fewer than 2 districts have a location and {component} experience, so there is "
                "no map to draw. Check --district, --claims and the geography."
            )
        surface = import_module(SMOOTHERS[options.method]).smooth(experience, terrain)
        before, after = residual_pattern(
            experience, terrain.points, 0 * surface.effect, surface.effect
        )
        moran = {"moran_before": list(before), "moran_after": list(after)}
        surface = replace(surface, details=surface.details | moran)
        surfaces[component] = _on_all_districts(surface, geography.located, experience)
    combined = surfaces["frequency"].effect + surfaces["severity"].effect
    for component in components(options.target, totals):
        surface = surfaces[component]
        weights = experience_of(totals, component).weights(surface.effect)
        share = _band_share(surface, combined[geography.located], weights[geography.located])
        variance = surface.variance + hidden_by_cap(component, surface, totals) ** 2
        surfaces[component] = replace(surface, variance=variance, band_share=share, contrasts=None)
    return Surfaces(**surfaces)


def hidden_by_cap(component: str, surface: Surface, totals: Totals) -> np.ndarray:
    """How much steeper the map would be if large losses followed it too, which is unknown."""
    effect = surface.effect
    if component != "severity" or surface.method == "raw" or not totals.cap.automatic:
        return np.zeros(len(effect))
    at_cap = min(totals.cap.limit * totals.capped_rows / totals.capped_relative_cost.sum(), 0.5)
    return (effect - np.average(effect, weights=totals.costed_claims)) * at_cap / (1 - at_cap)


def unsmoothed_variance(weights: np.ndarray, band: np.ndarray) -> np.ndarray:
    """The variance of each band's own log ratio, against the portfolio's."""
    return 1 / np.maximum(np.bincount(band, weights), 1e-12) - 1 / weights.sum()


def _band_share(surface: Surface, combined: np.ndarray, weights: np.ndarray) -> float:
    """Measured on fifths of the map, so that any later zones get intervals without a new fit."""
    cuts = np.quantile(combined, [0.2, 0.4, 0.6, 0.8], weights=weights, method="inverted_cdf")
    band = cuts.searchsorted(combined)
    mass = np.bincount(band, weights)
    if surface.contrasts is None or np.count_nonzero(mass) < 2:
        return 1.0
    filled = np.flatnonzero(mass)
    rows = (band == filled[:, None]) * weights / mass[filled, None] - weights / weights.sum()
    return float(np.mean(surface.contrasts(rows) / unsmoothed_variance(weights, band)[filled]))


def _on_all_districts(surface: Surface, located: np.ndarray, experience: Experience) -> Surface:
    """Extend a surface to districts without a location, and rein in those without experience."""

    def extended(effect: np.ndarray) -> np.ndarray:
        seen = effect[experience.information > 0]
        whole = np.zeros(len(located))
        whole[located] = np.clip(effect, seen.min(), seen.max())
        return whole

    def again(other: Experience) -> np.ndarray:
        assert surface.again is not None
        return extended(surface.again(other.subset(located)))

    variance = np.full(len(located), surface.effect.var() + surface.variance.mean())
    variance[located] = surface.variance
    return replace(surface, effect=extended(surface.effect), variance=variance, again=again)
