"""Reading GIS files whole, or refusing them."""

import gzip
import json
import re
import shutil
import struct
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geozone.geography.shapefiles import check_complete, parts_of, text_encoding
from geozone.limits import MAX_UNPACKED_BYTES, check_archive, check_district_count
from geozone.messages import InputError, listing
from geozone.tables.folders import files_of, partitions
from geozone.tables.sources import is_parquet
from geozone.tables.table import header_key, unreadable

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_FORMATS = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".json",
    ".topojson",
    ".fgb",
    ".tab",
    ".kml",
    ".gml",
    ".gdb",
)
_FEATHER = (".feather", ".arrow", ".ipc")


def is_gzipped_gis(path: Path) -> bool:
    return path.suffix.lower() == ".gz" and Path(path.stem).suffix.lower() in _FORMATS


def is_parquet_source(path: Path) -> bool:
    """Whether the path is a Parquet file or a folder of them."""
    return next(path.rglob("*.parquet"), None) is not None if path.is_dir() else is_parquet(path)


def is_geoparquet(path: Path) -> bool:
    import pyarrow.parquet as pq

    try:
        return b"geo" in (pq.read_schema(files_of(path)[0]).metadata or {})
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise unreadable(str(path), error) from None


def files_read(path: Path) -> tuple[Path, ...]:
    """The files that a map's checksum should cover."""
    if path.is_dir():
        return tuple(files_of(path)) if is_parquet_source(path) else ()
    parts = parts_of(path) if path.suffix.lower() == ".shp" else {}
    return (path, *(parts[suffix] for suffix in (".dbf", ".prj") if suffix in parts))


def read_gis(path: Path, key: str, layer: str | None, encoding: str | None) -> "GeoDataFrame":
    """The file as a GeoDataFrame. The features' own numbers are a column if ``key`` names them."""
    import geopandas as gpd
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        if path.suffix.lower() in _FEATHER:
            return gpd.read_feather(path)
        if path.suffix.lower() != ".shp" and is_parquet_source(path):
            return _read_geoparquet(path)
        with tempfile.TemporaryDirectory(prefix="geozone-") as folder, warnings.catch_warnings():
            # GDAL remarks on rings that are mended later.
            warnings.filterwarnings("ignore", module="pyogrio|geopandas|shapely")
            warnings.filterwarnings("ignore", category=RuntimeWarning)
            source, name = _choose_layer(_sources(path, Path(folder)), layer, path)
            return _read_layer(source, name, key, encoding, str(path))
    except InputError:
        raise
    except (
        DataSourceError, DataLayerError, OSError, ValueError, EOFError, zipfile.BadZipFile,
        zlib.error, struct.error, RuntimeError,
    ) as error:  # fmt: skip
        raise unreadable(str(path), error) from None


def _read_geoparquet(path: Path) -> "GeoDataFrame":
    import geopandas as gpd

    files = files_of(path)
    named, parts = partitions(path, files), []
    for i, file in enumerate(files):
        with file.open("rb") as stream:  # so that its folders' names are not read as columns
            part = gpd.read_parquet(stream)
        part = part.reset_index(drop=part.index.name in (None, *part))
        parts.append(part.assign(**{n: v[i].as_py() for n, v in named.items() if n not in part}))
    return pd.concat(parts, ignore_index=True)


def _sources(path: Path, scratch: Path) -> list[Path]:
    """What GDAL should open. Archives, and paths that it would take for one, go to ``scratch``."""
    if path.suffix.lower() == ".zip" and path.is_file():
        check_archive(path)
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                parts = [_harmless(part) for part in PurePosixPath(member.filename).parts]
                if not member.is_dir() and "__MACOSX" not in parts:
                    target = scratch.joinpath(*parts)
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as packed, target.open("wb") as plain:
                        shutil.copyfileobj(packed, plain)
        found = sorted(file for file in scratch.rglob("*") if file.suffix.lower() in _FORMATS)
        return found or sorted(file for file in scratch.rglob("*") if file.is_file())
    copy = scratch / _harmless(path.name)
    if is_gzipped_gis(path):
        with gzip.open(path) as packed, copy.with_suffix("").open("wb") as plain:
            while block := packed.read(1 << 20):
                if plain.write(block) and plain.tell() > MAX_UNPACKED_BYTES:
                    raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 30} GB")
        return [copy.with_suffix("")]
    if not re.search("[!;?#]", str(path)):
        return sorted(f for f in path.glob("*.*") if f.suffix.lower() == ".shp") or [path]
    if path.is_dir():
        shutil.copytree(path, copy)
        return _sources(copy, scratch)
    for file in {path, *parts_of(path).values()}:
        shutil.copyfile(file, scratch / _harmless(file.name))
    return [copy]


def _harmless(name: str) -> str:
    """A part of a path that leads nowhere else, and that GDAL takes literally."""
    return re.sub(r"[!;?#:/\\]|^\.\.$", "_", name)


def _choose_layer(sources: list[Path], layer: str | None, path: Path) -> tuple[Path, str]:
    import pyogrio
    from pyogrio.errors import DataSourceError

    layers, failure = [], None
    for source in sources:
        if source.suffix.lower() == ".shp":
            check_complete(source, str(path))
        try:
            layers += [(source, name) for name, kind in pyogrio.list_layers(source) if kind]
        except DataSourceError as error:
            # An archive may also hold notes, such as metadata.json.
            if source.suffix.lower() in _FORMATS and source.suffix.lower() != ".json":
                raise
            failure = error
    if not layers and failure and len(sources) == 1:
        raise failure
    chosen = [one for one in layers if layer is None or one[1].lower() == layer.lower()]
    if len(chosen) != 1:
        raise InputError(
            f"{path} has the layers {listing((name for _, name in layers), 20)}. Choose the "
            "districts' layer with --layer."
            if layers
            else f"{path} holds no shapes. Pass polygons, or a table of centres."
        )
    return chosen[0]


def _read_layer(
    source: Path, name: str, key: str, encoding: str | None, label: str
) -> "GeoDataFrame":
    import pyogrio

    info = pyogrio.read_info(source, layer=name)
    check_district_count(info["features"], label)
    options: dict[str, object] = {}
    if source.suffix.lower() == ".shp":
        options["encoding"] = text_encoding(source, encoding)
    if info["driver"] == "GeoJSON":  # or the code 01:02 would become a time of day
        options["DATE_AS_STRING"] = "YES"
    shapes = pyogrio.read_dataframe(
        source, layer=name, on_invalid="fix", fid_as_index=True, **options
    )
    numbers, shapes = shapes.index.to_numpy(), shapes.reset_index(drop=True)
    if header_key(key) not in map(header_key, shapes.columns):
        if info["driver"] == "GeoJSON" and header_key(key) == "id":
            # GDAL would number the features itself where ids are missing or repeat.
            features = json.loads(source.read_bytes()).get("features", [])
            if len(features) == len(shapes) and any("id" in feature for feature in features):
                shapes["id"] = np.array([feature.get("id") for feature in features], object)
        elif info["fid_column"] and info["fid_column"] not in shapes:
            shapes[info["fid_column"]] = numbers
    return shapes
