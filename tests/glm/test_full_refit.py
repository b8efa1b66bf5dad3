"""The full refit on simulated books with a storm, a fleet or years that swing."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from engine import premium_from
from support import centres, grid

import geozone
from geozone.glm.base import pose
from geozone.glm.design import build_design
from geozone.portfolio.rows import Rows

PLACES = centres(grid(8))
TRUTH = np.exp(0.1 * (np.arange(64) % 8))


def simulated(size=20_000):
    random = np.random.default_rng(0)
    place = random.integers(64, size=size)
    corner = (place % 8 < 3) & (place // 8 < 3)
    rows = pd.DataFrame(
        {
            "district": PLACES["district"].to_numpy()[place],
            "year": random.integers(2021, 2025, size),
            "exposure": 1.0,
            # The roof has no effect, but is common where the storm will be.
            "roof": np.where(random.random(size) < np.where(corner, 0.8, 0.1), "thatch", "tile"),
        }
    )
    return rows, place, corner, random


def fit(rows, **options):
    formulas = {"frequency_formula": "roof", "severity_formula": "roof"}
    return geozone.fit(rows, PLACES, method="mrf", zones=3, **formulas, **options)


def test_a_storm_reaches_neither_the_refit_nor_a_factor_and_its_cost_is_collected():
    rows, place, corner, random = simulated()
    storm = corner & (rows["year"] == 2022)
    claims = random.poisson(0.3 * TRUTH[place] * np.where(storm, 10, 1))
    rows = rows.assign(claims=claims, cost=random.gamma(3 * claims, np.where(storm, 200, 400)))
    model = fit(rows, period="year", relativities="refit")
    rows = rows.merge(model.zone_table[["district", "zone"]], how="left")
    for _, tariff in model.tariff.groupby("tariff"):
        premium = premium_from(tariff, rows)
        over_truth = premium / TRUTH[place]
        assert over_truth[corner].mean() / over_truth[~corner].mean() == pytest.approx(1, abs=0.12)
        assert premium.sum() == pytest.approx(rows["cost"].sum())


def test_a_fleet_counts_as_little_in_the_refit_as_in_the_map():
    rows, place, _, random = simulated()
    rows = rows.assign(claims=random.poisson(0.3 * TRUTH[place]), account=rows.index)
    fleet = rows[:2000].assign(district="01001", account=-1, claims=random.poisson(1.2, 2000))
    refits = [
        fit(book.assign(cost=100.0 * book["claims"]), group="account", target="frequency").zones
        for book in (rows, pd.concat([rows, fleet]))
    ]
    alone, beside = (z["refit_frequency"].iat[-1] / z["refit_frequency"].iat[0] for z in refits)
    assert beside == pytest.approx(alone, rel=0.1)


def test_years_that_swing_widen_the_full_refit_as_they_widen_the_plain_one():
    rows, place, _, random = simulated()
    swings = random.lognormal(0, 0.3, (4, 4, 4))[rows["year"] - 2021, place % 8 // 2, place // 16]
    rows = rows.assign(claims=random.poisson(0.6 * TRUTH[place] * swings))
    options = {"method": "mrf", "zones": 3, "period": "year"}
    full = geozone.fit(rows, PLACES, frequency_formula="1", **options)
    plain = geozone.fit(rows, PLACES, **options)
    assert full.refit["dispersion"].iat[0] > 2
    widths = [np.log(m.zones["refit_upper"] / m.zones["refit_lower"]) for m in (full, plain)]
    assert widths[0].tolist() == pytest.approx(widths[1].tolist(), rel=0.02)


@pytest.mark.parametrize("family", ["poisson", "negative-binomial"])
def test_weighted_counts_equal_statsmodels(family):
    table, place, _, random = simulated(2000)
    table = table.assign(claims=random.poisson(random.gamma(1, TRUTH[place])), cover=1.0)
    weights, factors = random.choice([0, 0.3, 1], 2000), table[["roof"]].astype("category")
    rows = Rows(table, factors, np.arange(2000))
    problem = pose("frequency", build_design("roof", factors), family, rows, "none")
    ours = problem.weighted(weights).fit()
    extra = ours.extra_variance
    kind = sm.families.NegativeBinomial(alpha=extra) if extra else sm.families.Poisson()
    theirs = smf.glm("claims ~ roof", table, family=kind, var_weights=weights).fit(tol=1e-12)
    assert ours.coefficients == pytest.approx(theirs.params.to_numpy(), abs=1e-6)
    assert np.sqrt(ours.covariance.diagonal()) == pytest.approx(theirs.bse.to_numpy(), rel=1e-5)
