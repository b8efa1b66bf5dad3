"""Held-out gain in Poisson deviance on the Belgian portfolio, with folds id % 5."""

import tempfile

import numpy as np
import pandas as pd
from common import GEOZONE, RIVALS, data_folder, measure, rival, show
from learners import LEARNERS

import geozone

data = data_folder(__doc__) / "belgium"
book = pd.read_parquet(data / "policies.parquet")
book = book.rename(columns={"expo": "exposure", "nclaims": "claims", "long": "lon"})
book["district"] = book["postcode"].astype(str)
centres = book[["district", "lat", "lon"]].drop_duplicates()
columns = ["district", "exposure", "claims", "pred_claims"]
folds = [(book[book["id"] % 5 != k][columns], book[book["id"] % 5 == k]) for k in range(5)]


def gain(maps: list[pd.Series]) -> float:
    total = 0.0
    for (training, test), relativity in zip(folds, maps, strict=True):
        claims = training["claims"].sum()
        flat = test["pred_claims"] * claims / training["pred_claims"].sum()
        zoned = test["pred_claims"] * test["district"].map(relativity)
        zoned *= claims / (training["pred_claims"] * training["district"].map(relativity)).sum()
        total += 2 * (test["claims"] * np.log(zoned / flat) - zoned + flat).sum()
    return total


rows = []
for method in ("auto", "mrf", "gam", "loess", "pygam", "raw"):
    fits = [geozone.fit(training, centres, method=method, zones=5) for training, _ in folds]
    surface = gain([fit.districts.set_index("district")["smooth_relativity"] for fit in fits])
    zones = gain([fit.zone_table.set_index("district")["relativity"] for fit in fits])
    rows.append({"method": method, "surface": surface, "five zones": zones})
for name in RIVALS:
    maps = [
        rival(name, training, centres).set_index("district")["frequency"] for training, _ in folds
    ]
    rows.append({"method": name, "surface": gain(maps)})
for name, learner in LEARNERS.items():
    maps = []
    for training, _ in folds:
        totals = training.groupby("district").sum().join(centres.set_index("district"))
        maps.append(pd.Series(learner(totals), totals.index))
    rows.append({"method": name, "surface": gain(maps)})
show("Gain", rows)

with tempfile.TemporaryDirectory() as out:
    options = (
        "--district postcode --exposure expo --claims nclaims --cost amount --shape-id POSTCODE"
    )
    inputs = [data / "policies.parquet", "--shapes", data / "postcodes.shp", *options.split()]
    rows = []
    for command in ("fit", "validate"):
        seconds, memory = measure(*GEOZONE, command, *inputs, "--out", out)
        rows.append({"command": command, "seconds": seconds, "GB": memory})
    show("Whole commands, pages included", rows)
