"""Smoothing several periods: any smoother, given only the experience that should last."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from geozone.smoothing import raw
from geozone.smoothing.experience import Experience
from geozone.smoothing.history import History
from geozone.smoothing.lasting import Split, split
from geozone.smoothing.mrf import fit_field
from geozone.smoothing.panel import Panel, quotient
from geozone.smoothing.passing import Pooling, cell_variance, differences, fit_passing, swings
from geozone.smoothing.surface import Surface, fed_from, unless_noise
from geozone.smoothing.terrain import Terrain

Smoother = Callable[[Experience, Terrain], Surface]


@dataclass(frozen=True, eq=False)
class Smoothed:
    """A surface of the located districts, and how their pooled log ratios swing beyond chance."""

    surface: Surface
    #: What the smoother was given.
    experience: Experience
    #: About how much of a change in a district's own log ratio reaches its effect.
    own_weight: np.ndarray
    #: The variance of each district's own swings, and rows whose outer products give the rest.
    own_swings: np.ndarray
    shared_swings: np.ndarray
    #: For each scale, its name, the spread of what lasts and of what passes, and the share kept.
    scales: list[tuple[str, float, float, float]] = field(default_factory=list)

    @classmethod
    def of(cls, surface: Surface, experience: Experience, own_swings: np.ndarray) -> "Smoothed":
        weight = surface.variance * experience.weights(surface.effect) * (not surface.is_flat)
        return cls(surface, experience, weight.clip(0, 1), own_swings, own_swings[None][:0])

    def swing_variance(self, rows: np.ndarray) -> np.ndarray:
        """The variance that the swings give to each weighted sum of the pooled log ratios."""
        return rows**2 @ self.own_swings + ((self.shared_swings @ rows.T) ** 2).sum(axis=0)


def smooth_history(
    history: History, located: np.ndarray, terrain: Terrain, smoother: Smoother
) -> Smoothed:
    """The surface's `again` takes the pooled experience of ``history.kept()``."""
    calm, kept = history.calm(), history.kept().subset(located)
    pooled = kept.experience()
    if swings(calm, history.areas, history.tail):
        smoothed = _less_what_passes(calm.subset(located), kept, terrain, smoother)
        smoothed = replace(
            smoothed, surface=fed_from(smoothed.surface, pooled, smoothed.experience)
        )
    else:
        smoothed = Smoothed.of(smoother(pooled, terrain), pooled, np.zeros(len(pooled.ratio)))
    left_in = [event for event in history.events if event not in history.left_out]
    if not left_in:
        return smoothed
    errors = _errors_of_events([event.inside[located] for event in left_in], kept)
    return replace(
        smoothed,
        surface=_with_errors(smoothed.surface, errors, np.add),
        shared_swings=np.vstack([smoothed.shared_swings, errors]),
    )


def _less_what_passes(calm: Panel, kept: Panel, terrain: Terrain, smoother: Smoother) -> Smoothed:
    variance = cell_variance(calm)
    pooling = Pooling.under(kept, variance)
    pilot = fit_field(pooling.experience((3 * pooling.ratio + 1) / 4, variance), terrain)
    risk = np.exp(pilot.effect)
    # Events that stay in the map count in full, and have no say in how much usually passes.
    sample = differences(Pooling.under(calm, variance), risk)
    passing = fit_passing(sample, terrain)
    parts = split(pooling, pilot, sample, passing, terrain) if passing.local else None

    experience = pooling.experience(risk, passing.own)
    if smoother is raw.smooth:
        experience = replace(experience, ratio=kept.experience().ratio)
        surface = smoother(experience, terrain)
    elif parts is None:
        surface = smoother(experience, terrain)
        # The swings are themselves an estimate, so the evidence against them is worth less.
        evidence = surface.evidence * sample.degrees / (sample.degrees + 1)
        surface = unless_noise(replace(surface, evidence=evidence))
    else:
        experience = experience.offset_by(parts.passing)
        surface = smoother(experience, terrain)
        # Three variances were free to fit the noise, where the usual bar allows for one.
        surface = unless_noise(replace(surface, evidence=min(surface.evidence, parts.evidence - 1)))

    weights = 1 / pooling.noise(risk, passing.own)
    concentration = float(np.average(pooling.concentration, weights=weights))
    lasts = {"district": float(np.cov(surface.effect, aweights=weights, ddof=0))}
    passes = {"district": passing.own * concentration}
    smoothed = Smoothed.of(surface, experience, passing.own * pooling.concentration)
    if parts is not None:
        lasts, passes = parts.lasting_variance, parts.passing_variance | passes
        smoothed = _with_shared_swings(smoothed, parts, smoother)
    scales = [
        (name, own**0.5, (passes[name] / concentration) ** 0.5, own / (own + passes[name] + 1e-12))
        for name, own in lasts.items()
    ]
    return replace(smoothed, scales=scales)


def _with_shared_swings(smoothed: Smoothed, parts: Split, smoother: Smoother) -> Smoothed:
    smoothed = replace(smoothed, shared_swings=parts.swings)
    if smoother is raw.smooth:
        return replace(smoothed, surface=_with_errors(smoothed.surface, parts.swings, np.add))
    lasts = parts.lasting_variance["district"] + parts.lasting_variance["local"]
    return replace(
        smoothed,
        surface=_with_errors(smoothed.surface, parts.errors, np.maximum),
        own_weight=smoothed.own_weight * lasts / (lasts + parts.passing_variance["local"]),
    )


def _errors_of_events(footprints: list[np.ndarray], kept: Panel) -> np.ndarray:
    """The standard error of each struck area's average, from how its periods differ."""
    rows, times = [], np.sum(footprints, axis=0).clip(1)
    for inside in footprints:
        due = kept.information @ inside
        ratio = quotient((kept.information * kept.ratio) @ inside, due, 1.0)
        shares = due / max(due.sum(), 1e-300)
        errors = shares * (quotient(ratio, shares @ ratio, 1.0) - 1)
        rows.append(inside * np.sqrt(quotient(errors**2, 1 - shares).sum() / times))
    return np.array(rows)


def _with_errors(surface: Surface, errors: np.ndarray, combine: np.ufunc) -> Surface:
    """The surface's variances, combined with those of the rows of ``errors``."""

    def contrasts(rows: np.ndarray) -> np.ndarray:
        own = surface.contrasts(rows) if surface.contrasts else 0.0
        return combine(own, ((errors @ rows.T) ** 2).sum(axis=0))

    variance = combine(surface.variance, (errors**2).sum(axis=0))
    return replace(surface, variance=variance, contrasts=surface.contrasts and contrasts)
