"""How much areas move from one period to the next when nothing lasting has changed.

Claims in one place and period are seldom independent. The excess of variance is measured between
successive periods: each district's own, and that shared by whole areas of each size.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geozone.evaluation.contrast import Contrast, Differences, Windows
from geozone.smoothing.panel import Panel

#: However well their variance is known, the effects of periods have heavy tails.
_MOST_DEGREES = 30
#: Squared standard errors at which a step between neighbours is cut, as the edge of a real change.
_EDGE = 9
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Passing:
    """Variances of an effect that lasts one period, as measured on this many ``steps``."""

    own: float
    #: By scale.
    shared: np.ndarray
    steps: int

    def scores(self, found: Differences, windows: Windows) -> np.ndarray:
        """Each window's change as a normal score, allowing for the doubt about these variances."""
        scale = windows.scale[found.kept]
        own, shared = self.own * found.per_own, self.shared[scale] * found.per_shared
        variance = found.chance_variance + own + shared
        score = found.size(own + shared) / np.sqrt(variance)
        steps = (2 * max(self.steps, 1) + 1) / 3  # successive steps share a period
        doubt = own**2 / (steps * len(windows.pairs) / 2)
        doubt += shared**2 / (steps * (windows.apart[scale] - 1).clip(1))
        doubt = np.maximum(doubt, (own + shared) ** 2 / _MOST_DEGREES) / variance**2
        # Wallace's approximation, from Student's t with 1 / doubt degrees of freedom.
        degrees = 1 / doubt.clip(1e-9)
        normal = np.sqrt(degrees * special.log1p(score**2 / degrees))
        return np.sign(score) * normal * (8 * degrees + 1) / (8 * degrees + 3)


class Steps:
    """The variances that each step from a period to the next suggests."""

    def __init__(self, panel: Panel, windows: Windows) -> None:
        contrasts = [Contrast.of(panel, [t + 1], [t]) for t in range(len(panel.level) - 1)]
        own, errors = np.array([_own_variance(c, windows.pairs) for c in contrasts]).T
        #: Whether districts clearly move by more than their claims explain.
        self.overdispersed = bool(own.sum() > 2.5 * np.sqrt(errors @ errors))
        self.own = max(float(np.median(own)), 0.0)
        self._shared = np.array([_shared_variances(c, windows, self.own) for c in contrasts])

    def apart_from(self, period: int) -> Passing:
        """From the steps that do not touch a period."""
        touching = np.isin(np.arange(len(self._shared)), [period - 1, period])
        return self._passing(self._shared[~touching])

    def with_a_break(self, first: int) -> Passing:
        """Without the largest step from ``first`` on, which may be the change that is sought."""
        others = np.sort(self._shared[first:], axis=0)[:-1]
        return self._passing(np.vstack([self._shared[:first], others]))

    def _passing(self, shared: np.ndarray) -> Passing:
        mean = shared.sum(axis=0) / max(len(shared), 1)
        return Passing(self.own, mean.clip(0), len(shared))


def _own_variance(contrast: Contrast, pairs: np.ndarray) -> tuple[float, float]:
    """From differences between neighbours, which a regional change spares; and its error."""
    pairs = pairs[(contrast.information[pairs] > 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    if not len(pairs):
        return 0.0, 0.0
    squares = np.diff(contrast.change[pairs])[:, 0] ** 2
    chance = (1 / contrast.information[pairs]).sum(axis=1)
    per_unit, variance = contrast.concentration.sum(axis=0)[pairs].sum(axis=1), 0.0
    for _ in range(_ROUNDS):
        expected = chance + max(variance, 0) * per_unit
        weight = per_unit / expected**2
        variance = weight @ (np.minimum(squares, _EDGE * expected) - chance) / (weight @ per_unit)
    # Each district is in about two pairs.
    return float(variance), float(np.sqrt(4 / ((per_unit / chance) ** 2).sum()))


def _shared_variances(contrast: Contrast, windows: Windows, own: float) -> np.ndarray:
    found = Differences.of(contrast, windows)
    scale, variances = windows.scale[found.kept], np.zeros(len(windows.apart))
    known = found.chance_variance + own * found.per_own
    for _ in range(_ROUNDS):
        passing = own * found.per_own + variances.clip(0)[scale] * found.per_shared
        weight = found.per_shared / (found.chance_variance + passing) ** 2
        excess = np.bincount(scale, weight * (found.size(passing) ** 2 - known), len(variances))
        room = np.bincount(scale, weight * found.per_shared, len(variances))
        variances = excess / np.maximum(room, 1e-300)
    return variances
