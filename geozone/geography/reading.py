"""Building the geography from polygons, a table of centres, or the policies themselves."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geozone.geography import polygons as shapes
from geozone.geography.codes import district_column
from geozone.geography.coordinates import to_wgs84
from geozone.geography.covariates import read_covariates
from geozone.geography.districts import Geography
from geozone.geography.options import MapOptions
from geozone.geography.postcodes import zip_sql
from geozone.geography.prefixes import cut_codes
from geozone.geography.spelling import code_text, folded, unpadded
from geozone.geography.sphere import to_degrees, to_points
from geozone.limits import check_district_count
from geozone.messages import InputError, counted, listing, warn
from geozone.tables.numbers import number_sql, read_finite
from geozone.tables.sources import (
    SAS_FILES,
    WORKBOOKS,
    TableSource,
    is_parquet,
    missing_file,
    open_table,
)
from geozone.tables.table import FrameTable, Table

if TYPE_CHECKING:
    from geopandas import GeoSeries

#: Polygons or a table of centres, as a path or a frame; or a geography that was read before.
MapSource = TableSource | Geography

_TABLES = (".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", *WORKBOOKS, *SAS_FILES)
_USUAL_NAMES = {"lat": ("lat", "latitude"), "lon": ("lon", "long", "lng", "longitude")}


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
        geography, table, district = _from_shapes(source, options)
    lost = np.flatnonzero(~geography.located)
    if len(geography) - len(lost) < 2:
        raise InputError(
            f"The geography has {counted(len(geography) - len(lost), 'district')} with a location, "
            "and zones need at least 2. Check --shape-id."
        )
    if len(lost):
        warn(
            f"{counted(len(lost), 'district')} without a location "
            f"({listing(geography.codes[i] for i in lost)}) cannot be smoothed, and take the "
            "portfolio's average."
        )
    if not options.covariates:
        return geography
    covariates, files = read_covariates(geography, table, district, options)
    return replace(geography, covariates=covariates, files=geography.files + files)


def _from_shapes(source: TableSource, options: MapOptions) -> tuple[Geography, Table, np.ndarray]:
    label = "the shapes"
    files: tuple[Path, ...] = ()
    key = options.shape_id or options.district or "district"
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise missing_file(path)
        parquet = path.is_file() and is_parquet(path)
        if shapes.is_geoparquet(path) if parquet else path.suffix.lower() not in _TABLES:
            source = shapes.read_gis(path, options.layer, parquet=parquet)
            label, files = str(path), shapes.companions(path)
    geometry = None
    if isinstance(source, pd.DataFrame):
        source = source.reset_index() if source.index.name not in (None, *source) else source
    if isinstance(source, pd.DataFrame) and getattr(source, "active_geometry_name", None):
        geometry = source.geometry
        table: Table = FrameTable(pd.DataFrame(source.drop(columns=geometry.name)), label, files)
    else:
        table = open_table(source, key_column=key, encoding=options.encoding, label=label)
    codes, district = _codes(table, table.require(key, "shape_id"))
    coded, polygons = district >= 0, None
    if geometry is None:
        columns = coordinate_columns(table, options, required=True)
        places = read_finite(table, columns, options.decimal).to_numpy()[coded]
        lat, lon = _mean_places(places, district[coded], len(codes), options, table.label)
    else:
        import shapely

        rows = _in_wgs84(geometry, options, label)[coded]
        polygons = shapes.merged(shapes.mended(shapes.unwrapped(rows)), district[coded], len(codes))
        lat, lon = shapes.centres(polygons)
        polygons = polygons if shapely.get_dimensions(polygons).max() == 2 else None
    names = np.full(len(codes), "", dtype=object)
    if options.shape_name:
        column = table.require(options.shape_name, "shape_name")
        given = pd.Series([code_text(name) for name in table.text([column])[column]])
        first = given[coded & (given != "")].groupby(district[coded & (given != "")]).min()
        names[first.index] = first
    return Geography(codes, tuple(names), lat, lon, polygons, files=table.files), table, district


def _in_wgs84(geometry: "GeoSeries", options: MapOptions, label: str) -> np.ndarray:
    import shapely

    rows = np.asarray(geometry.array, dtype=object)
    xy = shapely.get_coordinates(rows)
    if not len(xy):
        raise InputError(f"{label} has no coordinates. Check --layer, or export it again.")
    conversion = to_wgs84(xy, geometry.crs, options.crs, label)
    if geometry.crs is None and options.crs is None:
        if np.abs(xy).max() > 180 or (xy.min() >= 0 and (xy.min(axis=0) < 0.01).all()):
            raise InputError(
                f"{label} declares no coordinate system, and its coordinates could be degrees or "
                "a local grid. Name the system with --crs; degrees are EPSG:4326."
            )
        warn(
            f"{label} declares no coordinate system. Its coordinates are too small to be metres, "
            "so they were read as degrees; confirm that with --crs EPSG:4326."
        )
    return shapely.transform(rows, conversion)


def _codes(table: Table, column: int) -> tuple[tuple[str, ...], np.ndarray]:
    """The distinct codes in order, and each row's position among them (-1 without a code)."""
    numeric = table.is_numeric(column)
    texts = [code_text(value, numeric=numeric) for value in table.text([column])[column]]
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
    for code in codes:
        if code.casefold() in ("total", "totals", "grand total"):
            raise InputError(f"{label} has a row for {code!r}, which is not a district. Remove it.")


