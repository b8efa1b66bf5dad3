"""The default: the Markov field and the spline, blended by their marginal likelihoods."""

from dataclasses import replace

import numpy as np

from geozone.background import in_background
from geozone.smoothing.experience import Experience
from geozone.smoothing.gam import fit_spline
from geozone.smoothing.mrf import field_surface, fit_field
from geozone.smoothing.splines import spline_basis
from geozone.smoothing.surface import EVIDENCE_NEEDED, Surface, unless_noise
from geozone.smoothing.terrain import Terrain

#: Neither model is true, so their odds overstate the case for the leader. This tempers them.
_TEMPERATURE = 3.0


def smooth(experience: Experience, terrain: Terrain) -> Surface:
    terrain.prepare(spline_basis)
    field = fit_field(experience, terrain)
    with_intervals = in_background(lambda: field_surface(field, experience, terrain))
    spline = fit_spline(
        experience, terrain, field.regressors, own_variance=field.own_variance, start=field.effect
    )
    parts = [with_intervals.result(), spline]
    evidence = np.array([field.evidence, spline.evidence])
    odds = np.exp((evidence - evidence.max()) / _TEMPERATURE)
    odds[odds < 0.05] = 0
    weights = odds / odds.sum() if evidence.max() >= EVIDENCE_NEEDED else np.zeros(2)
    comparison = [{"method": "flat", "evidence": 0.0, "weight": float(not weights.any())}] + [
        {"method": method, "evidence": float(score), "weight": float(weight)}
        for method, score, weight in zip(("mrf", "gam"), evidence, weights, strict=True)
    ]
    if not weights.any():
        surface = unless_noise(replace(spline, evidence=float(evidence.max())))
    elif not weights[0]:
        surface = spline
    else:
        surface = _blend(parts, weights)
    return replace(surface, method="auto", details=surface.details | {"comparison": comparison})


def _blend(parts: list[Surface], weights: np.ndarray) -> Surface:
    effects = np.array([part.effect for part in parts])
    effect = weights @ effects
    # A blend's squared error is its parts' mean squared error less their spread about it.
    variance = weights @ np.array([part.variance for part in parts])
    variance = np.maximum(variance - weights @ (effects - effect) ** 2, variance / 2)
    details: dict[str, object] = {}
    for position in np.argsort(weights):
        details.update(parts[position].details if weights[position] else {})

    def again(experience: Experience) -> np.ndarray:
        return weights @ np.array([part.again(experience) for part in parts if part.again])

    def contrasts(rows: np.ndarray) -> np.ndarray:
        return weights @ np.array([part.contrasts(rows) for part in parts if part.contrasts])

    edf, evidence = float(weights @ [p.edf for p in parts]), max(p.evidence for p in parts)
    return Surface("auto", effect, variance, edf, evidence, details, again, contrasts)
