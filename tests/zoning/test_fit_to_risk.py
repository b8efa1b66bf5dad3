"""Zones on maps that are hard to band, against the truth of a simulation."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from books import CODES, DISTRICTS, SLOPE, X, Y, disc, fit, price, warned, yearly_totals

from geozone.zoning.bands import BestBands, group_means


def test_bands_weigh_by_one_measure_and_fill_by_another():
    random = np.random.default_rng(0)
    values, (weights, sizes) = np.sort(random.normal(size=14)), random.lognormal(size=(2, 14))

    def loss(band):
        filled = np.bincount(band, sizes).min() >= 0.2 * sizes.sum()
        return weights @ (values - group_means(values, weights, band)[band]) ** 2 if filled else 1e9

    best = min(
        loss(np.searchsorted(cuts, np.arange(14), "right"))
        for cuts in combinations(range(1, 14), 2)
    )
    assert loss(
        BestBands(values, weights, sizes).breaks(3, 0.2).searchsorted(values)
    ) == pytest.approx(best)


def test_the_default_share_gives_way_to_a_flood_zone():
    flooded = disc(0.7, 0.3, 2)
    policies = yearly_totals(np.random.default_rng(1), np.where(flooded, 10, SLOPE)[None], 100)
    model = fit(policies)
    assert ((price(model) == price(model).max()) == flooded).all() and warned(model, "gave way")
    assert fit(policies, min_zone_share=0.02).zones["exposure_share"].min() >= 0.02


@pytest.mark.parametrize("opposed", [False, True])
def test_a_peril_that_the_shared_map_loses_is_named(opposed):
    random = np.random.default_rng(2)
    theft, storm = 0.5 + X, (1.5 - X if opposed else 0.5 + X) + 0.3 * (Y - 0.5)
    claims = {"theft": random.poisson(100 * theft), "storm": random.poisson(100 * storm)}
    policies = pd.DataFrame({"district": CODES, "pred_claims": 100.0, **claims})
    model = fit(policies, perils=[{"name": name, "claims": name} for name in claims])
    assert (model.peril_capture["captured"] < 0.5).tolist() == [opposed, opposed]
    assert warned(model, "of the map for theft") == opposed


@pytest.mark.parametrize("follows", [False, True])
def test_a_factor_that_follows_place_is_pointed_out(follows):
    random = np.random.default_rng(3)
    district = random.integers(DISTRICTS, size=20_000)
    flat = random.random(len(district)) < (
        np.clip(1.6 * X - 0.3, 0.05, 0.95)[district] if follows else 0.5
    )
    claims = random.poisson(0.3 * SLOPE[district] * np.where(flat, 1.3, 1))
    policies = pd.DataFrame({"district": CODES[district], "flat": flat * 1, "claims": claims})
    model = fit(policies, frequency_formula="flat")
    assert warned(model, "Add --joint") == follows
