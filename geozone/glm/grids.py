"""The values of a numeric factor at which a tariff needs a line."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np


@dataclass(frozen=True, eq=False)
class Axis:
    """``nodes`` rise. They are multiples of ``step``, unless they are values that were seen."""

    nodes: np.ndarray
    step: float

    @classmethod
    def through(cls, values: np.ndarray) -> "Axis":
        """A node at each of these values."""
        nodes = np.unique([float(f"{value:.15g}") for value in np.unique(values).tolist()])
        return cls(nodes, _step(values))

    @classmethod
    def spanning(cls, values: np.ndarray) -> "Axis":
        """Nodes at the ends of these values and at round numbers near their quartiles."""
        step = _step(values)
        marks = np.quantile(values, np.linspace(0, 1, 5), method="nearest")
        inner = [_round_between(a, b, step) for a, b in pairwise(marks)]
        nodes = np.array([marks[0], *inner, marks[-1]])
        return cls(cls.through(nodes[np.isfinite(nodes)]).nodes, step)

    def middles(self) -> np.ndarray:
        """A round number inside each gap, or NaN where the values are too coarse to have one."""
        pairs = pairwise(self.nodes.tolist())
        return np.array([_round_between(lower, upper, self.step) for lower, upper in pairs])

    def gaps_of(self, values: np.ndarray) -> np.ndarray:
        """The gaps that have one of these values strictly inside."""
        values = values[(values > self.nodes[0]) & (values < self.nodes[-1])]
        return np.unique(self.nodes.searchsorted(values[~np.isin(values, self.nodes)]) - 1)

    def split(self, gaps: np.ndarray) -> "Axis":
        added = self.middles()[gaps]
        return replace(self, nodes=np.union1d(self.nodes, added[np.isfinite(added)]))


def _step(values: np.ndarray) -> float:
    """1 for whole numbers, and otherwise far finer than any factor is recorded."""
    if not (values % 1).any():
        return 1.0
    return 10.0 ** (math.floor(math.log10(np.abs(values).max())) - 12)


def _round_between(lower: float, upper: float, step: float) -> float:
    """The roundest multiple of ``step`` in the middle half of a gap; NaN if there is none."""
    middle, width = (lower + upper) / 2, upper - lower
    if width < 1.5 * step:
        return math.nan
    power = 10.0 ** math.ceil(math.log10(width))
    units = (
        unit for unit in (power, power / 2, power / 10, power / 20, power / 100) if unit >= step
    )
    values = (float(f"{round(middle / unit) * unit:.15g}") for unit in units)
    return next((value for value in values if abs(value - middle) <= width / 4), math.nan)
