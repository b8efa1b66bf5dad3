"""Error and interval coverage against simulated truth, and the spread of zones on pure noise."""

import numpy as np
import pandas as pd
from common import data_folder, rival, show

import geozone
from geozone.stages import read_geography

data = data_folder(__doc__)
counties = read_geography(geozone.demo_shapes())
belgium = read_geography(data / "belgium/postcodes.shp", shape_id="POSTCODE")
france = read_geography(data / "france/communes.parquet", shape_id="code")


def centres_of(geography, step=1):
    table = {"district": geography.codes, "lat": geography.lat, "lon": geography.lon}
    return pd.DataFrame(table).iloc[::step]


#: Geography, options of the simulation, and the number of seeds.
CASES = {
    "20 regions": (centres_of(counties).iloc[::20].head(20), {"policies": 100_000}, 40),
    "402 counties": (counties, {"policies": 200_000}, 20),
    "402 counties, own effects": (counties, {"policies": 200_000, "own_spread": 0.1}, 20),
    "402 counties, flat severity": (counties, {"policies": 200_000, "severity_spread": 0}, 20),
    "1,146 postcodes": (belgium, {"policies": 160_000}, 20),
    "9,149 communes, 8 policies each": (centres_of(france, 4), {"policies": 73_000}, 10),
}


def error(estimate, truth, weights):
    difference = np.log(estimate / truth)
    centred = difference - np.average(difference, weights=weights)
    return np.average(centred**2, weights=weights)


rows = []
for name, (shapes, options, seeds) in CASES.items():
    results = []
    for seed in range(seeds):
        book = geozone.simulate(shapes, tail=1.5, seed=seed, **options)
        fit = geozone.fit(book.policies, book.geography)
        other = rival("mgcv, k=200, REML", book.policies, centres_of(book.geography))
        districts, zones = fit.districts, fit.zones
        weights, truth = districts["pred_cost"], book.truth["relativity"]
        truth = truth / np.average(truth, weights=weights)
        by_zone = (truth * weights).groupby(districts["zone"]).sum() / zones["pred_cost"].to_numpy()
        results.append(
            [
                error(districts["smooth_relativity"], truth, weights),
                error(other["frequency"] * other["severity"], truth, weights),
                truth.between(districts["smooth_lower"], districts["smooth_upper"]).mean(),
                by_zone.reset_index(drop=True).between(zones["lower"], zones["upper"]).mean(),
            ]
        )
    ours, theirs, covered, zones_covered = np.mean(results, axis=0)
    rows.append(
        {"case": name, "auto": ours**0.5, "mgcv": theirs**0.5}
        | {"district coverage": covered, "zone coverage": zones_covered}
    )
show("Root mean square error of the log pure premium relativity", rows)

rows = []
for name in ("20 regions", "402 counties", "1,146 postcodes", "9,149 communes, 8 policies each"):
    shapes, options, _ = CASES[name]
    spreads = []
    for seed in range(20):
        book = geozone.simulate(
            shapes, tail=1.5, seed=seed, frequency_spread=0, severity_spread=0, **options
        )
        relativity = geozone.fit(book.policies, book.geography).zones["relativity"]
        spreads.append(relativity.max() / relativity.min())
    flat = np.mean(np.array(spreads) == 1)
    rows.append({"case": name, "median": np.median(spreads), "worst": max(spreads), "flat": flat})
show("Pure noise, 20 seeds: top zone over bottom zone", rows)
