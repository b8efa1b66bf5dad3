"""The areas in which a change is looked for, and the size of a change in each."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from geozone.evaluation.panels import Contrast, divided
from geozone.geography.districts import Geography

#: The information that an area, and the rest of the book, need for a change to be near normal.
_LEAST_INFORMATION = {"frequency": 1.0, "severity": 10.0}
#: The powers that make a count and a mean cost close to normal.
_POWERS = {"frequency": 2 / 3, "severity": 1 / 3}
#: Those for a period's own effect, up and down. Its skew is unknown, so each is cautious.
_PASSING_POWERS = 1 / 6, 1 / 3
#: The scale of the areas that are whole zones.
ZONES = 0


class Areas:
    """Each zone, and discs of 1, 2, 4, ... districts all over the map."""

    def __init__(self, geography: Geography, zone: np.ndarray) -> None:
        self._points, self._located = geography.points, np.flatnonzero(geography.located)
        self._tree = KDTree(geography.points[self._located])
        located, size = self._located, len(geography)
        blocks = [sparse.csr_array((np.ones(size), (zone, np.arange(size))))]
        centres, apart = [np.full(zone.max() + 1, -1)], [zone.max() + 1]
        for count in 2 ** np.arange(max(int(np.log2(len(located))), 1)):
            chosen = located[:: max(count // 4, 1)]
            near, starts = self._nearest(chosen, count), np.arange(len(chosen) + 1) * count
            blocks.append(
                sparse.csr_array((np.ones(near.size), near.ravel(), starts), (len(chosen), size))
            )
            centres.append(chosen)
            apart.append(len(located) / count)
        self.matrix = sparse.vstack(blocks, format="csr")
        #: Each area's central district, or -1 for a zone; and its scale, which discs count from 1.
        self.centre = np.concatenate(centres)
        self.scale = np.repeat(np.arange(len(blocks)), [len(own) for own in centres])
        #: For each scale, how many areas fit on the map side by side.
        self.apart = np.array(apart, float)
        #: Each located district, beside its nearest neighbour.
        self.pairs = self._nearest(located, min(2, len(located)))[:, [0, -1]]

    def log_bounds(self, kept: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The log of Bonferroni's bound on the chance of a score as high, in any of these areas.

        Each scale has an equal part of the risk, so the few large areas are not lost in the many
        small ones.
        """
        counts = np.bincount(self.scale[kept])
        return special.log_ndtr(-scores) + np.log(
            np.count_nonzero(counts) * counts[self.scale[kept]]
        )

    def districts(self, area: int) -> np.ndarray:
        return self.matrix[[area]].indices

    def surroundings(self, area: int) -> np.ndarray:
        """A disc with twice as many districts."""
        return self._nearest(self.centre[[area]], 2 * len(self.districts(area)))[0]

    def _nearest(self, centres: np.ndarray, count: int) -> np.ndarray:
        ranks = list(range(1, min(count, len(self._located)) + 1))
        return self._located[self._tree.query(self._points[centres], k=ranks)[1]]


@dataclass(frozen=True, eq=False)
class Differences:
    """A contrast summed by area. Arrays of two rows hold the inside and then the rest of the book.

    Only the areas ``kept`` have enough claims to say anything.
    """

    component: str
    kept: np.ndarray
    information: np.ndarray
    #: The two panels' ratios, each against their common one.
    first: np.ndarray
    second: np.ndarray
    #: What a unit of variance between periods adds: each district's own, and the area's as one.
    per_own: np.ndarray
    per_shared: np.ndarray

    @classmethod
    def of(cls, contrast: Contrast, areas: Areas) -> "Differences":
        weight, spread = contrast.information, contrast.concentration
        terms = [1, contrast.change, contrast.share, spread, spread * weight]
        values = np.column_stack([weight * term for term in terms])
        inside = areas.matrix @ values
        sums = np.array([inside, values.sum(axis=0) - inside])
        kept = np.flatnonzero(sums[..., 0].min(axis=0) > _LEAST_INFORMATION[contrast.component])
        information, score, share, shared, own = sums[:, kept].transpose(2, 0, 1)
        if contrast.component == "frequency":  # half a claim less, since counts are whole
            score = np.sign(score) * (np.abs(score) - 0.5).clip(0)
        change, share = score / information, share / information
        return cls(
            contrast.component,
            kept,
            information,
            (1 + change * (1 - share)).clip(1e-3),
            (1 - change * share).clip(1e-3),
            (own / information**2).sum(axis=0),
            shared[0] / information[0],
        )

    @property
    def chance_variance(self) -> np.ndarray:
        return (1 / self.information).sum(axis=0)

    @property
    def ratio(self) -> np.ndarray:
        """The first panel over the second, inside the area against outside it."""
        inside, outside = self.first / self.second
        return inside / outside

    def size(self, passing_variance: np.ndarray) -> np.ndarray:
        """About the log of ``ratio``, on the scale on which its noise is closest to normal."""
        passing = divided(passing_variance, passing_variance + self.chance_variance)
        own_power = np.where(self.ratio > 1, *_PASSING_POWERS)
        power = _POWERS[self.component] * (1 - passing) + own_power * passing
        inside, outside = (self.first**power - self.second**power) / power
        return inside - outside
