"""The difference between two sets of periods, by district and then by area."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from geozone.smoothing.areas import Areas
from geozone.smoothing.panel import Panel, quotient

#: The information that an area, and the rest of the book, need for a change to be near normal.
_LEAST_INFORMATION = {"frequency": 1.0, "severity": 10.0}
#: The powers that make a count and a mean cost close to normal.
_POWERS = {"frequency": 2 / 3, "severity": 1 / 3}
#: Those for a period's own effect, up and down. Its skew is unknown, so each is cautious.
_PASSING_POWERS = 1 / 6, 1 / 3
#: The scale of the windows that are whole zones.
ZONES = 0
Periods = Sequence[int] | np.ndarray


class Windows:
    """Where a change is looked for: each zone, and discs of 1, 2, 4, ... districts."""

    def __init__(self, areas: Areas, zone: np.ndarray) -> None:
        self.areas = areas
        zones = sparse.csr_array((np.ones(len(zone)), (zone, np.arange(len(zone)))))
        self.matrix = sparse.vstack([zones, areas.windows], format="csr")
        sizes, scale = np.unique(np.diff(areas.windows.indptr), return_inverse=True)
        self.scale = np.append(np.full(zones.shape[0], ZONES), scale + 1)
        #: For each scale, how many windows fit on the map side by side.
        self.apart = np.append(zones.shape[0], len(areas.used) / sizes)
        #: Each district beside its nearest neighbour.
        self.pairs = areas.used[
            KDTree(areas.points[areas.used]).query(areas.points[areas.used], k=2)[1]
        ]

    def districts(self, window: int) -> np.ndarray:
        return self.matrix[[window]].indices

    def middle(self, districts: np.ndarray) -> int:
        points = self.areas.points[districts]
        return int(
            districts[np.nanargmin(((points - np.nanmean(points, axis=0)) ** 2).sum(axis=1))]
        )

    def log_bounds(self, kept: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The log of Bonferroni's bound on the chance of a score as far from 0 in any window.

        Each scale has an equal part of the risk, so the few large windows are not lost in the many
        small ones.
        """
        counts = np.bincount(self.scale[kept])
        tests = 2 * np.count_nonzero(counts) * counts[self.scale[kept]]
        return special.log_ndtr(-np.abs(scores)) + np.log(tests)


@dataclass(frozen=True, eq=False)
class Contrast:
    """By district, how far some periods lie above others, as a share of their common ratio."""

    component: str
    change: np.ndarray
    #: The inverse variance of the change, if claims are independent.
    information: np.ndarray
    #: The first periods' part of the two sets' experience.
    share: np.ndarray
    #: For each set, one over its effective number of periods.
    concentration: np.ndarray

    @classmethod
    def of(cls, panel: Panel, first: Periods, second: Periods) -> "Contrast":
        sets = [panel.information[first], panel.information[second]]
        one, other = weights = np.array([own.sum(axis=0) for own in sets])
        ratios = [
            quotient((own * panel.ratio[periods]).sum(axis=0), weight)
            for own, periods, weight in zip(sets, (first, second), weights, strict=True)
        ]
        share = quotient(one, one + other)
        pooled = share * ratios[0] + (1 - share) * ratios[1]
        return cls(
            panel.component,
            quotient(ratios[0] - ratios[1], pooled),
            share * other * (pooled if panel.component == "frequency" else pooled > 0),
            share,
            quotient(np.array([(own**2).sum(axis=0) for own in sets]), weights**2),
        )


@dataclass(frozen=True, eq=False)
class Differences:
    """A contrast summed by window. Arrays of two rows hold the inside and the rest of the book.

    Only the windows ``kept`` have enough claims to say anything.
    """

    component: str
    kept: np.ndarray
    chance_variance: np.ndarray
    #: The two sets' ratios, each against their common one.
    first: np.ndarray
    second: np.ndarray
    #: Their common ratio, if each counted by its periods and not by its claims.
    by_periods: np.ndarray
    #: What a unit of variance between periods adds: each district's own, and the window's as one.
    per_own: np.ndarray
    per_shared: np.ndarray

    @classmethod
    def of(cls, contrast: Contrast, windows: Windows) -> "Differences":
        weight, spread = contrast.information, contrast.concentration.sum(axis=0)
        terms = [1, contrast.change, contrast.share, *contrast.concentration, spread * weight]
        values = np.column_stack([weight * term for term in terms])
        inside = windows.matrix @ values
        sums = np.array([inside, values.sum(axis=0) - inside])
        kept = np.flatnonzero(sums[..., 0].min(axis=0) > _LEAST_INFORMATION[contrast.component])
        information, score, share, one, other, own = sums[:, kept].transpose(2, 0, 1)
        if contrast.component == "frequency":  # half a claim less, since counts are whole
            score = np.sign(score) * (np.abs(score) - 0.5).clip(0)
        change, share = score / information, share / information
        first, second = (1 + change * (1 - share)).clip(1e-3), (1 - change * share).clip(1e-3)
        return cls(
            contrast.component,
            kept,
            (1 / information).sum(axis=0),
            first,
            second,
            (first * other + second * one) / (one + other),
            (own / information**2).sum(axis=0),
            (one + other)[0] / information[0],
        )

    @property
    def ratio(self) -> np.ndarray:
        """The first set over the second, inside the window against outside it."""
        inside, outside = self.first / self.second
        return inside / outside

    def size(self, passing_variance: np.ndarray) -> np.ndarray:
        """About the log of ``ratio``, on the scale on which its noise is closest to normal."""
        passing = passing_variance / (passing_variance + self.chance_variance)
        own_power = np.where(self.ratio > 1, *_PASSING_POWERS)
        power = _POWERS[self.component] * (1 - passing) + own_power * passing
        common = 1 - passing + passing * self.by_periods
        inside, outside = (self.first**power - self.second**power) / common**power / power
        return inside - outside
