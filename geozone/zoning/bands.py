"""Cutting one number into bands."""

import numpy as np


class BestBands:
    """The bands with the least weighted sum of squares, exactly, by dynamic programming.

    A band's share is of the ``sizes``, which default to the weights. The steps of the programme
    are kept, since each count of bands builds on the one before.
    """

    def __init__(
        self, values: np.ndarray, weights: np.ndarray, sizes: np.ndarray | None = None
    ) -> None:
        self.values = values
        x, size = _distinct(values, weights if sizes is None else sizes)
        w = size if sizes is None else _gathered(x, values, weights) + 1e-9 * size
        self._x, self._mean, self._held = x, w @ x, np.append(0, size.cumsum())
        self._mass = np.append(0, w.cumsum())
        self._moment = np.append(0, (w * (x - self._mean)).cumsum())
        self._steps: dict[float, list[tuple[np.ndarray, np.ndarray]]] = {}

    def breaks(self, count: int, least_share: float = 0.0) -> np.ndarray | None:
        """None if no such bands exist. A value equal to a break belongs above it."""
        cuts = self._cuts(count, 0.0)
        if cuts is not None and np.diff(self._held[cuts]).min() < least_share:
            cuts = self._cuts(count, least_share)
        if cuts is None:
            return None
        x, inner = self._x, np.array(cuts[1:-1], dtype=int)
        means = np.diff(self._moment[cuts]) / np.diff(self._mass[cuts]) + self._mean
        # Districts without weight fall between the bands, and go to the nearer mean.
        margin = (x[inner] - x[inner - 1]) / 100
        return np.clip((means[1:] + means[:-1]) / 2, x[inner - 1] + margin, x[inner] - margin)

    def _cuts(self, count: int, least_share: float) -> list[int] | None:
        held, ends = self._held, np.arange(len(self._held))
        # The latest start of a band that ends here and is heavy enough.
        latest = np.minimum(held.searchsorted(held - least_share + 1e-12, "right") - 1, ends - 1)
        steps = self._steps.setdefault(least_share, [(np.where(ends == 0, 0.0, -np.inf), ends)])
        while len(steps) <= count:
            steps.append(_add_band(steps[-1][0], self._mass, self._moment, latest))
        if not np.isfinite(steps[count][0][-1]):
            return None
        cuts = [len(self._x)]
        for _, start in steps[count:0:-1]:
            cuts.insert(0, int(start[cuts[0]]))
        return cuts


def _add_band(
    previous: np.ndarray, mass: np.ndarray, moment: np.ndarray, latest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One step of the dynamic programme, which maximises the sum of squares between bands.

    The best start never moves back as the end moves on, so ends are solved by halving, all the
    halves of one depth at once.
    """
    best, chosen = np.full(len(mass), -np.inf), np.zeros(len(mass), int)
    earliest = int(np.isfinite(previous).argmax())
    if not np.isfinite(previous[earliest]) or latest[-1] < earliest:
        return best, chosen
    last = int(np.flatnonzero(np.isfinite(previous))[-1])
    spans = np.array([[latest.searchsorted(earliest), len(mass) - 1, earliest, last]])
    while len(spans):
        low, high, first, final = spans.T
        end = (low + high) // 2
        sizes = np.minimum(final, latest[end]) - first + 1
        offsets = sizes.cumsum() - sizes
        start = np.arange(sizes.sum()) + np.repeat(first - offsets, sizes)
        stop = np.repeat(end, sizes)
        width = np.maximum(mass[stop] - mass[start], 1e-300)
        score = previous[start] + (moment[stop] - moment[start]) ** 2 / width
        best[end] = np.maximum.reduceat(score, offsets)
        winners = np.where(score == best[stop], start, len(mass))
        chosen[end] = np.minimum.reduceat(winners, offsets)
        left = np.column_stack([low, end - 1, first, chosen[end]])
        spans = np.vstack([left, np.column_stack([end + 1, high, chosen[end], final])])
        spans = spans[spans[:, 0] <= spans[:, 1]]
    return best, chosen


def equal_weight_breaks(values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray | None:
    """Breaks as near to equal shares as whole districts allow. None if there are too few."""
    x, w = _distinct(values, weights)
    if len(x) < count:
        return None
    below, cuts = w.cumsum()[:-1], [-1]
    for remaining in range(count, 1, -1):
        used = below[cuts[-1]] if cuts[-1] >= 0 else 0
        nearest = int(np.abs(below - used - (1 - used) / remaining).argmin())
        cuts.append(min(max(nearest, cuts[-1] + 1), len(x) - remaining))
    inner = np.array(cuts[1:], dtype=int)
    return (x[inner] + x[inner + 1]) / 2


def _distinct(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = weights > 1e-12 * weights.sum()
    x, position = np.unique(values[counts], return_inverse=True)
    return x, np.bincount(position, weights[counts]) / weights[counts].sum()


def _gathered(distinct: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The share of the weights at each of the ``distinct`` values."""
    known = np.isin(values, distinct)
    sums = np.bincount(distinct.searchsorted(values[known]), weights[known], len(distinct))
    return sums / sums.sum()


def group_means(values: np.ndarray, weights: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Weighted means by group: a plain mean in one without weight, and NaN in an empty one."""
    weights = np.where(np.bincount(group, weights)[group] > 0, weights, 1.0)
    mass = np.bincount(group, weights)
    return np.bincount(group, weights * values) / np.where(mass > 0, mass, np.nan)
