"""Experience by period and district, with a level for each period."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geozone.settings.names import Component
from geozone.smoothing.areas import Areas, by_block
from geozone.smoothing.experience import Experience

_BLOCKS = 512


def quotient(above: np.ndarray, below: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """``above / below`` where ``below`` is positive."""
    result = np.full(np.broadcast(above, below).shape, otherwise, float)
    np.divide(above, below, out=result, where=np.asarray(below) > 0)
    return result  # an array, also where a Series was divided


@dataclass(frozen=True, eq=False)
class Panel:
    """One component, with a row for each period and a column for each district.

    For frequency, ``observed`` and ``expected`` are claims and predicted claims. For severity
    they are cost over predicted mean cost, and the number of claims that have a cost.
    """

    component: Component
    observed: np.ndarray
    expected: np.ndarray
    dispersion: np.ndarray | float
    #: Observed over expected in each period, like for like.
    level: np.ndarray

    @cached_property
    def ratio(self) -> np.ndarray:
        """Observed over expected, with the period's level taken out."""
        return quotient(self.observed, self.expected * self.level[:, None], 1.0).clip(0)

    @cached_property
    def information(self) -> np.ndarray:
        """As for `Experience`."""
        scale = self.level if self.component == "frequency" else self.level > 0
        return self.expected.clip(0) * scale[:, None] / self.dispersion

    @property
    def periods(self) -> int:
        """How many periods have experience."""
        return int(self.information.any(axis=1).sum())

    def levelled(self, areas: Areas) -> "Panel":
        """Levels from comparing each place with itself, so that a shift in the mix sets none."""
        block = areas.blocks(_BLOCKS) if len(self.observed) > 1 else np.zeros(0, int)
        level = quotient(self.observed.sum(axis=1), self.expected.sum(axis=1))
        if len(block):
            observed, expected = by_block(self.observed, block), by_block(self.expected, block)
            for _ in range(100):  # iterative proportional fitting
                place = quotient(observed.sum(axis=0), level @ expected)
                last, level = level, quotient(observed.sum(axis=1), expected @ place)
                if np.allclose(level, last, rtol=1e-7):
                    break
            level = level * self.observed.sum() / max(level @ self.expected.sum(axis=1), 1e-300)
        return replace(self, level=level)

    def without(self, cells: np.ndarray) -> "Panel":
        """The panel as if the marked cells had had no exposure."""
        return replace(self, observed=self.observed * ~cells, expected=self.expected * ~cells)

    def subset(self, chosen: np.ndarray) -> "Panel":
        """The ``chosen`` districts, on the same levels."""
        dispersion = np.broadcast_to(self.dispersion, chosen.shape)[chosen]
        observed, expected = self.observed[:, chosen], self.expected[:, chosen]
        return replace(self, observed=observed, expected=expected, dispersion=dispersion)

    def relative_levels(self) -> np.ndarray:
        """The periods' levels against their average."""
        volume = self.expected.sum(axis=1)
        return self.level * volume.sum() / max(self.level @ volume, 1e-300)

    def pooled(self) -> tuple[np.ndarray, np.ndarray]:
        """Observed and expected by district, with every period brought to the average level."""
        level = self.relative_levels()[:, None]
        if self.component == "frequency":
            observed, expected = self.observed, self.expected * level
        else:
            observed, expected = quotient(self.observed, level), self.expected * (level > 0)
        return observed.sum(axis=0), expected.sum(axis=0)

    def experience(self) -> Experience:
        return Experience.of(self.component, *self.pooled(), self.dispersion)
