"""How well a set of zones fits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geozone.messages import warn
from geozone.smoothing.stage import experience_of
from geozone.zoning.bands import group_means
from geozone.zoning.perils import Peril, RiskMap, risk_map

#: A loss of expected deviance that chance would hardly give.
REAL_DEVIANCE = 10.0
_LOST_BELOW = 0.5


def captured(risk: RiskMap, zone: np.ndarray) -> float:
    """The share of the smooth map's variance, weighted by expected cost, between the zones."""
    values, weights = np.log(risk.relativity), risk.expected_cost / risk.expected_cost.sum()
    total = weights @ (values - weights @ values) ** 2
    within = weights @ (values - group_means(values, weights, zone)[zone]) ** 2
    return float(1 - within / total) if total > 1e-18 else 1.0


def peril_capture(perils: Sequence[Peril], zone: np.ndarray) -> pd.DataFrame:
    """How much of each peril's own map the shared zones capture; empty for a flat one."""
    risks = [risk_map([peril]) for peril in perils]
    premiums = np.array([risk.premium.sum() for risk in risks])
    return pd.DataFrame(
        {
            "peril": [peril.name for peril in perils],
            "captured": [
                captured(risk, zone) if np.ptp(risk.relativity) > 1e-9 else np.nan for risk in risks
            ],
            "share_of_cost": premiums / premiums.sum(),
        }
    )


def warn_of_lost_perils(perils: Sequence[Peril], zone: np.ndarray) -> None:
    if len(perils) < 2:
        return
    for peril, share in zip(perils, peril_capture(perils, zone)["captured"], strict=True):
        if share < _LOST_BELOW and (1 - share) * expected_gain([peril]) >= REAL_DEVIANCE:
            warn(
                f"The shared zones capture only {share:.0%} of the map for {peril.name}, so "
                f"relativity_{peril.name} misses most of its geography. Add --separate-perils to "
                "zone each peril on its own."
            )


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
