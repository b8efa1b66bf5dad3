"""Excesses that one period alone has, in one area: storms, floods, or the start of a change."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from geozone.evaluation.areas import ZONES, Areas, Differences
from geozone.evaluation.panels import Contrast, Panel
from geozone.evaluation.passing import Passing, Steps

_FALSE_ALARM = 0.05
_MOST_IN_A_PERIOD = 6
#: Standard errors by which an excess must stand above the periods on either side.
_ABOVE_NEIGHBOURS = 2
#: In the latest period, an excess over more of the book than this is a change in the map.
_LARGEST_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class Excess:
    period: int
    centre: int
    districts: np.ndarray
    #: The districts that are set aside with it, since no storm is a disc.
    surroundings: np.ndarray
    ratio: float


def cells_of(excesses: list[Excess], panel: Panel) -> np.ndarray:
    cells = np.zeros(panel.ratio.shape, bool)
    for excess in excesses:
        cells[excess.period, excess.surroundings] = True
    return cells


def find_excesses(panel: Panel, areas: Areas, periods: range) -> list[Excess]:
    """Those in the given periods. A large one hides others, so the search runs until it is dry."""
    found: list[Excess] = []
    for _ in range(_MOST_IN_A_PERIOD):
        rest = panel.without(cells_of(found, panel))
        steps = Steps(rest, areas)
        new = [_largest(rest, t, areas, steps.apart_from(t)) for t in periods]
        if not any(new):
            break
        found += filter(None, new)
    return found


def _largest(panel: Panel, period: int, areas: Areas, passing: Passing) -> Excess | None:
    others = np.delete(np.arange(len(panel)), period)
    found = Differences.of(Contrast.of(panel[[period]], panel[others]), areas)
    scores = passing.scores(found, areas) * (areas.scale[found.kept] != ZONES)
    needed = -special.ndtri(_FALSE_ALARM / len(panel) / max(len(scores), 1))
    if not (scores > needed).any():
        return None
    for beside in {period - 1, period + 1} & set(others):
        step = Differences.of(Contrast.of(panel[[period]], panel[[beside]]), areas)
        recurs = step.kept[passing.scores(step, areas) < _ABOVE_NEIGHBOURS]
        scores[np.isin(found.kept, recurs)] = 0
    best = int(scores.argmax())
    area, size = found.kept[best], panel.information[others].sum(axis=0)
    districts = areas.districts(area)
    too_wide = period == len(panel) - 1 and size[districts].sum() > _LARGEST_SHARE * size.sum()
    if scores[best] <= needed or too_wide:
        return None
    centre, ratio = int(areas.centre[area]), float(found.ratio[best])
    return Excess(period, centre, districts, areas.surroundings(area), ratio)
