"""Building the geography from polygons, a table of centres, or the policies themselves."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geozone.geography import polygons as shapes
from geozone.geography.centres import Places, centres_of
from geozone.geography.code_columns import best_code_column, sample_codes
from geozone.geography.coordinates import to_wgs84
from geozone.geography.covariates import read_covariates
from geozone.geography.districts import Geography
from geozone.geography.from_policies import places_of_policies
from geozone.geography.geonames import area_names
from geozone.geography.options import MapOptions
from geozone.geography.sources import MapTable, coordinate_columns, key_name, open_map
from geozone.geography.spelling import code_text, names_a_total, without_total
from geozone.limits import check_district_count
from geozone.messages import InputError, counted, listing, warn
from geozone.tables.numbers import read_finite, read_numbers
from geozone.tables.sources import TableSource
from geozone.tables.table import Table

if TYPE_CHECKING:
    from geopandas import GeoSeries

__all__ = ["MapSource", "build_geography", "coordinate_columns"]

#: Polygons or a table of centres, as a path or a frame; or a geography that was read before.
MapSource = TableSource | Geography

_NAMES_SHOWN = 3


def build_geography(
    source: MapSource | None, options: MapOptions, policies: Table | None = None
) -> Geography:
    """``source`` is a path, a GeoDataFrame, a table of centres, or None to use ``policies``."""
    source = options.shapes if source is None else source
    if isinstance(source, Geography):
        return source
    if source is None:
        geography, table, district = _from_policies(policies, options), None, np.empty(0, int)
    else:
        geography, table, district = _from_shapes(open_map(source, options), options, policies)
    lost = np.flatnonzero(~geography.located)
    if len(geography) - len(lost) < 2:
        raise InputError(
            f"The geography has {counted(len(geography) - len(lost), 'district')} with a location, "
            "and zones need at least 2. Check --shape-id."
        )
    if len(lost):
        warn(
            f"{counted(len(lost), 'district')} without a location "
            f"({listing(geography.codes[i] for i in lost)}) cannot be smoothed, and will take the "
            "portfolio's average."
        )
    if not options.covariates:
        return geography
    covariates, files = read_covariates(geography, table, district, options)
    return replace(geography, covariates=covariates, files=geography.files + files)


def _from_policies(policies: Table | None, options: MapOptions) -> Geography:
    codes, places = places_of_policies(policies, options)
    _check_codes(codes, places.label)
    return Geography(tuple(codes), ("",) * len(codes), *centres_of(places, codes, options.crs))


def _from_shapes(
    opened: MapTable, options: MapOptions, policies: Table | None
) -> tuple[Geography, Table, np.ndarray]:
    table, polygons = opened.table, None
    codes, district = _codes(table, _code_column(opened, options, policies))
    coded = district >= 0
    if opened.geometry is None or _all_points(opened.geometry):
        xy, declared = _coordinates(opened, options)[coded], getattr(opened.geometry, "crs", None)
        places = Places(xy, district[coded], np.ones(len(xy)), table.label, declared)
        lat, lon = centres_of(places, codes, options.crs)
    else:
        import shapely

        rows = _in_wgs84(opened.geometry, options, table.label)[coded]
        polygons = shapes.merged(shapes.mended(shapes.unwrapped(rows)), district[coded], len(codes))
        lat, lon = shapes.centres(polygons)
        polygons = polygons if shapely.get_dimensions(polygons).max() == 2 else None
    names = _names(opened, options, district, len(codes))
    return Geography(codes, names, lat, lon, polygons, files=table.files), table, district


def _code_column(opened: MapTable, options: MapOptions, policies: Table | None) -> int:
    table, column = opened.table, opened.code_column(options)
    if column is not None:
        return column
    own = None if policies is None else policies.find(options.district or "district")
    if (
        policies
        and own is not None
        and (best := best_code_column(table, sample_codes(policies, own)))
    ):
        name = table.names[best[0]]
        typed = name if name.isidentifier() else f'"{name}"'
        raise InputError(
            f"{table.label} has no column {key_name(options)!r}. The policies' codes are in its "
            f"column {name!r}: add --shape-id {typed}."
        )
    return table.require(key_name(options), "shape_id")


def _names(
    opened: MapTable, options: MapOptions, district: np.ndarray, count: int
) -> tuple[str, ...]:
    """Each district's name. The places that GeoNames lists for one postcode are joined."""
    name = options.shape_name or opened.name
    if name is None:
        return ("",) * count
    column = opened.table.require(name, "shape_name")
    found: list[set[str]] = [set() for _ in range(count)]
    for position, given in zip(district, opened.table.text([column])[column], strict=True):
        if position >= 0 and (text := code_text(given)):
            found[position].add(text)
    if name != opened.name:
        return tuple(min(own, default="") for own in found)
    towns = area_names(opened.table)  # these come first, and so label the map
    return tuple(
        " / ".join(sorted(own, key=lambda place: (place not in towns, place))[:_NAMES_SHOWN])
        + (" …" if len(own) > _NAMES_SHOWN else "")
        for own in found
    )


