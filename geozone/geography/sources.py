"""Opening whatever the user passes as a map, as a table and perhaps a shape for each row."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geozone.geography import geonames, gis
from geozone.geography.coordinates import on_land
from geozone.geography.options import MapOptions
from geozone.messages import InputError, counted, progress, warn
from geozone.tables.folders import missing_file
from geozone.tables.numbers import read_numbers
from geozone.tables.sources import SAS_FILES, WORKBOOKS, TableSource, open_table
from geozone.tables.table import FrameTable, Table

if TYPE_CHECKING:
    from geopandas import GeoSeries

_TABLES = (".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", *WORKBOOKS, *SAS_FILES)
_USUAL_NAMES = {
    "lat": ("lat", "latitude", "intptlat"),
    "lon": ("lon", "long", "lng", "longitude", "intptlong", "intptlon"),
}
_FRACTION = re.compile(r"[+-]?[0-9]+[.,][0-9]+")
_UNNAMED = re.compile(r"|Unnamed: 0")
#: Well-known text, PostGIS's form of it, and well-known binary in hexadecimal.
_SHAPE = re.compile(
    r"\s*(?:SRID=(\d+);)?\s*(?:(?:MULTI)?(?:POLYGON|POINT)|GEOMETRYCOLLECTION)\s*[ZM ]*\("
    r"|(010[1-7]0000[02]0[0-9a-f]{32})",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class MapTable:
    table: Table
    #: Without shapes, the table has coordinates.
    geometry: "GeoSeries | None" = None
    #: The columns of codes and of names, in a layout that fixes them.
    code: str | None = None
    name: str | None = None

    def code_column(self, options: MapOptions) -> int | None:
        """The column that the options name, or else the one that the layout suggests."""
        table = self.table
        if options.shape_id == "" and _UNNAMED.fullmatch(table.names[0]):
            return 0
        found = table.find(key_name(options))
        if found is not None or options.shape_id:
            return found
        if self.code:
            return table.find(self.code)
        if _UNNAMED.fullmatch(table.names[0]) and not _numbers_its_rows(table, 0):
            progress(f"  the codes of {table.label} are in its first column, which has no name")
            return 0
        return None


def key_name(options: MapOptions) -> str:
    return options.shape_id or options.district or "district"


def _numbers_its_rows(table: Table, column: int) -> bool:
    """Whether a column may be no more than the row numbers that R and pandas write."""
    numbers = pd.to_numeric(table.text([column])[column], errors="coerce").to_numpy(float)
    return bool(len(numbers) and numbers.min() <= 10 and (np.diff(numbers) > 0).all())


def open_map(source: TableSource, options: MapOptions) -> MapTable:
    label, key = "the shapes", key_name(options)
    files: tuple[Path, ...] = ()
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.exists():
            raise missing_file(path)
        if path.is_file() and (places := geonames.read_geonames(path, options.layer)):
            return MapTable(places, code=geonames.CODE, name=geonames.NAME)
        if _holds_shapes(path):
            source = gis.read_gis(path, key, options.layer, options.encoding)
            label, files = str(path), gis.files_read(path)
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if source.index.name not in (None, *source) else source
        if name := getattr(frame, "active_geometry_name", None):
            table = FrameTable(pd.DataFrame(frame.drop(columns=name)), label, files)
            if not table.names:
                raise InputError(f"{label} has shapes and no codes. Export it with its attributes.")
            return MapTable(table, frame.geometry)
        source = frame
    opened = open_table(source, key_column=key, encoding=options.encoding, label=label)
    if options.lat or options.lon or coordinate_columns(opened, options, required=False):
        return MapTable(opened)
    if opened.files and sum(bool(_FRACTION.fullmatch(name)) for name in opened.names) >= 2:
        return _without_header(opened, options)
    return MapTable(opened, _written_shapes(opened))


def _holds_shapes(path: Path) -> bool:
    if gis.is_parquet_source(path):
        return gis.is_geoparquet(path)
    return path.suffix.lower() not in _TABLES or gis.is_gzipped_gis(path)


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


def _without_header(opened: Table, options: MapOptions) -> MapTable:
    """A table of centres whose first row was taken for its header. Its codes must come first."""
    every = range(len(opened.names))
    rows = pd.concat(
        [pd.DataFrame([opened.names], dtype=object), opened.text(every)], ignore_index=True
    )
    pair = [i for i in every if _FRACTION.fullmatch(opened.names[i])]
    rest = [i for i in every if i not in pair]
    if len(pair) != 2 or not rest:
        raise InputError(
            f"{opened.label} has no header, and it is not plain which columns are the code and the "
            "coordinates. Add a first line that names them district, lat and lon."
        )
    table = FrameTable(rows, opened.label, opened.files)
    table.typed, table.usual_decimal = False, opened.usual_decimal
    xy = read_numbers(table, pair, options.decimal).to_numpy()
    xy = xy[np.isfinite(xy).all(axis=1)]
    projected = np.abs(np.median(xy, axis=0)).max() > 360
    lon, lat = pair if projected or on_land(xy) > on_land(xy[:, ::-1]) + 0.2 else pair[::-1]
    names = {rest[0]: "district", lat: "lat", lon: "lon"}
    table.names = tuple(names.get(i, f"column {i + 1}") for i in every)
    warn(
        f"{table.label} has no header. Column {rest[0] + 1} was read as the code, {lat + 1} as the "
        f"latitude and {lon + 1} as the longitude. If that is wrong, add a first line that names "
        "them district, lat and lon."
    )
    return MapTable(table, code="district")


def _written_shapes(table: Table) -> "GeoSeries | None":
    """The shapes in the first column of well-known text, if there is one."""
    every = range(len(table.names))
    starts = ", ".join(f"max(left(CAST(c{i} AS STRING), 80)) AS t{i}" for i in every)
    head = table.query(every, f"SELECT {starts} FROM (SELECT * FROM source LIMIT 1000) AS head")
    found = [(i, match) for i in every if (match := _SHAPE.match(str(head.iat[0, i])))]
    if not found:
        return None
    import geopandas as gpd
    import shapely

    column, match = found[0]
    texts = (
        table.text([column])[column].fillna("").str.replace(r"(?i)^\s*SRID=\d+;", "", regex=True)
    )
    given = (texts.str.strip() != "").to_numpy()
    parse = shapely.from_wkb if match[2] else shapely.from_wkt
    shapes = parse(np.where(given, texts.to_numpy(object), None), on_invalid="fix")
    if (broken := given & shapely.is_missing(shapes)).any():
        raise InputError(
            f"{table.label}: column {table.names[column]!r} is not a whole shape in "
            f"{counted(broken.sum(), 'row')}, such as data row {broken.argmax() + 1}. A "
            "spreadsheet cuts cells at 32,767 characters: export it again without one."
        )
    system = int(match[1] or shapely.get_srid(shapes).max())
    return gpd.GeoSeries(shapes, crs=system if system > 0 else None)
