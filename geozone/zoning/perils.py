"""Perils, and the one map that they make together. A lone study is one peril without a name."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geozone.portfolio.totals import Totals
from geozone.smoothing.findings import Findings
from geozone.smoothing.surface import Surfaces


@dataclass(frozen=True, eq=False)
class Peril:
    name: str
    totals: Totals
    surfaces: Surfaces

    @classmethod
    def of(cls, name: str, totals: Totals, surfaces: Surfaces) -> "Peril":
        """From the totals as they were before smoothing."""
        return cls(name, surfaces.findings.added_to(totals), surfaces)

    @property
    def findings(self) -> Findings:
        return self.surfaces.findings

    @property
    def frequency_weight(self) -> np.ndarray:
        """What the frequency relativity balances on: claims, or premium if it stands alone."""
        alone = "severity" not in self.surfaces.targeted
        return self.totals.premium if alone else self.totals.pred_claims

    def balanced(
        self, frequency: np.ndarray, severity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Relativities by district, scaled to leave predicted claims and premium unchanged."""
        premium = self.totals.premium
        frequency = frequency / _mean(frequency, self.frequency_weight)
        if "severity" in self.surfaces.targeted:
            severity = severity / _mean(frequency * severity, premium)
        return frequency, severity

    def smooth(self) -> tuple[np.ndarray, np.ndarray]:
        surfaces = self.surfaces
        frequency, severity = self.balanced(
            np.exp(surfaces.frequency.effect), np.exp(surfaces.severity.effect)
        )
        if surfaces.severity.is_flat:  # the balance of premium is then frequency's to keep
            return frequency * severity, np.ones(len(severity))
        return frequency, severity


def _mean(values: np.ndarray, weights: np.ndarray) -> float:
    known = np.isfinite(values)
    return float(np.average(values[known], weights=weights[known])) if known.any() else np.nan


@dataclass(frozen=True, eq=False)
class RiskMap:
    """Smooth relativities by district, all perils together, averaging 1."""

    frequency: np.ndarray
    severity: np.ndarray
    standard_error: np.ndarray
    exposure: np.ndarray
    premium: np.ndarray

    @property
    def relativity(self) -> np.ndarray:
        return self.frequency * self.severity

    @property
    def expected_cost(self) -> np.ndarray:
        """What a pricing error of 1% is worth in each district."""
        return self.premium.clip(0) * self.relativity


def risk_map(perils: Sequence[Peril]) -> RiskMap:
    """Perils count by their share of the whole book's expected cost.

    A district's own mix of covers would put the noise of a few policies on the map.
    """
    premiums = np.array([peril.totals.premium for peril in perils])
    shares = premiums.sum(axis=1, keepdims=True) / premiums.sum()
    frequencies, severities = np.array([peril.smooth() for peril in perils]).transpose(1, 0, 2)
    parts = shares * frequencies * severities
    frequency, relativity = (shares * frequencies).sum(axis=0), parts.sum(axis=0)
    errors = parts / relativity * [peril.surfaces.standard_error for peril in perils]
    return RiskMap(
        frequency,
        relativity / frequency,
        np.sqrt((errors**2).sum(axis=0)),
        perils[0].totals.exposure,
        premiums.sum(axis=0),
    )
