"""The pattern that later experience leaves over a model's map, and the premium that it moves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geozone.smoothing import mrf
from geozone.smoothing.experience import Experience
from geozone.smoothing.moran import residual_pattern
from geozone.smoothing.terrain import Terrain
from geozone.study.result import Study


@dataclass(frozen=True, eq=False)
class Drift:
    """``factor`` turns each district's price into that of a refreshed map."""

    factor: np.ndarray
    misallocated_share: float
    misallocated_premium: float
    #: Moran's I of the residuals and its z-score, by metric name.
    moran: dict[str, float]


def drift_of(
    model: Study, later: Sequence[Mapping[str, Experience]], premiums: np.ndarray, terrain: Terrain
) -> Drift:
    """For each peril: its ``later`` experience by component, and its premium by district."""
    located, factors, moran = model.geography.located, np.ones(premiums.shape), {}
    for i, (peril, own) in enumerate(zip(model.perils, later, strict=True)):
        for component, experience in own.items():
            effect = peril.surfaces.targeted[component].effect
            weights = experience.weights(effect)
            observed = experience.ratio * np.exp(-effect) * weights
            residual = Experience.of(experience.component, observed, weights, 1).subset(located)
            if np.count_nonzero(residual.information) > 1:
                factors[i, located] *= np.exp(mrf.smooth(residual, terrain).effect)
            shown = component if peril.totals.counted else "pure_premium"
            name = f"{peril.name}_{shown}_moran".lstrip("_")
            pattern = residual_pattern(residual, terrain, 0 * residual.ratio)[0]
            moran[f"{name}_i"], moran[f"{name}_z"] = pattern
        factors[i] /= np.average(factors[i], weights=premiums[i])
    shares = premiums / premiums.sum()
    moved = float(np.abs((shares * (factors - 1)).sum(axis=0)).sum() / 2)
    return Drift(shares.sum(axis=1) @ factors, moved, moved * float(premiums.sum()), moran)
