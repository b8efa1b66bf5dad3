"""The forms that a map comes in."""

import gzip
import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from support import centres, grid, shared

import geozone
from geozone import InputError
from geozone.stages import read_geography

SHAPES = grid(3)
CENTRES = centres(SHAPES)


def assert_is_the_grid(geography, codes=tuple(CENTRES["district"])):
    assert geography.codes == codes
    places = np.column_stack([geography.lat, geography.lon])
    assert places == pytest.approx(CENTRES[["lat", "lon"]].to_numpy(), abs=1e-5)


def zipped(path, files, **notes):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in notes.items():
            archive.writestr(name, text)
        for file in files:
            archive.write(file, file.name)
    return path


def geonames_lines(country):
    return "".join(
        f"{country}\t{code}\t{name}\tProvince\tP\t\t\t\t\t{lat + shift:.4f}\t{lon:.4f}\t\n"
        for code, lat, lon in CENTRES.itertuples(index=False)
        for name, shift in (('"Old" Mill', 0.01), ("Liège", -0.01))
    )


def test_geonames_files_plain_zipped_and_of_several_countries(tmp_path):
    text = tmp_path / "NA.txt"
    text.write_text(geonames_lines("NA"), encoding="utf-8")
    for path in (text, zipped(tmp_path / "NA.zip", [text], **{"readme.txt": "Notes"})):
        assert_is_the_grid(found := read_geography(path, district="postcode"))
        assert found.names[0] == '"Old" Mill / Liège'
    text.write_text(geonames_lines("NA") + geonames_lines("BE"), encoding="utf-8")
    with pytest.raises(InputError, match="Choose one country"):
        read_geography(text)
    assert_is_the_grid(read_geography(text, layer="be"))
    text.write_text(geonames_lines("NA")[:-12], encoding="utf-8")
    with pytest.raises(InputError, match="cut short"):
        read_geography(text)


def test_the_published_geonames_file_agrees_with_the_belgian_polygons():
    places = read_geography(shared("data/belgium/geonames_BE.txt"))
    shapes = read_geography(shared("data/belgium/postcodes.shp"), shape_id="POSTCODE")
    _, ours, theirs = np.intersect1d(places.codes, shapes.codes, return_indices=True)
    assert len(ours) > 1100
    assert np.median(np.linalg.norm(places.points[ours] - shapes.points[theirs], axis=1)) < 1.5


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (["district", "name", "lat", "lon"], {"sep": "\t"}),
        (["district", "lon", "lat"], {}),
        (["lat", "lon", "district", "name"], {"sep": ";", "decimal": ","}),
    ],
)
def test_a_table_without_a_header(tmp_path, columns, options):
    rows = CENTRES.assign(name="Place")[columns]
    rows.to_csv(tmp_path / "a.txt", header=False, index=False, **options)
    with pytest.warns(geozone.GeozoneWarning, match="has no header"):
        assert_is_the_grid(read_geography(tmp_path / "a.txt"))


def test_an_unnamed_column_holds_the_codes_unless_it_numbers_the_rows(tmp_path):
    CENTRES.rename(columns={"district": ""}).to_csv(tmp_path / "a.csv", index=False)
    assert_is_the_grid(read_geography(tmp_path / "a.csv"))
    CENTRES.rename(columns={"district": "code"}).to_csv(tmp_path / "b.csv")
    with pytest.raises(InputError, match="no column 'district'"):
        read_geography(tmp_path / "b.csv")
    assert read_geography(tmp_path / "b.csv", shape_id="").codes == tuple("012345678")


def test_the_column_that_holds_the_policies_codes_is_named(book):
    shapes = grid().rename(columns={"district": "PC"})
    shapes.insert(0, "OBJECTID", range(1, 65))
    with pytest.raises(InputError, match="codes are in its column 'PC'"):
        geozone.fit(book.policies, shapes)


