"""Events: one area, in one period, far above its other periods.

Discs of every size are scanned. The best must stand out from chance, and also from the ordinary
swings that areas of its size show from period to period. Its outline is then traced district by
district, and the scan starts again without it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtrc, ndtri, stdtrit, xlogy

from geozone.smoothing.areas import Areas
from geozone.smoothing.panel import Panel, quotient

#: The chance that a book without events is given one.
_FALSE_ALARMS = 0.01
_LEAST_RATIO, _LEAST_CLAIMS, _MOST_EVENTS = 1.5, 10, 100
#: The log odds by which each neighbour inside an event draws a district into it.
_PULL = 0.6
#: Three quarters of a standard normal's values are smaller than this in size.
_UPPER_QUARTILE = 1.15


@dataclass(frozen=True, eq=False)
class Footprint:
    """An event's period, and a mark for each district in it."""

    period: int
    inside: np.ndarray
    recurs: bool = False


def cells_of(footprints: list[Footprint], shape: tuple[int, ...]) -> np.ndarray:
    cells = np.zeros(shape, bool)
    for footprint in footprints:
        cells[footprint.period] |= footprint.inside
    return cells


class _Scan:
    """Each window in each period (a column), against the same window in the other periods."""

    def __init__(self, panel: Panel, areas: Areas) -> None:
        information, ratio, windows = panel.information, panel.ratio, areas.windows
        # The mix of districts in a window may change, so each is measured against its own risk.
        usual = ((information * ratio).sum(axis=0) + 5) / (information.sum(axis=0) + 5)
        if panel.component == "frequency":
            seen, due = windows @ (information * ratio).T, windows @ (information * usual).T
        else:
            seen, due = windows @ (information * ratio / usual).T, windows @ information.T
        all_seen, all_due = seen.sum(axis=1, keepdims=True), due.sum(axis=1, keepdims=True)
        rest_seen, rest_due = (all_seen - seen).clip(0), (all_due - due).clip(0)
        both = quotient(all_seen, all_due, 1.0)
        own, rest = (quotient(s, d * both, 1.0) for s, d in ((seen, due), (rest_seen, rest_due)))
        if panel.component == "frequency":
            deviance, claims = 2 * (xlogy(seen, own) + xlogy(rest_seen, rest)), seen
        else:
            deviance = -2 * (xlogy(due, own.clip(1e-3)) + xlogy(rest_due, rest.clip(1e-3)))
            claims = due
        self.size = np.diff(windows.indptr)
        self.compared = (due > 0) & (rest_due > 1e-9 * all_due)
        self.z = np.sqrt(deviance.clip(1e-12))
        #: The log of the period's ratio over that of the others.
        self.excess = np.log(quotient(seen + 0.5, due + 0.5 / both.clip(1e-9)))
        self.excess -= np.log(quotient(rest_seen + 0.5, rest_due + 0.5 / both.clip(1e-9)))
        self.large = self.compared & (self.excess > np.log(_LEAST_RATIO)) & (claims > _LEAST_CLAIMS)
        if panel.periods == 2:  # a fall from a high level in the other period is no event here
            whole = windows @ (information * ratio).T, windows @ information.T
            self.large &= quotient(*whole, 1.0).prod(axis=1, keepdims=True) > 1
        self._telling = self.compared & (np.minimum(due, rest_due) > 1)

    def swings(self) -> np.ndarray:
        """For each window: the variance beyond chance of `excess`, among windows of its size."""
        beyond = self.excess**2 * (_UPPER_QUARTILE**-2 - self.z**-2)
        variance = np.zeros(len(self.size))
        for size in np.unique(self.size):
            values = beyond[self.size == size][self._telling[self.size == size]]
            variance[self.size == size] = max(np.quantile(values, 0.75), 0) if len(values) else 0
        return variance[:, None]

    def score(self, swings: np.ndarray) -> np.ndarray:
        """Standard deviations of chance and of the ``swings`` together."""
        return self.large / np.sqrt(self.z**-2 + swings / self.excess.clip(1e-9) ** 2)


