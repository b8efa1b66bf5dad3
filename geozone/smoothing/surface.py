"""What a smoother returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from geozone.smoothing.experience import Experience
from geozone.smoothing.findings import Findings

#: The log marginal likelihood by which a surface must beat a flat map: odds of about 7 to 1.
EVIDENCE_NEEDED = 2.0
#: The method of a component that the study leaves at 1.
OUTSIDE_TARGET = "none"


@dataclass(frozen=True, eq=False)
class Surface:
    """One component's log relativity by district, with its variance.

    ``evidence`` is the gain over a flat map in log marginal likelihood or, for smoothers that
    have none, in log likelihood less the effective degrees of freedom ``edf``.
    """

    method: str
    effect: np.ndarray
    variance: np.ndarray
    edf: float = 0.0
    evidence: float = 0.0
    #: What the smoother chose, for the report. Plain JSON values.
    details: dict[str, Any] = field(default_factory=dict)
    #: Smooths other experience with the same choices.
    again: Callable[[Experience], np.ndarray] | None = field(default=None, repr=False)
    #: The variance of a weighted sum of the effects, for each row of weights that sum to 0.
    contrasts: Callable[[np.ndarray], np.ndarray] | None = field(default=None, repr=False)
    #: The variance of a band's mean effect, as a share of what its own claims alone would leave.
    band_share: float = 1.0

    @property
    def is_flat(self) -> bool:
        return not np.ptp(self.effect)


def fed_from(surface: Surface, given: Experience, smoothed: Experience) -> Surface:
    """A surface of ``smoothed`` whose `again` takes experience like ``given``."""
    again = surface.again
    if again is None:
        return surface
    return replace(surface, again=lambda other: again(other.changed_as(given, smoothed)))


def flat_surface(method: str, variance: np.ndarray, evidence: float = 0.0) -> Surface:
    zeros = np.zeros(len(variance))
    return Surface(method, zeros, variance, evidence=evidence, again=lambda _: zeros)


def unless_noise(surface: Surface, needed: float = EVIDENCE_NEEDED) -> Surface:
    """The surface, or a flat one whose interval allows for it, if it could well be noise."""
    if surface.evidence >= needed:
        return surface

    def contrasts(rows: np.ndarray) -> np.ndarray:
        return (rows @ surface.effect) ** 2 + (surface.contrasts(rows) if surface.contrasts else 0)

    ignored = surface.effect - surface.effect.mean()
    flat = flat_surface(surface.method, surface.variance + ignored**2, surface.evidence)
    return replace(flat, contrasts=contrasts if surface.contrasts else None)


@dataclass(frozen=True, eq=False)
class Surfaces:
    """The frequency and severity surfaces. One that is outside the target is flat and certain."""

    frequency: Surface
    severity: Surface
    findings: Findings = field(default_factory=Findings)

    def plain(self) -> "Surfaces":
        """The values alone, without the smoothers that could run again."""
        frequency, severity = (
            replace(one, again=None, contrasts=None) for one in (self.frequency, self.severity)
        )
        return Surfaces(frequency, severity, self.findings)

    @property
    def effect(self) -> np.ndarray:
        return self.frequency.effect + self.severity.effect

    @property
    def standard_error(self) -> np.ndarray:
        return np.sqrt(self.frequency.variance + self.severity.variance)

    @property
    def targeted(self) -> dict[str, Surface]:
        both = {"frequency": self.frequency, "severity": self.severity}
        return {name: one for name, one in both.items() if one.method != OUTSIDE_TARGET}
