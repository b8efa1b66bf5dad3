"""Rebuild the bundled geography from the unpacked npm packages us-atlas and world-atlas.

python shapes/build.py PATH/counties-10m.json PATH/land-50m.json
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

STATES = {"17": "IL", "18": "IN", "21": "KY", "39": "OH"}
HERE = Path(__file__).parent


def counties(path: str) -> None:
    frame = gpd.read_file(path, layer="counties").set_crs(4326)
    frame = frame[frame["id"].str[:2].isin(STATES)].sort_values("id")
    frame["name"] += ", " + frame["id"].str[:2].map(STATES)
    frame = frame.rename(columns={"id": "district"})[["district", "name", "geometry"]]
    frame.to_file(HERE / "us_counties.geojson", COORDINATE_PRECISION=4)


def land(path: str) -> None:
    """One bit for each one-degree cell that has land, from the south-west, row by row."""
    parts = shapely.get_parts(gpd.read_file(path, layer="land").geometry.array)
    east = shapely.transform(parts, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    # Of the two cuts of the globe, take for each part the one that does not pass through it.
    shifted = shapely.transform(parts, lambda xy: xy + np.outer(xy[:, 0] < -160, [360, 0]))
    options = np.array([parts, east, shifted])
    parts = options[shapely.length(options).argmin(axis=0), np.arange(len(parts))]
    lon, lat = np.meshgrid(np.arange(-180, 540), np.arange(-90, 90))
    cells = shapely.box(lon, lat, lon + 1, lat + 1).ravel()
    hit = np.zeros(len(cells), bool)
    hit[shapely.STRtree(cells).query(shapely.make_valid(parts), "intersects")[1]] = True
    bits = np.packbits(hit.reshape(180, 2, 360).any(axis=1))
    (HERE.parent / "geozone/geography/land.bits").write_bytes(bits.tobytes())


if __name__ == "__main__":
    counties(sys.argv[1])
    land(sys.argv[2])
