"""Districts and zones as GeoPackage and GeoJSON."""

import tempfile
from pathlib import Path

from geozone.study.result import Study


def gis_files(model: Study, formats: tuple[str, ...]) -> dict[str, bytes]:
    import geopandas as gpd
    import shapely

    geography = model.geography
    shapes = geography.polygons
    if shapes is None:
        shapes = shapely.points(geography.lon, geography.lat)
        shapes[~geography.located] = None
    merged = [shapely.union_all(shapes[model.zoning.zone == zone]) for zone in model.zoning.numbers]
    layers = {
        "districts": gpd.GeoDataFrame(
            model.zone_table.assign(name=geography.names), geometry=shapes, crs=4326
        ),
        "zones": gpd.GeoDataFrame(model.zones, geometry=merged, crs=4326),
    }
    with tempfile.TemporaryDirectory(prefix="geozone-") as folder:
        for name, layer in layers.items():
            if "gpkg" in formats:
                layer.to_file(Path(folder, "territories.gpkg"), layer=name)
            if "geojson" in formats:
                layer.to_file(Path(folder, f"{name}.geojson"), RFC7946="YES")
        files = {path.name: path.read_bytes() for path in sorted(Path(folder).iterdir())}
    return files
