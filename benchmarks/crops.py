"""Next year's gain on US crop insurance: ten years of counties predict the eleventh.

The gain is the fall in Poisson deviance against no geography, with predictions scaled to the test
year's claims, summed over the test years 2010 to 2023.
"""

import numpy as np
import pandas as pd
from common import data_folder, show

import geozone

COLUMNS = ["district", "year", "exposure", "claims", "pred_claims"]


def gain(test: pd.DataFrame, relativity: pd.Series) -> float:
    flat = test["pred_claims"]
    mapped = flat * test["district"].map(relativity).fillna(1.0)
    flat, mapped = (p * test["claims"].sum() / p.sum() for p in (flat, mapped))
    return 2 * (test["claims"] * np.log(mapped / flat)).sum()


def credibility(training: pd.DataFrame) -> pd.Series:
    """Bühlmann-Straub by county, with each year's predictions scaled to its claims."""
    years = training.groupby("year")[["claims", "pred_claims"]].transform("sum")
    weight = training["pred_claims"] * years["claims"] / years["pred_claims"]
    ratio, county = training["claims"] / weight, training["district"]
    total = weight.groupby(county).sum()
    mean = training["claims"].groupby(county).sum() / total
    within = (weight * (ratio - county.map(mean)) ** 2).sum() / (len(training) - len(total))
    spread = (total * (mean - 1) ** 2).sum() - (len(total) - 1) * within
    between = spread / (total.sum() - (total**2).sum() / total.sum())
    trust = total / (total + within / between)
    return trust * mean + (1 - trust) * np.average(mean, weights=trust)


def gains(training: pd.DataFrame, test: pd.DataFrame, centres: pd.DataFrame) -> dict[str, float]:
    by_period, pooled = (geozone.fit(training, centres, period=p) for p in ("year", None))
    maps = {
        "--period, surface": by_period.districts.set_index("district")["smooth_relativity"],
        "--period, zones": by_period.zone_table.set_index("district")["relativity"],
        "years pooled, surface": pooled.districts.set_index("district")["smooth_relativity"],
        "Bühlmann-Straub": credibility(training),
    }
    return {name: gain(test, relativity) for name, relativity in maps.items()}


data, rows = data_folder(__doc__) / "us", []
for crop in ("corn", "soybeans"):
    book = pd.read_parquet(data / f"{crop}.parquet")
    centres = book[["district", "lat", "lon"]].drop_duplicates()
    book = book.loc[book["pred_claims"] > 0, COLUMNS]
    by_year = pd.DataFrame(
        gains(book[book["year"].between(year - 10, year - 1)], book[book["year"] == year], centres)
        for year in range(2010, 2024)
    )
    rows += [
        {"crop": crop, "map": name, "gain": round(own.sum()), "years gained": (own > 0).sum()}
        for name, own in by_year.items()
    ]
show("Next year's gain", rows)