@pytest.mark.parametrize(
    "write",
    [
        lambda shapes: shapes.to_wkt(),
        lambda shapes: "SRID=31370;" + shapes.to_crs(31370).to_wkt(),
        lambda shapes: shapely.to_wkb(
            shapely.set_srid(shapes.to_crs(31370), 31370), hex=True, include_srid=True
        ),
    ],
)
def test_shapes_written_as_text(tmp_path, write):
    rows = pd.DataFrame({"district": SHAPES["district"], "geom": write(SHAPES.geometry)})
    rows.to_csv(tmp_path / "a.csv", index=False)
    assert_is_the_grid(found := read_geography(tmp_path / "a.csv"))
    assert found.polygons is not None
    rows.loc[4, "geom"] = rows["geom"][4][:-20]
    with pytest.raises(InputError, match="not a whole shape in 1 row, such as data row 5"):
        read_geography(rows)


@pytest.mark.parametrize("suffix", ["shp", "shx", "dbf"])
def test_a_shapefile_that_is_cut_short_is_refused(tmp_path, suffix):
    SHAPES.to_file(tmp_path / "a.shp")
    part = tmp_path / f"a.{suffix}"
    part.write_bytes(part.read_bytes()[:-30])
    for path in (tmp_path / "a.shp", zipped(tmp_path / "b.zip", tmp_path.glob("a.*"))):
        with pytest.raises(InputError, match=f"a.{suffix} is cut short"):
            read_geography(path)


@pytest.mark.parametrize("name", ["!Maps", "a[1]", "a#b", "a;b", "x.zip files"])
def test_odd_folders_and_archives_with_notes(tmp_path, name):
    SHAPES.to_file(tmp_path / "a.shp")
    SHAPES.to_file(tmp_path / "b.gpkg")
    (folder := tmp_path / name).mkdir()
    for file in tmp_path.glob("[ab].???*"):
        file.rename(folder / file.name)
    zipped(folder / "c.zip", list(folder.glob("a.*")), **{"metadata.json": '{"title": "x"}'})
    for file in ("a.shp", "b.gpkg", "c.zip"):
        assert_is_the_grid(read_geography(folder / file))


def test_codes_that_are_the_features_own_numbers(tmp_path):
    numbers = SHAPES["district"].astype(int)
    codes = tuple(map(str, numbers))
    SHAPES.assign(district=numbers).to_file(tmp_path / "a.gpkg", FID="district")
    assert_is_the_grid(read_geography(tmp_path / "a.gpkg"), codes)
    features = json.loads(SHAPES.set_index(numbers.to_numpy()).to_json())
    features["features"] = [one | {"id": int(one["id"])} for one in features["features"]]
    features["features"].append(features["features"][0])
    (tmp_path / "a.geojson").write_text(json.dumps(features))
    assert_is_the_grid(read_geography(tmp_path / "a.geojson", shape_id="id"), codes)
    (tmp_path / "b.geojson").write_text(SHAPES.to_json(drop_id=True))
    with pytest.raises(InputError, match="no column 'id'"):
        read_geography(tmp_path / "b.geojson", shape_id="id")


def test_feather_a_folder_of_geoparquet_and_gzipped_geojson(tmp_path):
    SHAPES.to_feather(tmp_path / "a.feather")
    for part in (0, 1):
        (folder := tmp_path / "parts" / f"half={part}").mkdir(parents=True)
        SHAPES[part::2].to_parquet(folder / "part.parquet")
    (tmp_path / "a.geojson.gz").write_bytes(gzip.compress(SHAPES.to_json().encode()))
    for name in ("a.feather", "parts", "a.geojson.gz"):
        assert_is_the_grid(read_geography(tmp_path / name))


def test_codes_that_look_like_times_stay_as_they_are(tmp_path):
    codes = tuple(f"01:0{i}" for i in range(9))
    (tmp_path / "a.geojson").write_text(SHAPES.assign(district=codes).to_json())
    assert_is_the_grid(read_geography(tmp_path / "a.geojson"), codes)


@pytest.mark.parametrize(
    ("written", "declared"), [("cp932", False), ("utf-8", False), ("euc-jp", True)]
)
def test_encoding_serves_a_shapefile_that_does_not_settle_its_own(tmp_path, written, declared):
    codes = tuple(f"第{i}区" for i in range(9))
    gpd.GeoDataFrame(SHAPES.assign(district=codes)).to_file(tmp_path / "a.shp", encoding=written)
    if not declared:
        (tmp_path / "a.cpg").unlink()
    assert_is_the_grid(read_geography(tmp_path / "a.shp", encoding="cp932"), codes)
