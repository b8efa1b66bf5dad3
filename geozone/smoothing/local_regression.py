"""Local polynomial regression in two dimensions, as R's ``loess`` defines it."""

import numpy as np
from scipy.spatial import KDTree

from geozone.geography.sphere import tangents


def local_weights(
    points: np.ndarray, weights: np.ndarray, targets: np.ndarray, count: int, degree: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """For each target, its ``count`` nearest points and what each contributes to its fit.

    Points have two columns on a plane, or three on the globe. The fitted values are
    ``(contribution * values[near]).sum(axis=1)``.
    """
    distance, near = KDTree(points).query(targets, k=list(range(1, count + 1)))
    radius = np.maximum(distance[:, -1:], 1e-9)
    closeness = np.maximum(1 - (distance / radius) ** 3, 0) ** 3
    closeness[closeness.sum(axis=1) < 1e-12] = 1  # all equally far
    closeness *= weights[near]
    closeness /= closeness.sum(axis=1, keepdims=True)
    offsets = (points[near] - targets[:, None]) / radius[:, :, None]
    if points.shape[1] == 3:
        offsets = offsets @ tangents(targets)
    x, y = offsets[..., 0], offsets[..., 1]
    terms = [np.ones_like(x), x, y, x * x, x * y, y * y][: (1, 3, 6)[degree]]
    design = np.stack(terms, axis=2)
    weighted = design * closeness[..., None]
    # A trace of ridge on the slopes, for neighbours that lie on one line.
    normal = weighted.transpose(0, 2, 1) @ design + np.diag([0] + [1e-13] * (len(terms) - 1))
    intercept = np.linalg.solve(normal, np.eye(len(terms))[:, :1])
    return near, (weighted @ intercept)[..., 0]


def loess(
    points: np.ndarray, values: np.ndarray, weights: np.ndarray, span: float, degree: int = 1
) -> np.ndarray:
    """Fitted values at the points, with tricube weights over the nearest ``span`` of them."""
    count = min(int(len(points) * span + 1e-5), len(points))
    near, contribution = local_weights(points, weights, points, count, degree)
    return (contribution * values[near]).sum(axis=1)
