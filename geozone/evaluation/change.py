"""Has the map changed? The fitted book and a later one are compared directly.

Comparing later claims with the zones would not do: with enough data the zones' own rounding and
estimation error become significant, though nothing has changed.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from geozone.geography.districts import Geography
from geozone.portfolio.totals import Totals
from geozone.smoothing.stage import experience_of

SIMULATIONS = 999
#: An area needs this much information (about twice as many later claims) for severity's normal
#: approximation to hold.
_LEAST_SEVERITY_INFORMATION = 10


@dataclass(frozen=True, eq=False)
class Change:
    """The area that changed most, and the chance of one as extreme if nothing had changed."""

    p_value: float
    centre: int
    districts: np.ndarray
    ratio: float


def areas(geography: Geography, zone: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """Each zone, and discs of 1, 2, 4, ... districts all over the map; and each disc's centre."""
    located = np.flatnonzero(geography.located)
    tree, size = KDTree(geography.points[located]), len(geography)
    blocks = [sparse.csr_array((np.ones(size), (zone, np.arange(size))))]
    centres = [np.full(zone.max() + 1, -1)]
    for count in 2 ** np.arange(max(int(np.log2(len(located))), 1)):
        chosen = located[:: max(count // 4, 1)]
        near = located[tree.query(geography.points[chosen], k=list(range(1, count + 1)))[1]]
        starts = np.arange(len(chosen) + 1) * count
        blocks.append(
            sparse.csr_array((np.ones(near.size), near.ravel(), starts), (len(chosen), size))
        )
        centres.append(chosen)
    return sparse.vstack(blocks, format="csr"), np.concatenate(centres)


def scan(
    before: Totals,
    after: Totals,
    component: str,
    windows: tuple[sparse.csr_array, np.ndarray],
    random: np.random.Generator,
) -> Change:
    """The largest standardised change over all areas, against its distribution under no change."""
    old, new = experience_of(before, component), experience_of(after, component)
    both = old.information + new.information
    share = np.divide(new.information, both, out=np.zeros(len(both)), where=both > 0)
    pooled = (old.information * old.ratio + new.information * new.ratio) / np.where(
        both > 0, both, 1
    )
    if component == "frequency":
        # Given a district's claims in both books, the later book's part is binomial.
        claims, overall = (pooled * both).round().astype(int), 1.0
        score, information = (
            new.information * (new.ratio - pooled),
            pooled * both * share * (1 - share),
        )
        actual = claims * share * (1 - share)
        stretch = np.sqrt(np.divide(information, actual, out=np.zeros(len(both)), where=actual > 0))
    else:
        information, overall = both * share * (1 - share), _LEAST_SEVERITY_INFORMATION
        score = information * (new.ratio - old.ratio) / np.where(pooled > 0, pooled, 1)
    matrix, centres = windows
    inside, total = matrix @ information, information.sum()
    variance = inside * (1 - inside / max(total, 1e-300))
    kept = np.flatnonzero(variance > overall)
    if not len(kept):
        return Change(1.0, -1, np.empty(0, int), np.nan)
    matrix, inside, variance = matrix[kept], inside[kept, None], variance[kept, None]

    def standardised(scores: np.ndarray) -> np.ndarray:
        return (matrix @ scores - inside * scores.sum(axis=0) / total) / np.sqrt(variance)

    found = np.abs(standardised(score[:, None]))[:, 0]
    beaten = 0
    for batch in np.array_split(np.arange(SIMULATIONS), 20):
        shape = len(batch), len(both)
        if component == "frequency":
            drawn = (random.binomial(claims, share, shape) - claims * share) * stretch
        else:
            drawn = random.standard_normal(shape) * np.sqrt(information)
        beaten += int((np.abs(standardised(drawn.T)).max(axis=0) >= found.max() - 1e-9).sum())
    p_value = (beaten + 1) / (SIMULATIONS + 1)
    if not beaten:  # beyond the simulations' reach, Bonferroni's bound may say more
        p_value = min(p_value, 2 * len(kept) * float(special.ndtr(-found.max())))
    districts = matrix[[found.argmax()]].indices
    levels = [np.average(e.ratio[districts], weights=e.information[districts]) for e in (new, old)]
    return Change(
        p_value,
        int(centres[kept][found.argmax()]),
        districts,
        float(levels[0] / max(levels[1], 1e-9)),
    )
