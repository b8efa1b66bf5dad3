"""Excesses that one period alone has, in one area: storms, floods, or the start of a change."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from geozone.evaluation.areas import ZONES, Areas, Differences
from geozone.evaluation.panels import Contrast, Panel
from geozone.evaluation.passing import Passing, Steps

_FALSE_ALARM = 0.05
_MOST_ROUNDS = 12
#: An excess of this ratio is an event, however much the book swings.
_STARK = 1.75
#: Standard errors by which an excess must stand above the periods on either side.
_ABOVE_NEIGHBOURS = 2
#: In the latest period, an excess over more of the book than this is a change in the map.
_LARGEST_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Excess:
    period: int
    centre: int
    districts: np.ndarray
    #: The districts that are set aside with it, since no storm is a disc.
    surroundings: np.ndarray
    ratio: float
    #: In standard errors of independent claims.
    score: float


def cells_of(excesses: list[Excess], panel: Panel) -> np.ndarray:
    cells = np.zeros(panel.ratio.shape, bool)
    for excess in excesses:
        cells[excess.period, excess.surroundings] = True
    return cells


def find_excesses(panel: Panel, areas: Areas, periods: range) -> list[Excess]:
    """Those in the given periods. A large one distorts the rest, so the large are taken first."""
    found: list[Excess] = []
    for _ in range(_MOST_ROUNDS):
        rest = panel.without(cells_of(found, panel))
        steps = Steps(rest, areas)
        new = [
            one for t in periods if (one := _largest(rest, t, areas, _usual(rest, t, areas, steps)))
        ]
        if not new:
            break
        strongest = max(one.score for one in new)
        found += [one for one in new if one.score > strongest / 2]
    return sorted(found, key=lambda one: -one.score)


def _usual(panel: Panel, period: int, areas: Areas, steps: Steps) -> Passing:
    """The swings of the other periods."""
    if len(panel) == 3 and period == 1:  # both steps touch it, so step over it
        return Steps(panel[[0, 2]], areas).with_all()
    return steps.apart_from(period)


def _largest(panel: Panel, period: int, areas: Areas, passing: Passing) -> Excess | None:
    others = np.delete(np.arange(len(panel)), period)
    found = Differences.of(Contrast.of(panel[[period]], panel[others]), areas)
    scores = _scores(found, areas, passing)
    needed = -special.ndtri(_FALSE_ALARM / len(panel) / max(len(scores), 1))
    standing_out = (scores > needed) & (areas.scale[found.kept] != ZONES)
    for beside in sorted({period - 1, period + 1} & set(others)) if standing_out.any() else ():
        step = Differences.of(Contrast.of(panel[[period]], panel[[beside]]), areas)
        recurs = step.kept[_scores(step, areas, passing) < _ABOVE_NEIGHBOURS]
        standing_out &= ~np.isin(found.kept, recurs)
    if not standing_out.any():
        return None
    plain = found.size(0 * scores) / np.sqrt(found.chance_variance)
    best = int((plain * standing_out).argmax())
    area, size = found.kept[best], panel.information[others].sum(axis=0)
    districts = areas.districts(area)
    if period == len(panel) - 1 and size[districts].sum() > _LARGEST_SHARE * size.sum():
        return None
    centre, ratio = int(areas.centre[area]), float(found.ratio[best])
    return Excess(period, centre, districts, areas.surroundings(area), ratio, float(plain[best]))


def _scores(found: Differences, areas: Areas, passing: Passing) -> np.ndarray:
    """Storms in other periods make the swings look large, so a stark excess need not beat them."""
    calm = replace(passing, shared=0 * passing.shared)
    return np.where(found.ratio > _STARK, calm.scores(found, areas), passing.scores(found, areas))
