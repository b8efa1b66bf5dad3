"""Failed and stray geocodes, in each form that coordinates come in."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from support import BELGIAN, centres, grid

import geozone
from geozone.geography.options import MapOptions
from geozone.geography.reading import build_geography
from geozone.messages import InputError, recorded_warnings
from geozone.settings.loading import load_settings
from geozone.tables.sources import open_table

CENTRES = centres(grid())


def read(rows, form, **options):
    options = load_settings(None, options).subset(MapOptions)
    if form == "points":
        points = shapely.points(rows[["lon", "lat"]])
        rows = gpd.GeoDataFrame(rows[["district"]], geometry=points, crs=4326)
    with recorded_warnings(quiet=True) as said:
        if form == "policies":
            found = build_geography(None, options, open_table(rows))
        else:
            found = build_geography(rows, options)
    return np.column_stack([found.lat, found.lon]), " ".join(said)


def scattered(places=CENTRES, each=5):
    rows = places.loc[places.index.repeat(each)].reset_index(drop=True)
    rows[["lat", "lon"]] += np.random.default_rng(0).uniform(-0.04, 0.04, (len(rows), 2))
    return rows


@pytest.mark.parametrize("form", ["policies", "table", "points"])
@pytest.mark.parametrize(
    "place",
    [(99.999999, 0), (0, 0), (-999, -999), (90, 0), (-1, -1), (38.9, -77), (4.3, 50.3), (51.5, 4)],
)
def test_bad_places_leave_the_centres_as_they_were(form, place):
    clean = scattered()
    bad = CENTRES[::2].assign(lat=place[0], lon=place[1])
    expected, said = read(clean, form)
    assert said == ""
    found, said = read(pd.concat([bad, clean]), form)
    assert found == pytest.approx(expected, abs=1e-7)
    assert "32 rows of '01001'" in said
    assert "exchanged" not in said


def test_the_centre_of_good_places_is_their_mean():
    rows = scattered()
    means = rows.groupby("district")[["lat", "lon"]].mean().to_numpy()
    assert read(rows, "policies")[0] == pytest.approx(means, abs=2e-5)


def test_failures_decide_no_swap_however_many_and_prevent_none():
    denver = scattered(centres(grid(west=-105, south=39)))
    for rows in (scattered(), denver):
        expected = read(rows, "policies")[0]
        failed = pd.concat([rows] * 3).assign(lat=99.999999, lon=0)
        assert read(pd.concat([rows, failed]), "policies")[0] == pytest.approx(expected)
    found, said = read(pd.concat([denver, failed]), "policies", lat="lon", lon="lat")
    assert "were exchanged" in said
    assert found == pytest.approx(expected)


def test_words_and_projected_failures_are_left_out():
    rows = scattered()
    expected = read(rows, "policies")[0]
    words = pd.concat([rows, CENTRES[:3].assign(lat="not found", lon="ERROR")])
    assert read(words, "policies")[0] == pytest.approx(expected)
    with pytest.raises(InputError, match="not a number"):
        read(rows.assign(lat="north"), "policies")
    metres = gpd.GeoSeries.from_xy(rows["lon"], rows["lat"], crs=4326).to_crs(31370)
    projected = pd.concat(
        [rows.assign(lon=metres.x, lat=metres.y), CENTRES[:9].assign(lat=999999, lon=999999)]
    )
    assert read(projected, "policies", crs="EPSG:31370")[0] == pytest.approx(expected, abs=3e-5)


@pytest.mark.parametrize("form", ["table", "points"])
def test_a_district_whose_only_place_is_bad_has_no_location(form):
    rows = CENTRES.copy()
    rows.loc[[0, 1, 2], ["lat", "lon"]] = [(0, 0), (40.7, -74), (40.7, -74)]
    found, said = read(rows, form)
    assert np.isnan(found[:3]).all()
    assert found[3:] == pytest.approx(CENTRES[["lat", "lon"]][3:].to_numpy())
    assert "3 districts without a location" in said


def test_a_group_of_far_islands_is_real():
    islands = centres(grid(2, west=55.4, south=-21.2)).assign(district=list("abcd"))
    found, said = read(pd.concat([CENTRES, islands]), "table")
    assert np.isfinite(found).all()
    assert said == ""


def test_of_two_far_places_the_one_among_the_other_districts_is_believed():
    found, said = read(pd.concat([CENTRES, CENTRES[:6].assign(lat=47.1, lon=15.4)]), "table")
    assert found == pytest.approx(CENTRES[["lat", "lon"]].to_numpy())
    assert "far from the rest of their district" in said


def test_failed_geocodes_move_no_belgian_district(belgium):
    rows = belgium[[*BELGIAN.values(), "pred_claims", "lat", "long"]]
    failed = rows.copy()
    failed.loc[failed.sample(frac=0.002, random_state=0).index, ["lat", "long"]] = 99.999999, 0
    clean, dirty = (geozone.fit(r, target="frequency", **BELGIAN) for r in (rows, failed))
    pd.testing.assert_frame_equal(clean.zone_table, dirty.zone_table)
