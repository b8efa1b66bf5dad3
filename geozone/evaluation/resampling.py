"""Resampling that allows for what passes: a storm, a hard winter, a bad year in one town.

Such things strike many rows together, so drawing rows alone would make any result look certain.
"""

import numpy as np

from geozone.evaluation.metrics import BAGS, Bootstrap, deal
from geozone.geography.districts import Geography
from geozone.geography.sphere import to_plane

#: Blocks times periods. Fewer would make the intervals noisy, and more would cut storms in pieces.
_CELLS = 48


def blocks_of(geography: Geography, exposure: np.ndarray, count: int) -> np.ndarray:
    """Compact blocks of similar exposure: the heaviest is halved across its length, repeatedly."""
    filled = np.flatnonzero(geography.located & (exposure > 0))
    plane, block = to_plane(geography.points[filled]), np.zeros(len(filled), int)
    for new in range(1, min(count, len(filled))):
        mass = np.bincount(block, exposure[filled]) * (np.bincount(block) > 1)
        inside = np.flatnonzero(block == mass.argmax())
        inside = inside[
            np.argsort(plane[inside, np.ptp(plane[inside], axis=0).argmax()], kind="stable")
        ]
        half = exposure[filled][inside].cumsum().searchsorted(mass.max() / 2)
        block[inside[np.clip(half, 1, len(inside) - 1) :]] = new
    result = np.zeros(len(geography), np.int16)
    result[filled] = block
    return result


def across_periods(
    geography: Geography,
    district: np.ndarray,
    exposure: np.ndarray,
    period: np.ndarray,
    unit: np.ndarray,
    resamples: int,
    random: np.random.Generator,
) -> Bootstrap:
    """Two schemes on one set of bags. The arrays have a value for each row.

    One draws the independent units. The other cuts the map into blocks and draws each block's
    periods or, if there is only one period, the blocks themselves.
    """
    seen = np.bincount(period) > 0
    periods = int(min(seen.sum(), _CELLS))
    run = ((seen.cumsum() - 1) * periods // seen.sum()).astype(np.int16)[period]
    by_district = np.bincount(district, exposure, len(geography))
    block_of = blocks_of(geography, by_district, _CELLS // periods)
    blocks = int(block_of.max()) + 1
    hands = BAGS // (blocks * periods)
    # A unit with rows in several blocks, such as a fleet, stays whole in one of them.
    home = np.zeros(unit.max() + 1, np.int16)
    home[unit] = block_of[district]
    bag = (home[unit] * periods + run) * hands + deal(unit, hands, random)

    shape = resamples, blocks, periods, hands
    by_unit = _drawn(hands, (resamples, blocks), random)[:, :, None, :]
    if periods > 1:
        by_cell = _drawn(periods, (resamples, blocks), random)[..., None]
    else:
        by_cell = _drawn(blocks, (resamples,), random)[..., None, None]
    runs = [np.broadcast_to(counts, shape).reshape(resamples, -1) for counts in (by_unit, by_cell)]
    return Bootstrap(bag, np.vstack([np.ones(runs[0].shape[1]), *runs]), schemes=2)


def _drawn(size: int, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """One draw fewer than there are, scaled up, gives the right variance however few they are."""
    if size == 1:
        return np.ones((*shape, 1))
    return random.multinomial(size - 1, np.full(size, 1 / size), shape) * size / (size - 1)
