"""Has the map changed? The fitted book and a later one are compared directly.

Comparing later claims with the zones would not do: with enough data the zones' own rounding and
estimation error become significant, though nothing has changed.
"""

from dataclasses import dataclass

import numpy as np

from geozone.evaluation.areas import ZONES, Areas, Differences
from geozone.evaluation.excesses import Excess, cells_of, find_excesses
from geozone.evaluation.panels import Contrast, Panel
from geozone.evaluation.passing import Passing, Steps
from geozone.smoothing.experience import Experience
from geozone.smoothing.surface import Surface


@dataclass(frozen=True, eq=False)
class Change:
    """The area that changed most, and a bound on the chance of one as extreme if nothing had."""

    p_value: float
    centre: int
    districts: np.ndarray
    ratio: float


class Comparison:
    """One component of one peril: the fitted periods, followed by the later ones."""

    def __init__(self, fitted: Panel, later: Panel, surface: Surface, areas: Areas) -> None:
        self._panel, self._surface, self._areas = fitted.followed_by(later), surface, areas
        #: The position of the first later period.
        self.first = len(fitted)
        # A book fitted without periods has its events in the map, and they cannot be told apart.
        searched = range(0 if self.first > 1 else 1, len(self._panel))
        self.excesses = find_excesses(self._panel, areas, searched)
        calm = self._without(self.excesses)
        self._steps = Steps(calm, areas)
        self._unruliness = self._usual_surprise(calm[: self.first])

    @property
    def passed(self) -> list[Excess]:
        """The excesses that are taken for events.

        One in the latest period may be the start of a change, unless the book has had others.
        """
        earlier = any(one.period < len(self._panel) - 1 for one in self.excesses)
        return self.excesses if earlier else []

    def later(self, periods: list[int], aside: list[Excess]) -> Experience:
        """These later periods together, worth less as far as districts swing between periods."""
        panel = self._without(aside)[self.first :][periods]
        pooled, swing = panel.pooled(), self._steps.own * panel.concentration
        dispersion = 1 + swing * pooled.weights(self._surface.effect)
        observed = pooled.ratio * pooled.information
        return Experience.of(panel.component, observed, pooled.information, dispersion)

    def cells(self, aside: list[Excess]) -> np.ndarray:
        """By later period and district, what is set aside."""
        return cells_of(aside, self._panel)[self.first :]

    def change(self, periods: list[int], aside: list[Excess]) -> Change:
        """The largest change of any area in these later periods."""
        panel, areas = self._without(aside), self._areas
        fitted, later = panel[: self.first], panel[self.first :][periods]
        passing = self._steps.with_a_break(self.first - 1)
        found = Differences.of(Contrast.of(later, fitted), areas)
        if not len(found.kept):
            return Change(1.0, -1, np.empty(0, int), np.nan)
        scores = passing.scores(found, areas)
        zones = areas.scale[found.kept] == ZONES
        from_map = self._from_map(later, fitted, passing)[found.kept]
        scores[zones] = np.clip(scores, from_map.clip(max=0), from_map.clip(min=0))[zones]
        bounds = areas.log_bounds(found.kept, np.abs(scores))
        best = int(bounds.argmin())
        p_value = float(np.exp(min(np.log(2) + bounds[best], 0) / self._unruliness))
        area = found.kept[best]
        return Change(p_value, int(areas.centre[area]), areas.districts(area), found.ratio[best])

    def _usual_surprise(self, fitted: Panel) -> float:
        """How many times more surprising than they should be the fitted periods find each other.

        Minus the log of a true p-value averages 1. Where weather rules, some regions swing far
        more than the rest, and every year would otherwise look like a change.
        """
        surprises = []
        for period in range(len(fitted) if len(fitted) > 2 else 0):
            others = np.delete(np.arange(len(fitted)), period)
            found = Differences.of(Contrast.of(fitted[[period]], fitted[others]), self._areas)
            if len(found.kept):
                scores = self._steps.apart_from(period).scores(found, self._areas)
                bound = np.log(2) + self._areas.log_bounds(found.kept, np.abs(scores)).min()
                surprises.append(max(-bound, 0))
        return max(float(np.mean(surprises or [1])), 1.0)

    def _from_map(self, later: Panel, fitted: Panel, passing: Passing) -> np.ndarray:
        """Each area's score against the smooth map, or 0 if that map has kept the claims' luck.

        Zones were drawn round luck as well as risk, so their claims fall back towards the mean.
        A zone has changed only as far as it has left the smooth map too.
        """
        scores = np.zeros(len(self._areas.scale))
        if self._surface.method == "raw" or (self.first == 1 and self._steps.overdispersed):
            return scores
        smooth = fitted.with_ratio(np.exp(self._surface.effect))
        found = Differences.of(Contrast.of(later, smooth), self._areas)
        scores[found.kept] = passing.scores(found, self._areas)
        return scores

    def _without(self, aside: list[Excess]) -> Panel:
        return self._panel.without(cells_of(aside, self._panel))
