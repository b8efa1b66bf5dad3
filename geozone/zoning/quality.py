"""How well a set of zones fits."""

from collections.abc import Sequence

import numpy as np

from geozone.smoothing.stage import experience_of
from geozone.zoning.bands import group_means
from geozone.zoning.perils import Peril, RiskMap


def captured(risk: RiskMap, zone: np.ndarray) -> float:
    """The share of the smooth map's variance, weighted by exposure, that lies between zones."""
    values = np.log(risk.relativity)
    total = risk.exposure @ (values - np.average(values, weights=risk.exposure)) ** 2
    within = risk.exposure @ (values - group_means(values, risk.exposure, zone)[zone]) ** 2
    return float(1 - within / total) if total > 1e-18 else 1.0


def deviance_gain(perils: Sequence[Peril], zone: np.ndarray) -> float:
    """The fall in scaled deviance on the fitted data, with zones priced at their smooth means."""
    gain = 0.0
    for peril in perils:
        for component, surface in peril.surfaces.targeted.items():
            experience = experience_of(peril.totals, component)
            means = group_means(np.exp(surface.effect), experience.information, zone)[zone]
            gain += 2 * experience.log_likelihood(experience.levelled(np.log(means)))
    return gain


def expected_gain(perils: Sequence[Peril]) -> float:
    """The deviance that the smooth surfaces should save on a new book of the same size."""
    gain = 0.0
    for peril in perils:
        for component, surface in peril.surfaces.targeted.items():
            weights = experience_of(peril.totals, component).information
            gain += weights @ (surface.effect - np.average(surface.effect, weights=weights)) ** 2
    return float(gain)
