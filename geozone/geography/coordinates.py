"""Settling what a file's coordinates mean, and which of them are failed geocodes."""

from collections.abc import Callable
from importlib.resources import files
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geozone.messages import InputError, warn

if TYPE_CHECKING:
    from pyproj import CRS

Conversion = Callable[[np.ndarray], np.ndarray]


class _System(NamedTuple):
    name: str
    projected: bool
    to_degrees: Conversion


def to_wgs84(xy: np.ndarray, declared: "CRS | None", given: str | None, label: str) -> Conversion:
    """For the corners of shapes, which must all be good: their conversion to longitude, latitude.

    The system that is ``given`` beats the one that is ``declared``.
    """
    system = _system(declared, given, label)
    if system.projected:
        if _are_degrees(xy).all() or not np.isfinite(system.to_degrees(xy)).all():
            raise _misfit(xy, system, label)
        return system.to_degrees
    order = _order(xy, label)
    if not (good := _are_degrees(xy[:, order])).all():
        raise _not_degrees(xy[~good], label)
    return lambda pairs: system.to_degrees(pairs[:, order])


def places_in_wgs84(
    xy: np.ndarray, declared: "CRS | None", given: str | None, label: str
) -> np.ndarray:
    """Longitude and latitude of single places, with NaN for each failed geocode.

    Most of the distinct places must be good. However often a geocoder's mark of failure comes, it
    is one place, so it decides nothing.
    """
    known = np.isfinite(xy).all(axis=1) & xy.any(axis=1)  # many write 0, 0 when they fail
    if not known.any():
        raise InputError(f"{label} has no coordinates. Check --lat and --lon.")
    system, distinct = _system(declared, given, label), _distinct(xy[known])
    if system.projected:
        fit = ~_are_degrees(distinct) & np.isfinite(system.to_degrees(distinct)).all(axis=1)
        if fit.mean() <= 0.5:
            raise _misfit(distinct[~fit], system, label)
    else:
        order = _order(distinct, label)
        if (fit := _are_degrees(distinct[:, order])).mean() <= 0.5:
            raise _not_degrees(distinct[~fit], label)
        xy = xy[:, order]
        known &= _are_degrees(xy) & (np.abs(xy[:, 1]) < 90)
    places = np.full(xy.shape, np.nan)
    places[known] = system.to_degrees(xy[known])
    places[~np.isfinite(places).all(axis=1)] = np.nan
    return places


def _distinct(xy: np.ndarray) -> np.ndarray:
    both = np.unique(xy[:, 0] + 1j * xy[:, 1])
    return np.column_stack([both.real, both.imag])


def _system(declared: "CRS | None", given: str | None, label: str) -> _System:
    if given is None and declared is None:
        return _System("degrees", False, np.asarray)
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        crs = CRS(declared if given is None else int(given) if given.isdecimal() else given)
        transformer = Transformer.from_crs(crs, 4326, always_xy=True)
    except ProjError:
        name = given or (declared.name if declared else "")
        raise InputError(
            f"{label}: the coordinate system {name!r} is unknown. Name it with --crs, as in "
            "--crs EPSG:31370."
        ) from None

    def to_degrees(pairs: np.ndarray) -> np.ndarray:
        return np.column_stack(transformer.transform(pairs[:, 0], pairs[:, 1]))

    return _System(crs.name, not crs.is_geographic, to_degrees)


def _order(xy: np.ndarray, label: str) -> list[int]:
    """Which of two columns of degrees is the longitude, and which the latitude."""
    as_given, swapped = _are_degrees(xy), _are_degrees(xy[:, ::-1])
    beyond, against = np.unique(xy[swapped & ~as_given, 1]), (as_given & ~swapped).sum()
    if len(beyond) > max(len(np.unique(xy[:, 1])) / 10, 10 * against, 1):
        warn(f"{label}: latitudes go beyond 90, so latitude and longitude were exchanged.")
        return [1, 0]
    either = xy[as_given & swapped]
    if len(either) > len(xy) / 2 and on_land(either) < 0.3 and on_land(either[:, ::-1]) > 0.9:
        warn(
            f"{label}: the districts lie at sea, and would lie on land if latitude and longitude "
            "were exchanged. If they are swapped, correct them: distances are distorted until you "
            "do."
        )
    return [0, 1]


def _misfit(xy: np.ndarray, system: _System, label: str) -> InputError:
    return InputError(
        f"{label}: coordinates such as {_example(xy)} do not fit {system.name}. Name the right "
        "system with --crs; degrees are EPSG:4326."
    )


def _not_degrees(xy: np.ndarray, label: str) -> InputError:
    return InputError(
        f"{label}: coordinates such as {_example(xy)} are not degrees, and no other coordinate "
        "system is declared. Correct them, or name their system with --crs, as in --crs "
        "EPSG:31370."
    )


def _example(xy: np.ndarray) -> str:
    return f"x {xy[0, 0]:.8g}, y {xy[0, 1]:.8g}"


def _are_degrees(xy: np.ndarray) -> np.ndarray:
    return (np.abs(xy) <= [360, 90.000001]).all(axis=1)


def on_land(xy: np.ndarray) -> float:
    """The share of places in a one-degree cell with land, by Natural Earth's coastline."""
    bits = np.frombuffer(files(__package__).joinpath("land.bits").read_bytes(), np.uint8)
    rows, columns = (xy[:, 1] + 90).astype(int).clip(0, 179), ((xy[:, 0] + 180) % 360).astype(int)
    land = np.unpackbits(bits).reshape(180, 360)[rows, columns % 360]
    return float((land * _are_degrees(xy)).mean())
