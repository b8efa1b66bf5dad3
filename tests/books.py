"""Simulated books that break the model's assumptions, drawn without `geozone.simulate`."""

import warnings

import numpy as np
import pandas as pd

import geozone

SIDE = 12
DISTRICTS = SIDE * SIDE
_jitter = np.random.default_rng(0).random((2, DISTRICTS)) * 0.8
X = (np.arange(DISTRICTS) % SIDE + _jitter[0]) / SIDE
Y = (np.arange(DISTRICTS) // SIDE + _jitter[1]) / SIDE
CODES = np.array([f"D{i:03d}" for i in range(DISTRICTS)])
MAP = pd.DataFrame({"district": CODES, "lat": 50 + 2 * Y, "lon": 4 + 3 * X})
EAST, WEST = X > 0.75, X < 0.25
SLOPE = np.exp(0.8 * (X - 0.5))


def disc(x, y, count):
    return np.isin(np.arange(DISTRICTS), np.argsort(np.hypot(X - x, Y - y))[:count])


def costs(random, claims, mean, spread=1.0):
    row = np.repeat(np.arange(len(claims)), claims)
    sizes = random.lognormal(-(spread**2) / 2, spread, len(row))
    return np.bincount(row, np.broadcast_to(mean, claims.shape)[row] * sizes, len(claims))


def yearly_totals(random, risk, expected=20.0):
    """A row for each year and district. ``risk`` has a row for each year."""
    expected = np.broadcast_to(expected, risk.shape)
    return pd.DataFrame(
        {
            "district": np.tile(CODES, len(risk)),
            "year": np.repeat(2020 + np.arange(len(risk)), DISTRICTS),
            "exposure": 10 * expected.ravel(),
            "claims": random.poisson(expected * risk).ravel(),
            "pred_claims": expected.ravel(),
        }
    )


def policy_rows(random, risk, mean_cost=1.0, rows=40_000):
    """Policies with a frequency of 0.2 times ``risk``, and costs of 1,000 times ``mean_cost``."""
    year, district = random.integers(len(risk), size=rows), random.integers(DISTRICTS, size=rows)
    claims = random.poisson(0.2 * risk[year, district])
    mean = 1000 * np.broadcast_to(mean_cost, risk.shape)[year, district]
    columns = {"district": CODES[district], "year": 2020 + year, "exposure": 1.0, "claims": claims}
    predictions = {"pred_claims": 0.2, "pred_mean_cost": 1000.0}
    return pd.DataFrame(columns | predictions | {"cost": costs(random, claims, mean)})


def fit(policies, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", geozone.GeozoneWarning)
        return geozone.fit(policies, MAP, **options)


def price(territories):
    return territories.zone_table["relativity"].to_numpy()


def smooth(territories):
    return territories.districts["smooth_relativity"].to_numpy()


def over_truth(values, truth, area):
    """How far an area is overpriced against the rest."""
    ratio = values / truth
    return ratio[area].mean() / ratio[~area].mean()


def coverage(territories, truth):
    districts, truth = territories.districts, truth / truth.mean()
    return ((districts["smooth_lower"] < truth) & (truth < districts["smooth_upper"])).mean()


def warned(territories, words):
    return any(words in warning for warning in territories.warnings)