def coordinate_columns(table: Table, options: MapOptions, *, required: bool) -> list[int]:
    """The positions of longitude and latitude, or nothing if they are optional and absent."""
    columns = []
    for option in ("lon", "lat"):
        named = getattr(options, option)
        found = [table.find(name) for name in ([named] if named else _USUAL_NAMES[option])]
        column = next((i for i in found if i is not None), None)
        if column is None and not required:
            return []
        columns.append(table.require(named or option, option) if column is None else column)
    return columns


def _mean_places(
    xy: np.ndarray,
    district: np.ndarray,
    count: int,
    options: MapOptions,
    label: str,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    known = np.isfinite(xy).all(axis=1) & xy.any(axis=1)  # geocoders write 0, 0 when they fail
    if not known.any():
        raise InputError(f"{label} has no coordinates. Check --lat and --lon.")
    lon, lat = to_wgs84(xy[known], None, options.crs, label)(xy[known]).T
    points = to_points(lat, lon) * (1 if weights is None else weights[known, None])
    sums = np.column_stack([np.bincount(district[known], axis, count) for axis in points.T])
    lat, lon = to_degrees(np.where(sums.any(axis=1, keepdims=True), sums, np.nan))
    return lat.round(8), lon.round(8)


def _from_policies(table: Table | None, options: MapOptions) -> Geography:
    named = options.lat or options.lon
    if table is None or not (columns := coordinate_columns(table, options, required=bool(named))):
        raise InputError(
            "There is no geography. Pass polygons or a table of centres with --shapes, or name "
            "the policies' coordinates with --lat and --lon."
        )
    column = district_column(table, options.district)
    x, y = (number_sql(table, columns, options.decimal)[i] for i in columns)
    code = zip_sql(column) if options.prefix == 5 else f"c{column}"
    # Grouping by the sign of x keeps the two sides of the antimeridian from cancelling, and whole
    # numbers keep the means independent of row order.
    sums = table.query(
        [column, *columns],
        "SELECT CAST(code AS STRING) AS text, count(x + y) AS n, sum(round(x * 1e7)) AS x, "
        f"sum(round(y * 1e7)) AS y FROM (SELECT {code} AS code, {x} AS x, {y} AS y "
        "FROM source) AS places GROUP BY code, sign(x), x + y IS NULL OR (x = 0 AND y = 0)",
    )
    numeric = table.is_numeric(column)
    sums["text"] = [code_text(None if pd.isna(c) else c, numeric=numeric) for c in sums["text"]]
    if options.prefix:
        where = f"{table.label}: column {table.names[column]!r}"
        sums["text"] = cut_codes(sums["text"].tolist(), options.prefix, where)
    sums = sums[sums["text"] != ""].sort_values(["text", "x"])
    totals = sums[["x", "y"]].to_numpy(float)
    if np.isinf(totals).any():
        read_finite(table, columns, options.decimal)
    xy = totals / np.maximum(sums[["n"]].to_numpy(float), 1) / 1e7
    spelling = _spellings(sums["text"].tolist(), xy)
    codes = sorted(set(spelling))
    _check_codes(codes, table.label)
    district = pd.Index(codes, dtype=object).get_indexer(spelling)
    lat, lon = _mean_places(xy, district, len(codes), options, table.label, sums["n"].to_numpy())
    return Geography(tuple(codes), ("",) * len(codes), lat, lon)


def _spellings(codes: list[str], xy: np.ndarray) -> list[str]:
    """One spelling for each district. 01001 and 1001 are one only if they share a centre."""
    chosen: dict[object, str] = {}
    for i in sorted(range(len(codes)), key=lambda i: (not codes[i].isalnum(), -len(codes[i]))):
        keys = folded(codes[i]), (unpadded(codes[i]), *xy[i].round(5).tolist())
        spelling = next((chosen[key] for key in keys if key in chosen), codes[i])
        chosen.update(dict.fromkeys(keys, spelling))
    return [chosen[folded(code)] for code in codes]
