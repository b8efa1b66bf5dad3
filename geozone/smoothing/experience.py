"""What a smoother is given: observed over predicted by district, and how much that is worth."""

from dataclasses import dataclass

import numpy as np

from geozone.settings.names import Component


@dataclass(frozen=True, eq=False)
class Experience:
    """One component of the districts' experience, scaled to an overall ratio of 1.

    ``information`` is expected claims (frequency) or observed claims (severity), over the
    dispersion. It is 0 for a district that says nothing, whose ``ratio`` is then 1.
    """

    component: Component
    ratio: np.ndarray
    information: np.ndarray

    @classmethod
    def of(
        cls,
        component: Component,
        observed: np.ndarray,
        expected: np.ndarray,
        dispersion: np.ndarray | float,
    ) -> "Experience":
        seen = expected > 0
        information = expected / dispersion
        ratio = np.divide(observed, expected, out=np.ones(len(seen)), where=seen)
        total = information @ ratio
        if total <= 0:
            return cls(component, np.ones(len(seen)), np.zeros(len(seen)))
        level = total / information.sum()
        # Predictions that are too high throughout do not make the claims any more numerous.
        worth = information * level if component == "frequency" else information
        return cls(component, np.where(seen, ratio / level, 1), worth)

    def subset(self, chosen: np.ndarray) -> "Experience":
        information = self.information[chosen]
        return Experience.of(self.component, self.ratio[chosen] * information, information, 1)

    def offset_by(self, effect: np.ndarray) -> "Experience":
        """What is left to explain once ``effect`` is part of the prediction."""
        weights = self.weights(effect)
        return Experience.of(self.component, self.ratio * np.exp(-effect) * weights, weights, 1)

    def changed_as(self, before: "Experience", after: "Experience") -> "Experience":
        """This experience, with the adjustments that turned ``before`` into ``after``."""

        def factor(new: np.ndarray, old: np.ndarray) -> np.ndarray:
            return np.divide(new, old, out=np.ones(len(old)), where=old > 0)

        information = self.information * factor(after.information, before.information)
        ratio = self.ratio * factor(after.ratio, before.ratio)
        return Experience.of(self.component, ratio * information, information, 1)

    def log_likelihood(self, effect: np.ndarray) -> float:
        """The Poisson or Gamma quasi-likelihood of log relativities, less that of a flat map."""
        if self.component == "frequency":
            return float(self.information @ (self.ratio * effect - np.expm1(effect)))
        return float(-self.information @ (self.ratio * np.expm1(-effect) + effect))

    def derivatives(self, effect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope of the likelihood and its negated curvature, by district."""
        if self.component == "frequency":
            fitted = self.information * np.exp(effect)
            return self.information * self.ratio - fitted, fitted
        scaled = self.information * self.ratio * np.exp(-effect)
        return scaled - self.information, scaled

    def weights(self, effect: np.ndarray) -> np.ndarray:
        """The expected curvature: the inverse variance of a district's log ratio."""
        return self.information * (np.exp(effect) if self.component == "frequency" else 1)

    def levelled(self, effect: np.ndarray) -> np.ndarray:
        """``effect`` shifted to the level that fits best."""
        weights, observed = self.information, self.information * self.ratio
        if self.component == "frequency":
            return effect + np.log(observed.sum() / (weights @ np.exp(effect)))
        return effect + np.log(observed @ np.exp(-effect) / weights.sum())

    def residuals(self, effect: np.ndarray) -> np.ndarray:
        """Pearson residuals; 0 where there is no information."""
        return (self.ratio * np.exp(-effect) - 1) * np.sqrt(self.weights(effect))
