"""How much --stay steadies a revision of the Belgian map, and what that costs in held-out gain.

For each fold of id % 5, the present map is fitted on three other folds and revised on all four.
"""

import numpy as np
import pandas as pd
from common import data_folder, show

import geozone

book = pd.read_parquet(data_folder(__doc__) / "belgium/policies.parquet")
book = book.rename(columns={"expo": "exposure", "nclaims": "claims", "long": "lon"})
book["district"], fold = book["postcode"].astype(str), book["id"] % 5
centres = book[["district", "lat", "lon"]].drop_duplicates()
book = book[["district", "exposure", "claims", "pred_claims"]]
REVISIONS = {"free": {"zones": 5}, **{f"--stay {x:g}": {"stay": x} for x in (0.25, 0.5, 1)}}


def gain(model: geozone.Territories, training: pd.DataFrame, test: pd.DataFrame) -> float:
    """The fall in held-out Poisson deviance against no geography."""
    flat = test["pred_claims"] * training["claims"].sum() / training["pred_claims"].sum()
    zoned = flat * test["district"].map(model.zone_table.set_index("district")["relativity"])
    return 2 * (test["claims"] * np.log(zoned / flat) - zoned + flat).sum()


def moved(model: geozone.Territories) -> float:
    return np.average(model.changes["moved"], weights=model.changes["exposure"])


def corrected(present: pd.DataFrame, training: pd.DataFrame, seed: int, **options: float) -> float:
    """Put 30 districts two zones away from their own. What share of them does a revision move?"""
    wrong = present.sample(30, random_state=seed).index
    table = present[["district", "zone"]].copy()
    table.loc[wrong, "zone"] += np.where(table.loc[wrong, "zone"] > 2, -2, 2)
    return geozone.fit(training, centres, current=table, **options).changes["moved"][wrong].mean()


rows = []
for k in range(5):
    training, test = book[fold != k], book[fold == k]
    present = geozone.fit(book[(fold != k) & (fold != (k + 1) % 5)], centres, zones=5)
    rows.append({"map": "present", "gain": gain(present, training, test)})
    for name, options in REVISIONS.items():
        revised = geozone.fit(training, centres, current=present, **options)
        row = {"map": name, "gain": gain(revised, training, test), "moved": moved(revised)}
        rows.append(row | {"corrected": corrected(present.zone_table, training, k, **options)})
means = {"moved": "mean", "gain": "sum", "corrected": "mean"}
table = pd.DataFrame(rows).groupby("map", sort=False).agg(means).reset_index()
show(
    "Share of exposure moved, held-out gain, and share of misplaced districts moved",
    table.to_dict("records"),
)
