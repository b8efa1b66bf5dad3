"""A spline's basis, and the penalties that it may take.

The spline interpolates its values at the knots. A penalty is a Gaussian prior on those values,
so several penalties share one basis, and each can shrink all the way to flat.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf
from scipy.spatial.distance import cdist

from geozone.smoothing.terrain import Terrain

#: Just under the thin-plate spline's 2, where no linear term is left unpenalised.
_POWER = 1.9


@dataclass(frozen=True, eq=False)
class Penalty:
    name: str
    #: A square root of the prior covariance of the values at the knots.
    root: np.ndarray
    #: The prior variance of each district's difference from its nearest knot.
    beyond_knots: np.ndarray


@dataclass(frozen=True, eq=False)
class Basis:
    columns: np.ndarray
    penalties: list[Penalty]


def _knots(terrain: Terrain, most: int) -> np.ndarray:
    """Each knot goes where exposure is farthest from the knots so far, so cities get several."""
    filled = terrain.exposure > 0
    points, pull = terrain.points[filled], terrain.exposure[filled] ** 0.25
    chosen = [int(pull.argmax())]
    distance = np.full(len(points), np.inf)
    while len(chosen) < most:
        distance = np.minimum(distance, cdist(points[chosen[-1:]], points)[0].round(3))
        if not distance.any():
            break
        chosen.append(int((distance * pull).argmax()))
    return points[chosen]


def spline_basis(terrain: Terrain, most_knots: int = 350) -> Basis:
    knots = _knots(terrain, most_knots)
    count, between = len(knots), cdist(knots, knots)
    if count < 2:
        return Basis(np.empty((len(terrain.points), 0)), [])
    unit = np.median(between[between > 0])
    between, distance = between / unit, cdist(terrain.points, knots) / unit
    nearest = distance.min(axis=1)
    system = np.block([[between**_POWER, np.ones((count, 1))], [np.ones(count), 0]])
    weights = np.linalg.inv(system)[:, :count]
    columns = (weights[:count].T @ np.power(distance, _POWER, out=distance).T).T + weights[count]

    def variograms(h: np.ndarray) -> dict[str, np.ndarray]:
        shapes = {"first-derivative": h, "thin-plate": h**_POWER}
        for reach in (0.05, 0.1, 0.2):
            x = h / reach
            shapes[f"Matern, range {reach * unit:.3g} km"] = 1 - (1 + x + x**2 / 3) * np.exp(-x)
        return shapes

    penalties, outside = [], variograms(nearest)
    for name, variogram in variograms(between).items():
        centred = variogram - variogram.mean(axis=0)
        centred -= centred.mean(axis=1, keepdims=True)
        penalties.append(Penalty(name, _root(-centred), outside[name]))
    return Basis(columns, penalties)


def _root(covariance: np.ndarray) -> np.ndarray:
    """A square root of a singular covariance, by Cholesky's method with pivots."""
    lower, order, rank, _ = dpstrf(covariance, 1e-9 * covariance.diagonal().max(), lower=True)
    return np.tril(lower)[order.argsort(), :rank]
