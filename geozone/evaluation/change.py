"""Has the map changed? The fitted book and a later one are compared directly.

Comparing later claims with the zones would not do: with enough data the zones' own rounding and
estimation error become significant, though nothing has changed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geozone.evaluation.chain import chain_of
from geozone.evaluation.contrast import ZONES, Contrast, Differences, Windows
from geozone.evaluation.excesses import Excess, find_excesses, marked, without
from geozone.evaluation.passing import Passing, Steps
from geozone.smoothing.experience import Experience
from geozone.smoothing.panel import Panel, quotient
from geozone.smoothing.surface import Surface


@dataclass(frozen=True, eq=False)
class Change:
    """The area that changed most, and a bound on the chance of one as extreme if nothing had."""

    p_value: float
    #: The district in its middle, or -1 for a whole zone.
    centre: int
    districts: np.ndarray
    ratio: float


class Comparison:
    """One component of one peril. Later periods are counted from 0, except in an `Excess`."""

    def __init__(
        self,
        fitted: Sequence[Experience],
        later: Sequence[Experience],
        surface: Surface,
        windows: Windows,
        *,
        counts: bool = True,
    ) -> None:
        """``counts`` says that the experience is of claims, and not of their costs."""
        self._panel, self._surface, self._windows = chain_of(fitted, later), surface, windows
        #: The position of the first later period in the chain of all periods.
        self.first = len(fitted)
        self.excesses = find_excesses(self._panel, windows, self.first, counts=counts)
        calm = self._without(self.excesses)
        self._steps = Steps(calm, windows)
        self._unruliness = self._usual_surprise(calm)

    @property
    def passed(self) -> list[Excess]:
        """The excesses that are taken for events.

        One in the latest period may be the start of a change, unless the book has had others.
        """
        earlier = any(one.period < len(self._panel.level) - 1 for one in self.excesses)
        return self.excesses if earlier else []

    @property
    def zone_swing(self) -> float:
        """The variance of a whole zone's effect in one period."""
        return float(self._steps.with_a_break(self.first - 1).shared[ZONES])

    def cells(self, aside: list[Excess]) -> np.ndarray:
        """By later period and district, what is set aside."""
        return marked(aside, self._panel, self._windows.areas)[self.first :]

    def later(self, periods: list[int], aside: list[Excess]) -> Experience:
        """These later periods together, worth less as far as districts swing between periods."""
        panel, chosen = self._without(aside), np.add(periods, self.first)
        information = panel.information[chosen]
        expected, observed = (
            v.sum(axis=0) for v in (information, information * panel.ratio[chosen])
        )
        weights = Experience.of(panel.component, observed, expected, 1).weights(
            self._surface.effect
        )
        swing = self._steps.own * quotient((information**2).sum(axis=0), expected**2)
        return Experience.of(panel.component, observed, expected, 1 + swing * weights)

    def change(self, periods: list[int], aside: list[Excess]) -> Change:
        """The largest change of any area in these later periods."""
        panel, windows = self._without(aside), self._windows
        later, passing = np.add(periods, self.first), self._steps.with_a_break(self.first - 1)
        found = Differences.of(Contrast.of(panel, later, np.arange(self.first)), windows)
        if not len(found.kept):
            return Change(1.0, -1, np.empty(0, int), np.nan)
        scores, zones = passing.scores(found, windows), windows.scale[found.kept] == ZONES
        from_map = self._from_map(panel, later, passing)[found.kept]
        scores[zones] = np.clip(scores, from_map.clip(max=0), from_map.clip(min=0))[zones]
        bounds = windows.log_bounds(found.kept, scores)
        best = int(bounds.argmin())
        districts = windows.districts(found.kept[best])
        return Change(
            float(np.exp(min(bounds[best], 0) / self._unruliness)),
            -1 if zones[best] else windows.middle(districts),
            districts,
            float(found.ratio[best]),
        )

    def _usual_surprise(self, panel: Panel) -> float:
        """How many times more surprising than they should be the fitted periods find each other.

        Minus the log of a true p-value averages 1. Where weather rules, some regions swing far
        more than the rest, and every year would otherwise look like a change.
        """
        surprises, windows = [], self._windows
        for period in range(self.first if self.first > 2 else 0):
            others = np.delete(np.arange(self.first), period)
            found = Differences.of(Contrast.of(panel, [period], others), windows)
            if len(found.kept):
                scores = self._steps.apart_from(period).scores(found, windows)
                surprises.append(max(-windows.log_bounds(found.kept, scores).min(), 0))
        return max(float(np.mean(surprises or [1])), 1.0)

    def _from_map(self, panel: Panel, later: np.ndarray, passing: Passing) -> np.ndarray:
        """Each window's score against the smooth map, or 0 if that map has kept the claims' luck.

        Zones were drawn round luck as well as risk, so their claims fall back towards the mean.
        A zone has changed only as far as it has left the smooth map too.
        """
        scores, windows = np.zeros(len(self._windows.scale)), self._windows
        if self._surface.method == "raw" or (self.first == 1 and self._steps.overdispersed):
            return scores
        observed = panel.observed.copy()
        observed[: self.first] = panel.expected[: self.first] * np.exp(self._surface.effect)
        smooth = replace(panel, observed=observed).levelled(windows.areas)
        found = Differences.of(Contrast.of(smooth, later, np.arange(self.first)), windows)
        scores[found.kept] = passing.scores(found, windows)
        return scores

    def _without(self, aside: list[Excess]) -> Panel:
        return without(self._panel, aside, self._windows.areas)
