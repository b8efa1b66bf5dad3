"""How much --stay steadies a revision of the Belgian map, and what that costs in held-out gain.

For each fold of id % 5, the present map is fitted on some of the other four, and revised on all.
"""

import numpy as np
import pandas as pd
from common import data_folder, show

import geozone

book = pd.read_parquet(data_folder(__doc__) / "belgium/policies.parquet")
book = book.rename(
    columns={"expo": "exposure", "nclaims": "claims", "amount": "cost", "long": "lon"}
)
book["district"], fold = book["postcode"].astype(str), book["id"] % 5
centres = book[["district", "lat", "lon"]].drop_duplicates()
COUNTS = ["district", "exposure", "claims", "pred_claims"]
COSTS = [*COUNTS, "cost", "pred_mean_cost"]


def gain(model: geozone.Territories, training: pd.DataFrame, test: pd.DataFrame) -> float:
    """The fall in held-out Poisson deviance against no geography: of counts, or of capped cost."""

    def experience(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
        if "cost" not in training:
            return rows["claims"], rows["pred_claims"]
        return rows["cost"].clip(upper=20_000) / 1000, rows["pred_claims"] * rows["pred_mean_cost"]

    (seen, expected), (observed, flat) = experience(training), experience(test)
    flat = flat * seen.sum() / expected.sum()
    zoned = flat * test["district"].map(model.zone_table.set_index("district")["relativity"])
    return 2 * (observed * np.log(zoned / flat) - zoned + flat).sum()


def corrected(present: pd.DataFrame, training: pd.DataFrame, seed: int) -> float:
    """Put 30 districts two zones away from their own. What share of them does --stay move?"""
    wrong = present.sample(30, random_state=seed).index
    table = present[["district", "zone"]].copy()
    table.loc[wrong, "zone"] += np.where(table.loc[wrong, "zone"] > 2, -2, 2)
    return geozone.fit(training, centres, current=table, stay=True).changes["moved"][wrong].mean()


def revisions(columns: list[str], earlier_folds: int) -> dict[str, float]:
    """Shares are means over the five folds, and gains are sums."""
    rows = []
    for k in range(5):
        training, test = book.loc[fold != k, columns], book[fold == k]
        earlier = book.loc[(k - 1 - fold) % 5 < earlier_folds, columns]
        present = geozone.fit(earlier, centres, zones=5)
        row = {"gain, present": 5 * gain(present, training, test)}
        for name, options in (("free", {"zones": 5}), ("stay", {"stay": True})):
            revised = geozone.fit(training, centres, current=present, **options)
            changes = revised.changes
            row[f"moved, {name}"] = np.average(changes["moved"], weights=changes["exposure"])
            row[f"gain, {name}"] = 5 * gain(revised, training, test)
        rows.append(row | {"misplaced moved": corrected(present.zone_table, training, k)})
    return pd.DataFrame(rows).mean().to_dict()


show(
    "Five zones revised on four folds",
    [
        {"target": target, "present map's folds": folds, **revisions(columns, folds)}
        for target, columns, folds in (
            ("frequency", COUNTS, 3),
            ("frequency", COUNTS, 1),
            ("pure premium", COSTS, 3),
        )
    ],
)
