"""Simulated books on a map of 12 by 12 districts, built from stated factors."""

import numpy as np
import pandas as pd
from support import centres, grid

SIDE = 12
MAP = centres(grid(SIDE))
CODES = MAP["district"].to_numpy()
#: Each district's place, from 0 to 1.
EAST, NORTH = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, SIDE)] * 2))
SLOPE = np.exp(EAST - 0.5)


def disc(east, north, count):
    return np.isin(np.arange(SIDE**2), np.argsort(np.hypot(EAST - east, NORTH - north))[:count])


def policies(seed, count, years=(2025,), frequency=SLOPE, severity=1.0, storms=None, flats=False):
    """``storms`` gives a year's further factors. With ``flats``, a rating factor follows place."""
    random = np.random.default_rng(seed)
    district, year = random.integers(SIDE**2, size=count), random.choice(years, count)
    flat = random.random(count) < ((1.6 * EAST - 0.3).clip(0.05, 0.95)[district] if flats else 0.5)
    predicted, mean = np.where(flat, 0.39, 0.3), np.where(flat, 1500.0, 2000.0)
    rate = predicted * np.broadcast_to(frequency, SIDE**2)[district]
    for when, factor in (storms or {}).items():
        rate = np.where(year == when, rate * factor[district], rate)
    claims = random.poisson(rate)
    cost = random.gamma(claims, mean * np.broadcast_to(severity, SIDE**2)[district])
    return pd.DataFrame(
        {
            "district": CODES[district],
            "year": year,
            "kind": np.where(flat, "flat", "house"),
            "exposure": 1.0,
            "claims": claims,
            "cost": cost,
            "pred_claims": predicted,
            "pred_mean_cost": mean,
        }
    )


def yearly_totals(seed, years, spread=0.3, frequency=1.0):
    """A row for each district and year, each with a shock of its own."""
    random, size = np.random.default_rng(seed), SIDE**2 * len(years)
    expected = 40 * np.resize(frequency, size) * random.gamma(spread**-2, spread**2, size)
    table = {"district": np.resize(CODES, size), "year": np.repeat(years, SIDE**2)}
    claims = random.poisson(expected)
    return pd.DataFrame(table | {"exposure": 400.0, "claims": claims, "pred_claims": 40.0})


def without_counts(rows):
    premium = rows["pred_claims"] * rows["pred_mean_cost"] / 0.7
    return rows.drop(columns=["claims", "pred_claims", "pred_mean_cost"]).assign(premium=premium)


#: Options that the identities must hold under, alone and together.
FORMULAS = {"frequency_formula": "kind", "severity_formula": "kind"}
PERILS = {"perils": [{"name": "fire"}, {"name": "theft", "claims": "thefts", "cost": "stolen"}]}
COMBINATIONS = {
    "formulas": FORMULAS,
    "joint, capped": FORMULAS | {"joint": True, "cap": 2500},
    "refit, negative binomial, rebased": FORMULAS
    | {"relativities": "refit", "family": "negative-binomial", "base": "largest"},
    "columns, quantile cap, periods": {"cap": 0.8, "period": "year"},
    "perils, rebased": PERILS | {"base": 1},
    "perils, formulas, periods": PERILS | FORMULAS | {"period": "year"},
}


def two_perils(seed, count, frequency, severity, **options):
    """Theft follows the same map as the first peril, on the same policies."""
    rows = policies(seed, count, (2024, 2025), frequency, severity, flats=True, **options)
    random, district = np.random.default_rng(seed + 1), CODES.searchsorted(rows["district"])
    thefts = random.poisson(rows["pred_claims"] * frequency[district])
    stolen = random.gamma(thefts, rows["pred_mean_cost"] * severity[district])
    return rows.assign(thefts=thefts, stolen=stolen)