def find_events(panel: Panel, areas: Areas, caution: float = 1.0) -> list[Footprint]:
    """``caution`` multiplies the dispersion, where the tail is heavier than a count's."""
    found: list[Footprint] = []
    if panel.periods < 2 or len(areas.used) < 4:
        return found
    panel = replace(panel, dispersion=panel.dispersion * caution)
    scan = _Scan(panel, areas)
    chance = _FALSE_ALARMS / max(scan.compared.sum(), 1)
    while len(found) < _MOST_EVENTS:
        scan.large &= scan.z > -ndtri(chance)
        if not scan.large.any():
            break
        score = scan.score(scan.swings())
        period = int(score.max(axis=0).argmax())
        window = _best_window(scan, score, areas, period)
        footprint = _traced(panel, areas, window, period)
        if footprint.inside.sum() > len(areas.used) / 2:  # that is the period's level, not an event
            scan.large[areas.windows @ footprint.inside > scan.size / 2, period] = False
            scan.large[window, period] = False
            continue
        # Neither this area in any period, nor another period's own storm, is an ordinary swing.
        aside = np.tile(footprint.inside, (len(panel.observed), 1))
        for other in np.flatnonzero(score.any(axis=0)).tolist():
            aside[other] |= _disc(areas, _best_window(scan, score, areas, other))
        swings = _Scan(panel.without(aside).levelled(areas), areas).swings()
        separate = max(len(areas.used) // scan.size[window] - 1, 1) * (panel.periods - 1)
        stretch = (stdtrit(max(separate, 8), chance) / ndtri(chance)) ** 2
        adjoining = any(_adjoins(footprint, other, areas) for other in found)
        needed = 3.0 if adjoining else -ndtri(chance)
        if scan.score(swings * (1 if adjoining else stretch))[window, period] < needed:
            break
        joined = [other for other in found if _adjoins(footprint, other, areas)]
        inside = np.any([one.inside for one in (footprint, *joined)], axis=0)
        found = [*(other for other in found if other not in joined), Footprint(period, inside)]
        panel = panel.without(cells_of([footprint], panel.observed.shape)).levelled(areas)
        scan = _Scan(panel, areas)
    return sorted(found, key=lambda one: (one.period, int(one.inside.argmax())))


def _best_window(scan: _Scan, score: np.ndarray, areas: Areas, period: int) -> int:
    """A period's strongest window, widened to the most significant one nearly as intense."""
    seed = int(score[:, period].argmax())
    around = scan.large[:, period] & (areas.windows @ _disc(areas, seed) >= scan.size[seed] / 2)
    around &= scan.excess[:, period] >= 0.6 * scan.excess[seed, period]
    return int((scan.z[:, period] * around).argmax())


def _disc(areas: Areas, window: int) -> np.ndarray:
    return areas.windows[[window]].toarray()[0] > 0


def _traced(panel: Panel, areas: Areas, window: int, period: int) -> Footprint:
    """From a disc to the event's own shape, by iterated conditional modes."""
    disc = _disc(areas, window)
    start = Footprint(period, disc)
    level = panel.without(cells_of([start], panel.observed.shape)).levelled(areas).level
    if not level[period]:
        return start
    panel, used, near = replace(panel, level=level), areas.used, areas.near
    due, seen = panel.information, panel.information * panel.ratio
    rest_due, rest_seen = due.sum(axis=0) - due[period], seen.sum(axis=0) - seen[period]
    nearby = (near @ rest_seen + 5) / (near @ rest_due + 5)
    usual = (rest_seen[used] + 5 * nearby) / (rest_due[used] + 5)
    due, seen = due[period, used], seen[period, used]
    struck = seen[disc[used]].sum() / (due * usual)[disc[used]].sum()
    # An event fades at its edge, so a district is asked only for a part of the excess.
    edge = max(struck**0.6, 1.3)
    if panel.component == "frequency":
        evidence = seen * np.log(edge) - due * usual * (edge - 1)
    else:
        evidence = seen / usual * (1 - 1 / edge) - due * np.log(edge)
    inside, others = disc.copy(), near.sum(axis=1) - 1
    for _ in range(20):
        votes = near @ inside - inside[used]
        now = (evidence + _PULL * (2 * votes - others) > 0) & (inside[used] | (votes > 0))
        if (now == inside[used]).all():
            break
        inside[used] = now
    kept = seen[(inside & disc)[used]].sum() > seen[disc[used]].sum() / 2
    return Footprint(period, inside) if kept else start


def _adjoins(one: Footprint, other: Footprint, areas: Areas) -> bool:
    beside = areas.near @ other.inside
    return one.period == other.period and bool(beside[one.inside[areas.used]].any())


def with_recurrence(found: list[Footprint], panel: Panel, yearly: bool) -> list[Footprint]:
    """Mark the events whose area is struck in other periods more often than chance would have it.

    Unless periods are ``yearly``, one event may run on into the next period.
    """
    volume = panel.expected.clip(0).sum(axis=0)
    struck, marked = cells_of(found, panel.observed.shape), []
    for event in found:
        covered = struck @ (volume * event.inside) >= volume @ event.inside / 2
        spells = covered if yearly else covered & ~np.append(False, covered[:-1])
        others = np.arange(len(struck)) != event.period
        chance = (struck[others] @ volume).sum() / volume.sum() / max(panel.periods - 1, 1)
        again = int(spells.sum()) - 1
        surprise = bdtrc(again - 1, panel.periods - 1, min(chance, 1)) if again > 0 else 1.0
        marked.append(replace(event, recurs=bool(surprise < 0.15 / np.sqrt(len(found)))))
    return marked
