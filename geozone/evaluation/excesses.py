"""Excesses that one period alone has, in one area: storms, floods, or the start of a change."""

from dataclasses import dataclass, replace

import numpy as np

from geozone.evaluation.contrast import ZONES, Contrast, Differences, Windows
from geozone.evaluation.passing import Steps
from geozone.smoothing.areas import Areas
from geozone.smoothing.events import Footprint, cells_of, find_events
from geozone.smoothing.history import CAUTION_FOR_COSTS
from geozone.smoothing.panel import Panel

_FALSE_ALARM = 0.05
_MOST_ROUNDS = 4
#: How far an excess must stand above the periods on either side: as a ratio, and in errors.
_ABOVE_NEIGHBOURS = 1.3, 2
#: In the latest period, an excess over more of the book than this is a change in the map.
_LARGEST_SHARE = 0.4


@dataclass(frozen=True, eq=False)
class Excess:
    footprint: Footprint
    #: The claims, or their worth in cost; and what the area's other periods suggest.
    seen: float
    usual: float

    @property
    def period(self) -> int:
        return self.footprint.period

    @property
    def ratio(self) -> float:
        return self.seen / self.usual


def without(panel: Panel, excesses: list[Excess], areas: Areas) -> Panel:
    return panel.without(marked(excesses, panel, areas)).levelled(areas)


def marked(excesses: list[Excess], panel: Panel, areas: Areas) -> np.ndarray:
    """By period and district: the excesses and their neighbours, since a storm fades out."""
    cells = cells_of([one.footprint for one in excesses], panel.observed.shape)
    return cells | (cells[:, areas.used].astype(float) @ areas.near > 0)


def find_excesses(panel: Panel, windows: Windows, first: int, *, counts: bool) -> list[Excess]:
    """The events that a fit would find, and any lesser ones in the periods from ``first`` on.

    A fit sets claims aside only when it is sure. Here the doubt goes the other way, since what is
    not set aside may be taken for a reason to rebuild.
    """
    areas = windows.areas
    events = find_events(panel.levelled(areas), areas, 1.0 if counts else CAUTION_FOR_COSTS)
    level = panel.without(cells_of(events, panel.observed.shape)).levelled(areas).level
    panel = replace(panel, level=level)
    # A book fitted without periods has its events in the map.
    events = [event for event in events if event.period > 0 or first > 1]
    found = [one for event in events if (one := _if_passing(event, panel))]
    for _ in range(_MOST_ROUNDS):
        rest = without(panel, found, areas)
        steps = Steps(rest, windows)
        discs = [_strongest(rest, t, windows, steps) for t in range(first, len(level))]
        new = [one for disc in discs if disc and (one := _if_passing(disc, rest))]
        if not new:
            break
        found = _joined([*found, *new], areas)
    return sorted(found, key=lambda one: one.usual - one.seen)


def _strongest(panel: Panel, period: int, windows: Windows, steps: Steps) -> Footprint | None:
    """The disc that stands highest above its other periods, if that is beyond doubt."""
    others = np.delete(np.arange(len(panel.level)), period)
    found = Differences.of(Contrast.of(panel, [period], others), windows)
    if not len(found.kept):
        return None
    scores = steps.apart_from(period).scores(found, windows).clip(0)
    bounds = windows.log_bounds(found.kept, scores * (windows.scale[found.kept] != ZONES))
    if bounds.min() > np.log(_FALSE_ALARM):
        return None
    disc = windows.matrix[[found.kept[bounds.argmin()]]].toarray()[0] > 0
    return Footprint(period, disc & (panel.expected[period] > 0))


def _joined(excesses: list[Excess], areas: Areas) -> list[Excess]:
    """The fringes of a storm go with it."""
    whole: list[Excess] = []
    for one in excesses:
        around = one.footprint.inside
        for _ in range(2):
            around = around[areas.used].astype(float) @ areas.near > 0
        for i, other in enumerate(whole):
            if other.period == one.period and (other.footprint.inside & around).any():
                inside = other.footprint.inside | one.footprint.inside
                seen, usual = other.seen + one.seen, other.usual + one.usual
                whole[i] = Excess(Footprint(one.period, inside), seen, usual)
                break
        else:
            whole.append(one)
    return whole


def _if_passing(footprint: Footprint, panel: Panel) -> Excess | None:
    period, volume = footprint.period, panel.information.sum(axis=0)
    last = len(panel.level) - 1
    if period == last and volume @ footprint.inside > _LARGEST_SHARE * volume.sum():
        return None
    due = panel.information @ footprint.inside
    seen = (panel.information * panel.ratio) @ footprint.inside + 0.5
    weight = seen if panel.component == "frequency" else due
    least, errors = _ABOVE_NEIGHBOURS
    for beside in {max(period - 1, 0), min(period + 1, last)} - {period}:
        if due[beside] and due[period]:
            gap = np.log(seen[period] / due[period] * due[beside] / seen[beside])
            if gap < max(np.log(least), errors * np.sqrt(1 / weight[period] + 1 / weight[beside])):
                return None
    usual = due[period] * np.delete(seen, period).sum() / np.delete(due, period).sum()
    return Excess(footprint, float(seen[period]), float(usual))
