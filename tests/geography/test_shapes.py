import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from support import assert_same, centres, grid, shared

import geozone
from geozone import InputError, limits
from geozone.report.outlines import outlines
from geozone.stages import read_geography


def assert_is_the_grid(geography):
    expected = centres(grid())
    assert geography.codes == tuple(expected["district"])
    assert np.array([geography.lat, geography.lon]) == pytest.approx(
        expected[["lat", "lon"]].to_numpy().T, abs=1e-5
    )


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.fgb", "a.parquet"])
def test_formats_in_a_projected_system(tmp_path, name):
    shapes = grid().to_crs(31370)
    (shapes.to_parquet if name.endswith("parquet") else shapes.to_file)(tmp_path / name)
    assert_is_the_grid(read_geography(tmp_path / name))


def test_a_zipped_shapefile_and_the_limit_on_archives(tmp_path, monkeypatch):
    grid().to_file(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "shapes.zip", "w") as archive:
        for file in tmp_path.glob("a.*"):
            archive.write(file, f"folder/{file.name}")
    assert_is_the_grid(read_geography(tmp_path / "shapes.zip"))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="would unpack"):
        read_geography(tmp_path / "shapes.zip")


def test_layers(tmp_path):
    grid(2).to_file(tmp_path / "a.gpkg", layer="provinces")
    grid().to_file(tmp_path / "a.gpkg", layer="postcodes")
    with pytest.raises(InputError, match=r"'provinces'.*`layer`"):
        read_geography(tmp_path / "a.gpkg")
    assert_is_the_grid(read_geography(tmp_path / "a.gpkg", layer="postcodes"))


def test_topojson(tmp_path):
    shapes = grid()
    parts = [
        {"type": "Polygon", "arcs": [[i]], "properties": {"district": c}}
        for i, c in enumerate(shapes["district"])
    ]
    topology = {
        "type": "Topology",
        "arcs": [list(shape.exterior.coords) for shape in shapes.geometry],
        "objects": {"districts": {"type": "GeometryCollection", "geometries": parts}},
    }
    (tmp_path / "a.topojson").write_text(json.dumps(topology))
    assert_is_the_grid(read_geography(tmp_path / "a.topojson"))


def test_metres_without_a_system_are_not_guessed():
    bare = grid().to_crs(31370).set_crs(None, allow_override=True)
    for shapes in (bare, bare.set_crs(4326)):
        with pytest.raises(InputError, match="`crs`"):
            read_geography(shapes)
        assert_is_the_grid(read_geography(shapes, crs="EPSG:31370"))
    with pytest.raises(InputError, match="`crs`"):
        read_geography(grid().set_crs(31370, allow_override=True))
    with pytest.raises(InputError, match="local grid"):
        read_geography(grid(west=0, south=0).set_crs(None, allow_override=True))


def test_swapped_coordinates():
    denver = centres(grid(west=-105, south=39))
    with pytest.warns(geozone.GeozoneWarning, match="were exchanged"):
        assert read_geography(denver, lat="lon", lon="lat").lat == pytest.approx(
            denver["lat"].to_numpy()
        )
    with pytest.warns(geozone.GeozoneWarning, match="lie at sea"):
        read_geography(centres(grid(west=4, south=51)), lat="lon", lon="lat")


def test_split_invalid_and_null_shapes(book, fit):
    shapes = grid()
    halves = [shapely.box(4, 50, 4.02, 50.1), shapely.box(4.02, 50, 4.1, 50.1), None]
    split = gpd.GeoDataFrame({"district": ["01001"] * 3}, geometry=halves, crs=4326)
    shapes.loc[1, "geometry"] = shapely.Polygon([(4.1, 50), (4.2, 50.1), (4.2, 50), (4.1, 50.1)])
    assert_is_the_grid(read_geography(pd.concat([shapes[1:], split])))
    shapes.loc[9, "geometry"] = None
    for options in ({}, {"contiguous": True}, {"neighbours": "polygons", "max_step": 2}):
        result = fit(shapes=shapes, **options)
        assert "without a location ('01010')" in result.warnings[0]
        assert result.districts["smooth_relativity"][9] == pytest.approx(1, abs=0.1)
        assert result.zones["claims"].sum() == book.policies["claims"].sum()
    assert "01010" in result.map().get_root().render()


def test_the_antimeridian():
    shapes = grid(west=179.65)
    east = shapes.clip_by_rect(180, -90, 360, 90).translate(-360)
    cut = shapes.set_geometry(shapes.clip_by_rect(0, -90, 180, 90).union(east))
    geography = read_geography(cut)
    assert geography.lon % 360 == pytest.approx(centres(shapes)["lon"].to_numpy())
    assert len(geography.neighbours) == len(read_geography(grid()).neighbours)
    assert shapely.area(outlines(geography)) == pytest.approx(0.01)


def test_centres_in_the_policies_or_in_a_table(book, model, fit, tmp_path):
    centres(grid()).to_csv(tmp_path / "centres.csv", index=False, sep=";", decimal=",")
    rows = book.policies.merge(centres(grid()))
    rows.loc[::7, "district"] = rows["district"].str.lstrip("0")
    assert_same(fit(rows, None), fit(shapes=tmp_path / "centres.csv"), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "count", "code"),
    [
        ("belgium/postcodes.shp", {"shape_id": "POSTCODE"}, 1146, "1000"),
        ("france/communes.parquet", {"shape_id": "code"}, 36594, "2A004"),
        ("netherlands/postcode4.gpkg", {"shape_id": "pc4"}, 4053, "1011"),
        ("uk/LE.geojson", {"shape_id": "name"}, None, "LE1"),
        (
            "us/zcta_centroids.parquet",
            {"shape_id": "GEOID", "lat": "INTPTLAT", "lon": "INTPTLONG"},
            33120,
            "00601",
        ),
    ],
)
def test_every_real_geography(name, options, count, code):
    book = geozone.simulate(shared(f"data/{name}"), policies=150_000, **options)
    fit = geozone.fit(book.policies, book.geography, target="frequency")
    assert code in fit.zone_table["district"].tolist()
    assert count in (None, len(fit.zone_table))
    assert book.geography.located.all()
    logs = np.log([fit.districts["smooth_frequency"], book.truth["frequency_relativity"]])
    covariance = np.cov(logs, aweights=fit.districts["exposure"])
    assert covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]) > 0.8
    assert not shapely.is_empty(outlines(book.geography)).any()


def test_one_stray_row_is_neither_a_district_nor_a_swap():
    places = centres(grid(2))
    stray = pd.DataFrame({"district": ["01005"], "lat": 150, "lon": 12})
    with pytest.raises(InputError, match="not a district"):
        read_geography(pd.concat([places, stray.assign(district="Total")]))
    with pytest.warns(geozone.GeozoneWarning, match="no place"):
        found = read_geography(pd.concat([places, stray]))
    assert found.lat == pytest.approx([*places["lat"], np.nan], nan_ok=True)
