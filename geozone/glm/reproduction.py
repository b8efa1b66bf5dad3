"""Whether geozone's own fit of a design would give a user's model back.

Weights, penalties, constraints and other training rows all leave a model away from the plain
maximum of the likelihood. Refitting such a model would silently undo them.
"""

from collections.abc import Iterator

import numpy as np

from geozone.portfolio.rows import Rows

#: Room for a solver that stopped early: the typical change in a log prediction, and the squared
#: distance in standard errors, which shows a change to a rare level.
_MOST_CHANGE, _MOST_DISTANCE = 2e-3, 0.25


def is_reproduced(
    component: str,
    matrix: np.ndarray,
    predicted: np.ndarray,
    extra_variance: float,
    rows: Rows,
    cap: str | float,
) -> bool:
    """``predicted`` is each row's yearly frequency or mean cost."""
    if component == "frequency":
        used = rows.at_risk > 0
        mean = (predicted * rows.at_risk)[used]
        weights = mean / (1 + extra_variance * mean)
        return _stays(matrix[used], predicted[used], rows["claims"][used] / mean, weights, 1.0)
    for used, cost in _likely_costs(rows, cap):
        claims = rows["claims"][used]
        ratio = cost[used] / claims / predicted[used]
        dispersion = float(np.mean(claims * (ratio - 1) ** 2))
        if _stays(matrix[used], predicted[used], ratio, claims, dispersion):
            return True
    return False


def _likely_costs(rows: Rows, cap: str | float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """A Gamma model may have seen whole or capped costs, and cannot usually take nil claims."""
    whole, capped = rows.cost_under("none"), rows.cost_under(cap)
    costed = (rows["claims"] > 0) & np.isfinite(whole)
    # Capped costs come with the excess spread back, which the user's own will not have been.
    spread = np.nanmax(capped / np.where(whole > 0, whole, np.nan))
    for cost in (whole,) if isinstance(cap, str) else (whole, capped, capped / spread):
        yield costed, cost
        yield costed & (whole > 0), cost


def _stays(
    matrix: np.ndarray,
    predicted: np.ndarray,
    ratio: np.ndarray,
    weights: np.ndarray,
    dispersion: float,
) -> bool:
    """Whether a step of iterated least squares from the predictions leaves them where they are."""
    linear, root = np.log(predicted), np.sqrt(weights)
    scaled = matrix * root[:, None]
    scaled /= np.maximum(np.linalg.norm(scaled, axis=0), 1e-300)
    coefficients = np.linalg.lstsq(scaled, root * (linear + ratio - 1), rcond=1e-11)[0]
    moved = float(np.sum((scaled @ coefficients - root * linear) ** 2))
    return moved <= min(_MOST_CHANGE**2 * weights.sum(), _MOST_DISTANCE * dispersion + 1e-9)