def _all_points(geometry: "GeoSeries") -> bool:
    return set(geometry.geom_type.dropna()) == {"Point"}


def _coordinates(opened: MapTable, options: MapOptions) -> np.ndarray:
    """Each row's x and y, from its point or its columns."""
    table = opened.table
    if opened.geometry is not None:
        xy = opened.geometry.bounds.to_numpy()[:, :2]
        _check_system_is_known(
            opened.geometry, xy[np.nan_to_num(xy).any(axis=1)], options, table.label
        )
        return xy
    columns = coordinate_columns(table, options, required=True)
    xy = read_numbers(table, columns, options.decimal).to_numpy()
    if np.isinf(xy).any(axis=1).mean() > 0.5:
        read_finite(table, columns, options.decimal)
    return xy


def _in_wgs84(geometry: "GeoSeries", options: MapOptions, label: str) -> np.ndarray:
    import shapely

    rows = np.array(geometry.array, dtype=object)
    rows[~shapely.bounds(rows).any(axis=1)] = None  # a failed geocode at 0, 0
    xy = shapely.get_coordinates(rows)
    if not len(xy):
        raise InputError(f"{label} has no coordinates. Check --layer, or export it again.")
    conversion = to_wgs84(xy, geometry.crs, options.crs, label)
    _check_system_is_known(geometry, xy, options, label)
    return shapely.transform(rows, conversion)


def _check_system_is_known(
    geometry: "GeoSeries", xy: np.ndarray, options: MapOptions, label: str
) -> None:
    if geometry.crs is not None or options.crs is not None or not len(xy):
        return
    if np.median(np.abs(xy)) > 360:
        raise InputError(
            f"{label} declares no coordinate system, and its coordinates are not degrees. Name the "
            "system with --crs, as in --crs EPSG:31370."
        )
    if np.quantile(np.abs(xy), 0.95) > 180 or (xy.min() >= 0 and (xy.min(axis=0) < 0.01).all()):
        raise InputError(
            f"{label} declares no coordinate system, and its coordinates could be degrees or a "
            "local grid. Name the system with --crs; degrees are EPSG:4326."
        )
    warn(
        f"{label} declares no coordinate system. Its coordinates are too small to be metres, so "
        "they were read as degrees; confirm that with --crs EPSG:4326."
    )


def _codes(table: Table, column: int) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct codes in order, and each row's position among them (-1 without a code)."""
    numeric = table.is_numeric(column)
    texts = [code_text(value, numeric=numeric) for value in table.text([column])[column].tolist()]
    codes = sorted(set(texts) - {""})
    _check_codes(codes, table.label)
    if not codes:
        raise InputError(f"{table.label} has no codes in {table.names[column]!r}. See --shape-id.")
    if "" in texts:
        warn(
            f"{table.label}: left out {counted(texts.count(''), 'row')} with no code in "
            f"{table.names[column]!r}, such as data row {texts.index('') + 1}."
        )
    return tuple(codes), pd.Index(codes, dtype=object).get_indexer(texts)


def _check_codes(codes: list[str], label: str) -> None:
    check_district_count(len(codes), label)
    known = {"", *codes}
    for code in codes:
        if not code.isdecimal() and names_a_total(code) and without_total(code) in known:
            raise InputError(f"{label} has a row for {code!r}, which is not a district. Remove it.")
