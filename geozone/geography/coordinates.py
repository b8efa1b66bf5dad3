"""Settling what a file's coordinates mean."""

from collections.abc import Callable
from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np

from geozone.messages import InputError, warn

if TYPE_CHECKING:
    from pyproj import CRS

Conversion = Callable[[np.ndarray], np.ndarray]


def to_wgs84(xy: np.ndarray, declared: "CRS | None", given: str | None, label: str) -> Conversion:
    """The conversion of these x, y pairs to longitude, latitude. ``given`` beats ``declared``."""
    conversion: Conversion = np.asarray
    if given is not None or declared is not None:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        name = given or (declared.name if declared else "")
        try:
            crs = CRS(declared if given is None else int(given) if given.isdecimal() else given)
            transformer = Transformer.from_crs(crs, 4326, always_xy=True)
        except ProjError:
            raise InputError(
                f"{label}: the coordinate system {name!r} is unknown. Name it "
                "with --crs, as in --crs EPSG:31370."
            ) from None

        def conversion(pairs: np.ndarray) -> np.ndarray:
            return np.column_stack(transformer.transform(pairs[:, 0], pairs[:, 1]))

        if not crs.is_geographic:
            if _in_degrees(xy) or not np.isfinite(conversion(xy)).all():
                raise InputError(
                    f"{label}: coordinates such as {_example(xy)} do not fit {crs.name}. Name the "
                    "right system with --crs; degrees are EPSG:4326."
                )
            return conversion
    if _in_degrees(xy):
        if _on_land(xy) < 0.3 and _in_degrees(xy[:, ::-1]) and _on_land(xy[:, ::-1]) > 0.9:
            warn(
                f"{label}: the districts lie at sea, and would lie on land if latitude and "
                "longitude were exchanged. If they are swapped, correct them: distances are "
                "distorted until you do."
            )
        return conversion
    if _in_degrees(xy[:, ::-1]) and (np.abs(xy[:, 1]) > 90).sum() > max(len(xy) / 10, 1):
        warn(f"{label}: latitudes go beyond 90, so latitude and longitude were exchanged.")
        return lambda pairs: conversion(pairs[:, ::-1])
    outside = xy[(np.abs(xy) > [360, 90]).any(axis=1)]
    raise InputError(
        f"{label}: coordinates such as {_example(outside)} are not degrees, and no other "
        "coordinate system is declared. Correct them, or name their system with --crs, as in "
        "--crs EPSG:31370."
    )


def _example(xy: np.ndarray) -> str:
    return f"x {xy[0, 0]:.8g}, y {xy[0, 1]:.8g}"


def _in_degrees(xy: np.ndarray) -> bool:
    return bool((np.abs(xy) <= [360, 90.000001]).all())


def _on_land(xy: np.ndarray) -> float:
    """The share of places in a one-degree cell with land, by Natural Earth's coastline."""
    bits = np.frombuffer(files(__package__).joinpath("land.bits").read_bytes(), np.uint8)
    rows, columns = (xy[:, 1] + 90).astype(int).clip(0, 179), ((xy[:, 0] + 180) % 360).astype(int)
    return float(np.unpackbits(bits).reshape(180, 360)[rows, columns % 360].mean())
