"""Experience by period and district, and the difference between two sets of periods."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geozone.portfolio.totals import Totals
from geozone.settings.names import Component
from geozone.smoothing.experience import Experience
from geozone.smoothing.stage import period_experiences

_LEVELLING_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Panel:
    """As `Experience`, with a row for each period. Each period is on its own level."""

    component: Component
    ratio: np.ndarray
    information: np.ndarray

    @classmethod
    def of(cls, periods: Sequence[Experience]) -> "Panel":
        ratio, information = zip(*((one.ratio, one.information) for one in periods), strict=True)
        return cls(periods[0].component, np.array(ratio), np.array(information))

    @classmethod
    def of_totals(cls, totals: Totals, component: str) -> "Panel":
        return cls.of(period_experiences(totals, component))

    def __len__(self) -> int:
        return len(self.ratio)

    def __getitem__(self, periods: slice | list[int] | np.ndarray) -> "Panel":
        return Panel(self.component, self.ratio[periods], self.information[periods])

    def followed_by(self, later: "Panel") -> "Panel":
        ratio = np.vstack([self.ratio, later.ratio])
        return Panel(self.component, ratio, np.vstack([self.information, later.information]))

    def without(self, cells: np.ndarray) -> "Panel":
        """The other cells, with each period levelled again on the districts that it has."""
        ratio, information = self.ratio, self.information * ~cells
        for _ in range(_LEVELLING_ROUNDS):
            observed = ratio * information
            pooled = divided(observed.sum(axis=0), information.sum(axis=0))
            level = divided(observed.sum(axis=1), information @ pooled)[:, None]
            level = np.where(level > 0, level, 1)
            ratio = ratio / level
            information = information * level if self.component == "frequency" else information
        return Panel(self.component, ratio, information)

    def pooled(self) -> Experience:
        observed = (self.ratio * self.information).sum(axis=0)
        return Experience.of(self.component, observed, self.information.sum(axis=0), 1)

    def with_ratio(self, ratio: np.ndarray) -> "Panel":
        return replace(self, ratio=np.broadcast_to(ratio, self.ratio.shape))

    @property
    def concentration(self) -> np.ndarray:
        """One over each district's effective number of periods."""
        return divided((self.information**2).sum(axis=0), self.information.sum(axis=0) ** 2)


@dataclass(frozen=True, eq=False)
class Contrast:
    """By district, how far one panel lies above another, as a share of their common ratio."""

    component: Component
    change: np.ndarray
    #: The inverse variance of the change, if claims are independent.
    information: np.ndarray
    #: The first panel's part of the two's experience.
    share: np.ndarray
    #: What the variance of an effect that lasts one period adds to that of the change, per unit.
    concentration: np.ndarray

    @classmethod
    def of(cls, first: Panel, second: Panel) -> "Contrast":
        one, other, frequency = first.pooled(), second.pooled(), first.component == "frequency"
        # Each is levelled on its own mix of districts, so put them on that which they share.
        common = divided(one.information * other.information, one.information + other.information)
        top, bottom = common @ one.ratio, common @ other.ratio
        level = top / bottom if top > 0 and bottom > 0 else 1.0
        ratio, weight = one.ratio / level, one.information * (level if frequency else 1)
        both = weight + other.information
        share = divided(weight, both)
        pooled = share * ratio + (1 - share) * other.ratio
        return cls(
            first.component,
            divided(ratio - other.ratio, pooled),
            both * share * (1 - share) * (pooled if frequency else pooled > 0),
            share,
            first.concentration + second.concentration,
        )


def divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """0 where the bottom is."""
    return np.divide(top, bottom, out=np.zeros(np.shape(top)), where=bottom > 0)
