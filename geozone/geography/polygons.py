"""Reading polygons from GIS files, and mending them."""

import json
import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geozone.geography.sphere import central_meridian, unwrap
from geozone.limits import check_archive, check_district_count
from geozone.messages import InputError, listing, progress
from geozone.tables.table import unreadable

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_ARCHIVED = (".shp", ".gpkg", ".geojson", ".json", ".topojson", ".fgb", ".tab", ".kml", ".gml")


def is_geoparquet(path: Path) -> bool:
    import pyarrow.parquet as pq

    try:
        return b"geo" in (pq.read_schema(path).metadata or {})
    except (OSError, ValueError) as error:
        raise unreadable(str(path), error) from None


def read_gis(path: Path, layer: str | None, *, parquet: bool) -> "GeoDataFrame":
    """The file as a GeoDataFrame."""
    import geopandas as gpd
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        if parquet:
            return gpd.read_parquet(path)
        sources = [str(path)]
        if path.suffix.lower() == ".zip":
            check_archive(path)
            with zipfile.ZipFile(path) as archive:
                names = [n for n in archive.namelist() if not n.startswith("__MACOSX")]
            inside = [name for name in names if name.lower().endswith(_ARCHIVED)]
            sources = [f"/vsizip/{path.resolve()}/{name}" for name in inside] or sources
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on the rings that are mended below
            layers = [
                (source, name)
                for source in sources
                for name, kind in pyogrio.list_layers(source)
                if kind is not None
            ]
            chosen = [one for one in layers if layer is None or one[1].lower() == layer.lower()]
            if len(chosen) != 1:
                raise InputError(
                    f"{path} has the layers {listing((name for _, name in layers), 20)}. Choose "
                    "the districts' layer with --layer."
                    if layers
                    else f"{path} holds no shapes. Pass polygons, or a table of centres."
                )
            source, name = chosen[0]
            check_district_count(pyogrio.read_info(source, layer=name)["features"], str(path))
            return pyogrio.read_dataframe(source, layer=name, on_invalid="fix")
    except InputError:
        raise
    except (DataSourceError, DataLayerError, OSError, ValueError, json.JSONDecodeError) as error:
        raise unreadable(str(path), error) from None


def companions(path: Path) -> tuple[Path, ...]:
    """The file, and for a shapefile those that hold its codes and its coordinate system."""
    beside = [path.with_suffix(s) for s in (".dbf", ".prj") if path.suffix.lower() == ".shp"]
    return tuple(file for file in (path, *beside) if file.is_file())


def unwrapped(polygons: np.ndarray) -> np.ndarray:
    """The shapes moved by whole turns, so that none is cut by the antimeridian."""
    import shapely

    west, _, east, _ = shapely.total_bounds(polygons)
    if east - west <= 180:
        return polygons
    meridian = central_meridian(shapely.get_coordinates(polygons)[:, 0])
    return shapely.transform(
        polygons, lambda xy: np.column_stack([unwrap(xy[:, 0], meridian), xy[:, 1]])
    )


def mended(polygons: np.ndarray) -> np.ndarray:
    """Valid shapes. One with nothing left of it is None."""
    import shapely

    polygons = polygons.copy()
    broken = ~shapely.is_valid(polygons) & ~shapely.is_missing(polygons)
    if broken.any():
        progress(f"  mended {broken.sum():,} invalid shapes")
        polygons[broken] = shapely.make_valid(polygons[broken], method="structure")
    polygons[shapely.is_empty(polygons)] = None
    return polygons


def merged(polygons: np.ndarray, district: np.ndarray, count: int) -> np.ndarray:
    """One shape per district, from any number of rows each."""
    import shapely

    result = np.full(count, None, dtype=object)
    result[district] = polygons
    order = np.argsort(district, kind="stable")
    starts = np.searchsorted(district[order], np.arange(count + 1))
    for i in np.flatnonzero(np.diff(starts) > 1):
        result[i] = shapely.union_all(polygons[order[starts[i] : starts[i + 1]]])
    result[shapely.is_empty(result)] = None
    return result


def centres(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of each centroid, or of the largest part's if the parts lie apart."""
    import shapely

    middle = shapely.centroid(polygons)
    for i in np.flatnonzero(shapely.get_num_geometries(polygons) > 1):
        parts = shapely.get_parts(polygons[i])
        largest = parts[shapely.area(parts).argmax()]
        if 0 < largest.area < largest.distance(middle[i]) ** 2:
            middle[i] = largest.centroid
    return shapely.get_y(middle), unwrap(shapely.get_x(middle), 0)
