"""Write a simulated extract as a policy system gives it, and the table an actuary makes from it.

    python examples/raw_extract.py FOLDER

policies.csv has a row for each term and each mid-term change, with full postcodes, and
payments.csv a row for each payment, reserve movement and recovery. districts.gpkg is the map.
prepared.csv is the same book with exposure and claims by calendar year, worked out here without
geozone, so that the two fits can be compared. Everything is simulated, the places too.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

AS_OF = pd.Timestamp("2025-12-31")
YEARS = range(2021, 2026)
DAY = pd.Timedelta(days=1)
VEHICLES = pd.DataFrame(
    {"frequency": [0.11, 0.14, 0.19], "mean_cost": [1700, 2100, 2900]},
    index=["small", "family", "sports"],
)


def draw_map(random):
    """Postcode districts ZA1 to ZH24, with the true risk and the population of each."""
    places = random.uniform([-2.2, 52.0], [-0.4, 53.0], (192, 2))
    places = places[np.lexsort([places[:, 0], places[:, 1] // 0.25])]
    frame = shapely.box(-2.2, 52.0, -0.4, 53.0)
    cells = shapely.voronoi_polygons(shapely.multipoints(places), extend_to=frame, ordered=True)
    city, town = (
        np.exp(-(((places - middle) * [0.6, 1]) ** 2).sum(axis=1) / width**2)
        for middle, width in (([-1.7, 52.35], 0.2), ([-0.85, 52.75], 0.14))
    )
    return gpd.GeoDataFrame(
        {
            "postcode": [f"Z{area}{number}" for area in "ABCDEFGH" for number in range(1, 25)],
            "frequency": np.exp(0.75 * city + 0.5 * town - 0.3),
            "severity": np.exp(0.15 * (52.5 - places[:, 1]) / 0.5),
            "people": (1 + 2 * city + town) * random.lognormal(0, 0.4, len(places)),
        },
        geometry=shapely.intersection(shapely.get_parts(cells), frame),
        crs=4326,
    )


def draw_terms(random, districts, policies):
    """Yearly terms until the policy lapses. Some are cancelled, and some move house mid-term."""

    def homes(count):
        return random.choice(
            len(districts), count, p=districts["people"] / districts["people"].sum()
        )

    def mid_term(rows):
        return rows["start"] + pd.to_timedelta(random.integers(10, 350, len(rows)), "D")

    days = random.integers(0, (AS_OF - pd.Timestamp("2021-01-01")).days, policies)
    live = pd.DataFrame(
        {
            "policy": [f"P{number:07d}" for number in range(1, policies + 1)],
            # Half of the book is written in the first year.
            "start": pd.Timestamp("2021-01-01")
            + pd.to_timedelta(np.where(random.random(policies) < 0.5, days % 365, days), "D"),
            "home": homes(policies),
            "vehicle": random.choice(VEHICLES.index, policies, p=[0.4, 0.45, 0.15]),
        }
    )
    terms = []
    while len(live):
        live = live.assign(end=live["start"] + pd.DateOffset(years=1) - DAY)
        fate = random.choice(
            ["renews", "lapses", "cancels", "moves"], len(live), p=[0.76, 0.1, 0.05, 0.09]
        )
        cut = (fate == "cancels") | (fate == "moves")
        change = mid_term(live)
        terms.append(live.assign(end=live["end"].mask(cut, change - DAY)))
        moved = live.assign(start=change, home=homes(len(live)))[fate == "moves"]
        terms.append(moved[moved["start"] <= AS_OF])
        live = pd.concat([live[fate == "renews"], moved]).assign(
            start=lambda rows: rows["end"] + DAY
        )
        live = live[live["start"] <= AS_OF]
    terms = pd.concat(terms).sort_values(["policy", "start"], ignore_index=True)
    risk = VEHICLES.loc[terms["vehicle"]].to_numpy()
    return terms.assign(pred_frequency=risk[:, 0], pred_mean_cost=risk[:, 1])


def draw_claims(random, districts, terms):
    """Claims on the days that have been earned. Costs rise by 5% a year."""
    days = (terms["end"].clip(upper=AS_OF) - terms["start"]).dt.days.to_numpy() + 1
    local = districts.iloc[terms["home"]]
    counts = random.poisson(terms["pred_frequency"] * local["frequency"].to_numpy() * days / 365.25)
    term = np.repeat(np.arange(len(terms)), counts)
    loss_date = terms["start"].to_numpy()[term] + pd.to_timedelta(random.integers(days[term]), "D")
    mean = (terms["pred_mean_cost"].to_numpy() * local["severity"].to_numpy())[term]
    cost = mean * 1.05 ** (loss_date.year - 2023) * random.lognormal(-0.32, 0.8, len(term))
    claims = pd.DataFrame({"term": term, "loss_date": loss_date, "cost": np.round(cost, 2)})
    claims = claims.sort_values("loss_date", kind="stable", ignore_index=True)
    return claims.assign(claim_no=[f"C{number:06d}" for number in range(1, len(claims) + 1)])


def as_payments(random, terms, claims):
    """Each claim as a reserve, its release, payments and perhaps a recovery, which add up to it."""
    claims = claims.assign(policy_no=terms["policy"].to_numpy()[claims["term"]])
    cost, count = claims["cost"], len(claims)
    reserve = (cost * random.uniform(0.6, 1.5, count)).round(-1)
    settled = claims["loss_date"] < AS_OF - 120 * DAY
    recovery = (cost * 0.3 * (settled & (random.random(count) < 0.1))).round(2)
    first = (cost * random.uniform(0.3, 0.7, count) * (random.random(count) < 0.5)).round(2)
    movements = [
        ("reserve", reserve.where(settled, cost - first)),
        ("payment", first),
        ("payment", (cost + recovery - first) * settled),
        ("reserve", -reserve * settled),
        ("recovery", -recovery),
    ]
    rows = pd.concat(claims.assign(type=kind, amount=sums.round(2)) for kind, sums in movements)
    rows = rows[rows["amount"] != 0].sort_values("claim_no", kind="stable")
    return rows[["claim_no", "policy_no", "loss_date", "type", "amount"]]


def as_policies(random, districts, terms):
    """The terms with a full postcode, sometimes typed without its space or in lower case."""
    home = terms.groupby(["policy", "home"]).ngroup()
    letters = np.array(list("ABDEFGHJLNPQRSTUWXYZ"), object)
    count = home.max() + 1
    inward = random.integers(1, 10, count).astype(str) + random.choice(letters, (count, 2)).sum(
        axis=1
    )
    postcode = pd.Series(districts["postcode"].to_numpy()[terms["home"]] + " " + inward[home])
    typed = random.random(len(terms))
    postcode = postcode.mask(typed < 0.1, postcode.str.replace(" ", ""))
    postcode = postcode.mask(typed > 0.97, postcode.str.lower())
    columns = ["policy", "start", "end", "postcode", "vehicle", "pred_frequency", "pred_mean_cost"]
    rows = terms.assign(postcode=postcode)[columns]
    return rows.rename(columns={"start": "start_date", "end": "end_date"})


def prepare(districts, terms, claims):
    """A row for each term and calendar year, with its earned exposure, claims and cost."""
    years = []
    for year in YEARS:
        first = terms["start"].clip(lower=pd.Timestamp(year, 1, 1))
        last = terms["end"].clip(upper=min(pd.Timestamp(year, 12, 31), AS_OF))
        own = claims[claims["loss_date"].dt.year == year].groupby("term")["cost"]
        rows = terms.assign(
            year=year,
            exposure=((last - first).dt.days + 1) / 365.25,
            claims=own.size(),
            cost=own.sum(),
        )
        years.append(rows[rows["exposure"] > 0])
    rows = pd.concat(years).fillna({"claims": 0, "cost": 0}).astype({"claims": int})
    rows["postcode"] = districts["postcode"].to_numpy()[rows["home"]]
    return rows.drop(columns=["start", "end", "home"])


def write_extract(folder, policies=40_000, seed=0):
    random = np.random.default_rng(seed)
    districts = draw_map(random)
    terms = draw_terms(random, districts, policies)
    claims = draw_claims(random, districts, terms)
    folder.mkdir(parents=True, exist_ok=True)
    districts[["postcode", "geometry"]].to_file(folder / "districts.gpkg")
    as_policies(random, districts, terms).to_csv(folder / "policies.csv", index=False)
    as_payments(random, terms, claims).to_csv(folder / "payments.csv", index=False)
    prepare(districts, terms, claims).to_csv(folder / "prepared.csv", index=False)
    print(f"Wrote {len(terms):,} simulated rows of cover and {len(claims):,} claims to {folder}.")


if __name__ == "__main__":
    write_extract(Path(sys.argv[1] if len(sys.argv) > 1 else "extract"))
