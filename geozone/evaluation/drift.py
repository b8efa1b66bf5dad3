"""The pattern that later experience leaves over a model's map, and the premium that it moves."""

from dataclasses import dataclass

import numpy as np

from geozone.portfolio.totals import Totals
from geozone.smoothing import mrf
from geozone.smoothing.experience import Experience
from geozone.smoothing.moran import residual_pattern
from geozone.smoothing.stage import experience_of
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


def drift_of(model: Study, totals: list[Totals], components: list[str]) -> Drift:
    located, position = model.geography.located, model.zoning.position
    terrain = Terrain(model.geography.points[located], totals[0].exposure[located], urbanity=False)
    factors, premiums = np.ones((2, len(totals), len(located)))
    moran = {}
    for i, (peril, own) in enumerate(zip(model.perils, totals, strict=True)):
        for component in components:
            later, effect = experience_of(own, component), peril.surfaces.targeted[component].effect
            weights = later.weights(effect)
            observed = later.ratio * np.exp(-effect) * weights
            residual = Experience.of(later.component, observed, weights, 1).subset(located)
            if np.count_nonzero(residual.information) > 1:
                factors[i, located] *= np.exp(mrf.smooth(residual, terrain).effect)
            name = f"{peril.name}_{component}_moran".lstrip("_")
            pattern = residual_pattern(residual, terrain.points, 0 * residual.ratio)[0]
            moran[f"{name}_i"], moran[f"{name}_z"] = pattern
        premiums[i] = own.premium * model.peril_prices[i]["relativity"].to_numpy()[position]
        factors[i] /= np.average(factors[i], weights=premiums[i])
    premiums /= premiums.sum()
    share = float(np.abs((premiums * (factors - 1)).sum(axis=0)).sum() / 2)
    amount = share * float(sum(own.cost.sum() for own in totals))
    return Drift(premiums.sum(axis=1) @ factors, share, amount, moran)
