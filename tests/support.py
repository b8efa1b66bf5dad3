"""Small maps and portfolios that several tests share. All policies here are simulated."""

import os
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geozone

SHARED = Path(os.environ.get("GEOZONE_SHARED", Path(__file__).parents[2] / "shared"))
BELGIAN = {"district": "postcode", "exposure": "expo", "claims": "nclaims", "cost": "amount"}


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"the real data are not at {SHARED}; set GEOZONE_SHARED")
    return path


def require(available, reason):
    """Skip without a tool, except where the build has promised to install it."""
    if not available:
        (pytest.fail if os.environ.get("GEOZONE_REQUIRE_TOOLS") else pytest.skip)(reason)


def chromium():
    path = os.environ.get("GEOZONE_CHROMIUM") or shutil.which("chromium")
    require(path, "Chromium is not on PATH; install it or set GEOZONE_CHROMIUM")
    return path


def grid(side=8, west=4.0, south=50.0):
    """Square districts with the codes 01001, 01002, ..."""
    x, y = (axis.ravel() * 0.1 for axis in np.meshgrid(np.arange(side), np.arange(side)))
    corners = np.round([west + x, south + y, west + x + 0.1, south + y + 0.1], 6)
    codes = [f"{1001 + i:05d}" for i in range(side * side)]
    return gpd.GeoDataFrame({"district": codes}, geometry=shapely.box(*corners), crs=4326)


def centres(shapes):
    middle = shapely.centroid(shapes.geometry.array)
    places = {"lat": shapely.get_y(middle).round(6), "lon": shapely.get_x(middle).round(6)}
    return pd.DataFrame({"district": shapes["district"], **places})


def small_book(seed=0, shapes=None, **options):
    options = {"policies": 20_000, "frequency": 0.3, "frequency_spread": 0.3} | options
    return geozone.simulate(grid() if shapes is None else shapes, seed=seed, **options)


def redraw(book, seed, frequency=1.0, severity=1.0):
    """New claims for the same policies and truth, times further factors."""
    random, policies = np.random.default_rng(seed), book.policies
    truth = book.truth.set_index("district").loc[policies["district"]].reset_index()
    claims = random.poisson(policies["pred_claims"] * truth["frequency_relativity"] * frequency)
    sizes = random.lognormal(-0.5, 1, claims.sum())
    cost = np.bincount(np.repeat(np.arange(len(claims)), claims), sizes, len(claims))
    mean = policies["pred_mean_cost"] * truth["severity_relativity"] * severity
    return policies.assign(claims=claims, cost=cost * mean)


def assert_same(first, second, rtol=1e-7):
    for name in ("zone_table", "zones"):
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), rtol=rtol)


def read_csv(path):
    return pd.read_csv(path, dtype={"district": str}, keep_default_na=False, na_values=[""])
