"""Smoothing a peril's district totals with the chosen method."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from geozone.geography.districts import Geography
from geozone.geography.neighbours import bridged
from geozone.messages import InputError
from geozone.portfolio.totals import Totals
from geozone.settings.names import Method, Target
from geozone.smoothing.areas import Areas
from geozone.smoothing.components import Fitter, cells_of_totals
from geozone.smoothing.describing import findings_of
from geozone.smoothing.experience import Experience
from geozone.smoothing.history import History
from geozone.smoothing.moran import exposed_pairs, residual_pattern
from geozone.smoothing.over_time import Smoothed
from geozone.smoothing.registry import SMOOTHERS, WITHOUT_COVARIATES
from geozone.smoothing.surface import OUTSIDE_TARGET, Surface, Surfaces, fed_from, flat_surface
from geozone.smoothing.terrain import Terrain


@dataclass(frozen=True)
class SmoothingOptions:
    """See `geozone.settings.options` for each."""

    method: Method
    target: Target | None
    neighbours: str
    no_urbanity: bool
    keep_events: bool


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
    """A component's experience: as totalled or, once smoothed, as `Totals.against_base` has it."""
    observed, expected = totals.against_base(component)
    inflation = totals.inflation.get(component, 1.0)
    if component == "frequency":
        return Experience.of(
            "frequency", observed, expected, totals.frequency_dispersion * inflation
        )
    if robust:
        observed = totals["severity_capped" if "severity_capped" in totals.frame else "robust"]
    dispersion = totals.robust_dispersion if robust else totals.dispersion
    return Experience.of("severity", observed, expected, dispersion * inflation)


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
    terrain, located = terrain or terrain_of(geography, totals, options), geography.located
    targeted = components(options.target, totals)
    terrain.prepare(exposed_pairs)
    fitter = Fitter(
        totals,
        cells_of_totals(totals),
        Areas(geography.points, totals.exposure > 0),
        located,
        terrain,
        import_module(SMOOTHERS[options.method]).smooth,
        options.keep_events,
    )
    fits: dict[str, tuple[History, Smoothed]] = {}
    if "frequency" in targeted:
        fits["frequency"] = fitter.frequency()
    if "severity" in targeted:
        fits["severity"] = fitter.severity(fits["frequency"][0].left_out if fits else [])
    findings = findings_of(totals, fits)
    if options.method == "raw":
        findings = replace(findings, robust_dispersion=None)
    cleared, inflation = findings.added_to(totals), {}
    combined = np.sum([smoothed.surface.effect for _, smoothed in fits.values()], axis=0)
    surfaces = dict.fromkeys(
        ("frequency", "severity"), flat_surface(OUTSIDE_TARGET, np.zeros(len(geography)))
    )
    for name, (history, smoothed) in fits.items():
        surface, experience = smoothed.surface, smoothed.experience
        weights = experience_of(cleared, name).subset(located).weights(surface.effect)
        fifths = Fifths(combined, weights)
        # On a flat map any later zones are most likely blocks of neighbours.
        regions = fifths if np.ptp(combined) else Fifths(fitter.areas.blocks(8)[located], weights)
        inflation[name] = 1 + regions.share_of(smoothed.swing_variance)
        share = fifths.share_of(surface.contrasts) / inflation[name] if surface.contrasts else 0
        before, after = residual_pattern(experience, terrain, 0 * surface.effect, surface.effect)
        moran = {"moran_before": list(before), "moran_after": list(after)}
        own_weight = np.zeros(len(located))
        own_weight[located] = smoothed.own_weight
        findings.columns[f"{name}_own_weight"] = own_weight

        plain = experience_of(totals, name, robust=options.method != "raw").subset(located)
        surface = fed_from(surface, plain, history.kept().subset(located).experience())
        surface = _on_all_districts(surface, located, experience)
        surfaces[name] = replace(
            surface,
            variance=surface.variance + hidden_by_cap(name, surface, totals) ** 2,
            details=surface.details | moran,
            band_share=share or 1.0,
            contrasts=None,
        )
    swinging = {name: factor for name, factor in inflation.items() if factor > 1}
    return Surfaces(**surfaces, findings=replace(findings, inflation=swinging))


def hidden_by_cap(component: str, surface: Surface, totals: Totals) -> np.ndarray:
    """How far the map may be off if large losses do not follow it, and are too few to say."""
    effect, measured = surface.effect, "large" in surface.details
    if component != "severity" or surface.method == "raw" or not totals.cap.automatic or measured:
        return np.zeros(len(effect))
    at_cap = min(totals.cap.limit * totals.capped_rows / totals.capped_relative_cost.sum(), 0.5)
    return (effect - np.average(effect, weights=totals.costed_claims)) * at_cap / (1 - at_cap)


def unsmoothed_variance(weights: np.ndarray, band: np.ndarray) -> np.ndarray:
    """The variance of each band's own log ratio, against the portfolio's."""
    return 1 / np.maximum(np.bincount(band, weights), 1e-12) - 1 / weights.sum()


@dataclass(frozen=True, eq=False)
class Fifths:
    """Fifths of the map stand in for zones, so that any zones get intervals without a new fit."""

    effect: np.ndarray
    weights: np.ndarray

    def share_of(self, contrasts: Callable[[np.ndarray], np.ndarray]) -> float:
        """A variance of the fifths' mean effects, over what chance alone would leave; 0 if flat."""
        weights, shares = self.weights, [0.2, 0.4, 0.6, 0.8]
        cuts = np.quantile(self.effect, shares, weights=weights, method="inverted_cdf")
        band = cuts.searchsorted(self.effect)
        mass = np.bincount(band, weights)
        if np.count_nonzero(mass) < 2:
            return 0.0
        filled = np.flatnonzero(mass)
        rows = (band == filled[:, None]) * weights / mass[filled, None] - weights / weights.sum()
        return float(np.mean(contrasts(rows) / unsmoothed_variance(weights, band)[filled]))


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
