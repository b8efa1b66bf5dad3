"""What passes: how much places swing from period to period, beyond chance.

The differences between periods hold everything that passes and nothing that lasts. So they show
how much of the pooled map, at each scale, is only the average of a few periods' weather.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from geozone.smoothing.areas import Areas, by_block
from geozone.smoothing.experience import Experience
from geozone.smoothing.panel import Panel, quotient
from geozone.smoothing.scales import Sample, Scales, fit_own, fit_scales
from geozone.smoothing.surface import EVIDENCE_NEEDED
from geozone.smoothing.terrain import Terrain

#: The chance, at each scale, that a book whose periods are alike is taken for one that swings.
_FALSE_ALARMS = 0.005


def swings(panel: Panel, areas: Areas, tail: float) -> bool:
    """Whether blocks of any size vary between periods by more than chance.

    ``tail`` is the fourth cumulant of a sum over its variance: 1 for a Poisson count.
    """
    count = len(areas.used)
    if panel.periods < 2 or count < 4:
        return False
    for blocks in [count, *(4**power for power in range(1, 7) if 2 * 4**power <= count)]:
        block = areas.blocks(blocks)
        due = by_block(panel.information, block)
        seen = by_block(panel.information * panel.ratio, block)
        usual = quotient(seen.sum(axis=0), due.sum(axis=0))
        if panel.component == "frequency":
            due = due * usual
        else:
            seen, due = quotient(seen, usual), due * (usual > 0)
        # The variance of a cell, after fitting its block's ratio and its period's level.
        free = 1 - quotient(due, due.sum(axis=0))
        variance = due * free * (1 - quotient(due, due.sum(axis=1, keepdims=True)))
        mean = variance.sum()
        spread = 2 * quotient(variance**2, free).sum() + tail * (variance * free).sum()
        # Satterthwaite's approximation to the distribution of the sum of squares.
        squares = ((seen - due) ** 2).sum()
        if mean > 0 and chdtrc(2 * mean**2 / spread, 2 * mean * squares / spread) < _FALSE_ALARMS:
            return True
    return False


@dataclass(frozen=True, eq=False)
class Pooling:
    """Periods averaged by district, so that no one period outweighs the rest by its size alone."""

    panel: Panel
    #: Each period's share of the district's average.
    shares: np.ndarray

    @classmethod
    def under(cls, panel: Panel, variance: float) -> "Pooling":
        """``variance`` is that of the swings of one district in one period."""
        weights = panel.information / (1 + variance * panel.information * _risk(panel))
        return cls(panel, quotient(weights, weights.sum(axis=0)))

    @property
    def ratio(self) -> np.ndarray:
        return (self.shares * self.panel.ratio).sum(axis=0)

    @property
    def concentration(self) -> np.ndarray:
        """The share of one period's variance that is left in the average."""
        return (self.shares**2).sum(axis=0)

    def noise(self, risk: np.ndarray, own: float) -> np.ndarray:
        """The variance of the log of `ratio`, from chance and from the district's own swings."""
        chance = quotient(self.shares**2, self.panel.information).sum(axis=0)
        chance = chance / risk if self.panel.component == "frequency" else chance
        return np.where(chance > 0, chance + own * self.concentration, np.inf)

    def experience(self, risk: np.ndarray, own: float) -> Experience:
        information = 1 / self.noise(risk, own)
        information = information / risk if self.panel.component == "frequency" else information
        return Experience.of(self.panel.component, self.ratio * information, information, 1)


def _risk(panel: Panel) -> np.ndarray:
    """What turns information into the precision of a log ratio, roughly."""
    information = panel.information.sum(axis=0)
    if panel.component != "frequency":
        return np.ones(len(information))
    return ((panel.information * panel.ratio).sum(axis=0) + 1) / (information + 1)


def cell_variance(panel: Panel) -> float:
    """The variance of a district's swings, by the method of moments."""
    variance, risk = 0.0, _risk(panel)
    for _ in range(10):
        pooling = Pooling.under(panel, variance)
        precision, free = panel.information * risk, 1 - pooling.shares
        weights = precision / (1 + variance * precision)
        usual = (pooling.ratio * weights.sum(axis=0) + 1) / (weights.sum(axis=0) + 1)
        squares = ((panel.ratio - pooling.ratio) / usual) ** 2
        beyond = weights**2 * (squares - free * quotient(np.ones(1), precision))
        variance = max(float(beyond.sum() / max((weights**2 * free).sum(), 1e-300)), 0.0)
    return variance


def _cosines(periods: int) -> int:
    """How many contrasts between periods measure what passes, by Lazarus et al. (2018)."""
    return min(max(round(0.4 * periods ** (2 / 3)), 2), periods - 1)


def _slow_contrasts(periods: int) -> np.ndarray:
    """The slowest cosines in time, whose squares add up to those of all the differences.

    Good and bad periods come in runs, and what is slow is what an average fails to cancel, while
    the seasons cancel fully.
    """
    count = _cosines(periods)
    angles = np.outer(np.arange(1, count + 1), np.arange(periods) + 0.5) * np.pi / periods
    return np.cos(angles) * np.sqrt(2 / periods * (periods - 1) / count)


def differences(pooling: Pooling, risk: np.ndarray) -> Sample:
    """Maps that vary as the average of the periods would if nothing lasted."""
    shares, free = pooling.shares, 1 - pooling.shares
    compared = shares.max(axis=0) < 0.99
    errors = compared * quotient(shares * (pooling.panel.ratio - pooling.ratio), risk * free**0.5)
    maps = _slow_contrasts(pooling.panel.periods) @ errors[shares.any(axis=1)]
    noise = np.where(compared, pooling.noise(risk, 0), np.inf)
    return Sample(maps, len(maps), noise, pooling.concentration, 0.0, np.empty((len(risk), 0)))


def fit_passing(sample: Sample, terrain: Terrain) -> Scales:
    """The variation in `differences`, as it stands in the average of the periods.

    Its ``own`` is for one period, since `Pooling.concentration` differs between districts.
    """
    if np.isfinite(sample.noise).sum() < 4:
        return Scales(0.0, 0.0, sample.columns)
    alone, own = fit_own(sample, terrain)
    together, scales = fit_scales(sample, terrain, own.own * sample.pattern.mean() + 1e-3)
    return scales if together - alone > EVIDENCE_NEEDED else own


def pearson_scale(panel: Panel) -> float:
    """The share of the stated dispersion that the differences between periods bear out."""
    due, seen = panel.information, panel.information * panel.ratio
    due = due * quotient(seen.sum(axis=0), due.sum(axis=0))
    room = (due * (1 - quotient(due, due.sum(axis=0)))).sum()
    degrees = np.count_nonzero(due) - np.count_nonzero(due.sum(axis=0))
    scale = float(((seen - due) ** 2).sum() / room) if degrees >= 50 else 1.0
    return max(scale, 1e-3) if scale < 0.8 else 1.0
