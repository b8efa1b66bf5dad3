"""Positions on the globe in kilometres, with no seam and no favoured direction."""

import numpy as np

EARTH_RADIUS_KM = 6371.0088


def to_points(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Points in space. Their straight distance is within 0.1% of the surface's up to 1,000 km."""
    north, east = np.radians(lat), np.radians(lon)
    unit = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return EARTH_RADIUS_KM * np.column_stack(unit)


def to_degrees(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of the direction of each point."""
    x, y, z = points.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def tangents(points: np.ndarray) -> np.ndarray:
    """For each point, unit vectors to the east and north: shape (points, 3, 2)."""
    lat, lon = np.radians(to_degrees(points))
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)])
    north = np.column_stack([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    return np.stack([east, north], axis=2)


def to_plane(points: np.ndarray) -> np.ndarray:
    """The stereographic view from the middle of the points, which keeps circles and angles."""
    middle = points.mean(axis=0)
    middle = middle / np.linalg.norm(middle)
    scale = 2 / np.maximum(1 + points @ middle / EARTH_RADIUS_KM, 1e-6)
    return points @ tangents(middle[None])[0] * scale[:, None]


def central_meridian(lon: np.ndarray) -> float:
    """The longitude opposite the widest empty band, so that a map is not cut in two."""
    ordered = np.sort(lon[np.isfinite(lon)] % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = gaps.argmax()
    return float((ordered[widest] + gaps[widest] / 2) % 360 - 180)


def unwrap(lon: np.ndarray, meridian: float) -> np.ndarray:
    """Longitudes moved by whole turns to within half a turn of ``meridian``."""
    return lon - 360 * np.round((lon - meridian) / 360)
