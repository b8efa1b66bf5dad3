"""Simulated books that break the model's assumptions, each with its remedy and without it.

The map is a jittered grid of 256 districts. The books are drawn here, not by `geozone.simulate`.
"""

import warnings

import numpy as np
import pandas as pd
from common import show

import geozone

SIDE, SEEDS = 16, 10
COUNT = SIDE * SIDE
jitter = np.random.default_rng(1).random((2, COUNT)) * 0.8
X, Y = (np.divmod(np.arange(COUNT), SIDE) + jitter) / SIDE
CODES = np.array([f"D{i:03d}" for i in range(COUNT)])
MAP = pd.DataFrame({"district": CODES, "lat": 50 + 2 * Y, "lon": 4 + 3 * X})
TRUTH = np.exp(0.9 * (X - 0.5) + 0.35 * np.sin(6 * Y))
BY_PERIOD = {"with": {"period": "year"}, "without": {}}


def price(policies, **options):
    return geozone.fit(policies, MAP, **options).zone_table["relativity"].to_numpy()


def some_area(random):
    x, y = random.uniform(0.15, 0.85, 2)
    return np.isin(np.arange(COUNT), np.argsort(np.hypot(X - x, Y - y))[:20])


def five_years(random, risk, rows=100_000):
    """``risk`` has a row for each year."""
    year, district = random.integers(5, size=rows), random.integers(COUNT, size=rows)
    claims = random.poisson(0.06 * risk[year, district])
    columns = {"district": CODES[district], "year": 2021 + year, "claims": claims}
    return pd.DataFrame(columns | {"exposure": 1.0, "pred_claims": claims.mean()})


def storm(random):
    """The price of an area with 8 times the claims in one year, over its truth"""
    area, risk = some_area(random), np.tile(TRUTH, (5, 1))
    risk[random.integers(5), area] *= 8
    book = five_years(random, risk)
    errors = {name: price(book, **options) / TRUTH for name, options in BY_PERIOD.items()}
    return {name: error[area].mean() / error[~area].mean() for name, error in errors.items()}


def lasting_excess(random):
    """The price of an area with twice the claims in every year"""
    area = some_area(random)
    book = five_years(random, np.tile(1.0 + area, (5, 1)))
    prices = {name: price(book, **options) for name, options in BY_PERIOD.items()}
    return {name: own[area].mean() / own[~area].mean() for name, own in prices.items()}


def clean_book(random):
    """The share of the true map's variance that is recovered"""
    book = five_years(random, np.tile(TRUTH, (5, 1)))
    errors = {name: np.log(price(book, **options) / TRUTH) for name, options in BY_PERIOD.items()}
    return {name: 1 - error.var() / np.log(TRUTH).var() for name, error in errors.items()}


def noise(random):
    """Whether pure noise gives one zone"""
    book = five_years(random, np.ones((5, COUNT)))
    return {name: float(np.ptp(price(book, **o)) == 0) for name, o in BY_PERIOD.items()}


def fleet(random):
    """The price of a district with a large fleet of 2.5 times the claims, over its truth"""
    truth, home = np.exp(0.4 * (X - 0.5)), random.integers(COUNT)
    district = np.append(random.integers(COUNT, size=60_000), np.full(1800, home))
    account = np.minimum(np.arange(len(district)), 60_000)
    claims = random.poisson(0.1 * truth[district] * np.where(account == 60_000, 2.5, 1))
    book = pd.DataFrame({"district": CODES[district], "account": account, "claims": claims})
    book = book.assign(exposure=1.0, pred_claims=0.1)
    runs = {"with": {"group": "account"}, "without": {}}
    return {name: price(book, **o)[home] * truth.mean() / truth[home] for name, o in runs.items()}


def injuries(random):
    """Books in which the chance of a claim of 50,000, not 1,500, rises from 0.5% to 2.5%."""
    chance, district = 0.005 + 0.02 * X, random.integers(COUNT, size=40_000)
    mean = np.where(random.random(len(district)) < chance[district], 50_000, 1500)
    cost = mean * random.lognormal(-0.32, 0.8, len(district))
    book = pd.DataFrame({"district": CODES[district], "cost": cost, "pred_mean_cost": cost.mean()})
    book, truth = book.assign(exposure=1.0, claims=1, pred_claims=1.0), 1500 + 48_500 * chance
    fits = {
        name: geozone.fit(book, MAP, target="severity", cap=cap)
        for name, cap in (("with", "auto"), ("without", "none"))
    }
    return fits, truth / truth.mean()


def gradient(random):
    """The share of a gradient in large claims that is priced, on the log scale"""

    def slope(values):
        return np.log(values[X > 0.75].mean() / values[X < 0.25].mean())

    fits, truth = injuries(random)
    return {name: slope(fit.zone_table["relativity"]) / slope(truth) for name, fit in fits.items()}


def coverage(random):
    """The share of the district intervals that hold that gradient's truth"""
    fits, truth = injuries(random)
    tables = {name: fit.districts.assign(truth=truth) for name, fit in fits.items()}
    return {n: t.eval("smooth_lower < truth < smooth_upper").mean() for n, t in tables.items()}


warnings.simplefilter("ignore")
for case in (storm, lasting_excess, clean_book, noise, fleet, gradient, coverage):
    results = pd.DataFrame(case(np.random.default_rng(seed)) for seed in range(SEEDS))
    summary = results.agg(["mean", "min", "max"]).T.reset_index(names="remedy")
    show(case.__doc__, summary.to_dict("records"))
