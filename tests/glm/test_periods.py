import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from geozone.glm.base import BaseModel, pose
from geozone.glm.design import build_design
from geozone.glm.full_refit import refit_in_full
from geozone.portfolio.rows import Rows

GAMMA = sm.families.Gamma(sm.families.links.Log())


@pytest.fixture(scope="module")
def table():
    """Electric cars grow while costs inflate and late claims go unreported. They have no effect."""
    random, count = np.random.default_rng(0), 12_000
    period = random.integers(4, size=count)
    exposure = random.uniform(0.2, 1, count)
    claims = random.poisson(exposure * np.array([0.6, 0.66, 0.6, 0.3])[period])
    return pd.DataFrame(
        {
            "district": random.integers(3, size=count),
            "exposure": exposure,
            "cover": 1.0,
            "claims": claims.astype(float),
            "cost": random.gamma(4 * claims, 250 * 1.25**period),
            "period": period,
            "year": 2021.0 + period,
            "car": np.where(random.random(count) < 0.05 + 0.25 * period, "electric", "diesel"),
        }
    )


def fitted(table, formula="car"):
    factors = table[["car", "year"]].astype({"car": "category"})
    rows = Rows(table.drop(columns=list(factors)), factors, np.arange(len(table)))
    design = build_design(formula, factors)
    problems = {c: pose(c, design, "poisson", rows, "none") for c in ("frequency", "severity")}
    return BaseModel(rows, problems).fitted()


def oracle(component, table, formula):
    if component == "frequency":
        options = {"family": sm.families.Poisson(), "exposure": table["exposure"]}
        return smf.glm(f"claims ~ {formula}", table, **options).fit()
    some = table[table["claims"] > 0]
    options = {"family": GAMMA, "var_weights": some["claims"]}
    return smf.glm(f"I(cost / claims) ~ {formula}", some, **options).fit(tol=1e-12)


@pytest.mark.parametrize("component", ["frequency", "severity"])
@pytest.mark.parametrize("periods", [[0, 1, 2, 3], [1, 3]])
def test_time_does_not_leak_into_a_factor_that_grows(table, component, periods):
    table = table[table["period"].isin(periods)].reset_index(drop=True)
    fit, theirs = fitted(table).fits[component], oracle(component, table, "car + C(period)")
    assert len(fit.coefficients) == 2
    assert fit.coefficients[1] == pytest.approx(theirs.params["car[T.electric]"], abs=1e-7)
    assert fit.covariance[1, 1] ** 0.5 == pytest.approx(theirs.bse["car[T.electric]"], rel=1e-5)
    assert abs(fit.coefficients[1]) < 0.08
    assert abs(fitted(table.drop(columns="period")).fits[component].coefficients[1]) > 0.15


def test_predictions_are_at_the_average_level(table):
    rows = fitted(table).rows
    assert rows.pred_claims.sum() == pytest.approx(table["claims"].sum())
    assert rows.pred_mean_cost @ table["claims"] == pytest.approx(table["cost"].sum(), rel=1e-3)
    assert len(np.unique((rows.pred_claims / table["exposure"]).round(10))) == 2


def test_the_average_level_is_known_as_well_as_the_whole_book(table):
    variance = fitted(table, "1").fits["frequency"].covariance[0, 0]
    assert variance == pytest.approx(1 / table["claims"].sum())


def test_a_period_without_claims_still_counts_in_the_average(table):
    table = table.assign(claims=table["claims"] * (table["period"] > 0))
    model = fitted(table).fitted()
    assert model.rows.pred_claims.sum() == pytest.approx(table["claims"].sum())
    expected = oracle("frequency", table.query("period > 0"), "car + C(period)").params
    assert model.fits["frequency"].coefficients[1] == pytest.approx(expected["car[T.electric]"])


def test_a_formula_that_tells_time_keeps_its_own_terms(table):
    with_periods, without = (
        fitted(t, "car + C(year)").fits["frequency"] for t in (table, table.drop(columns="period"))
    )
    assert with_periods.coefficients == pytest.approx(without.coefficients)
    assert with_periods.covariance == pytest.approx(without.covariance, abs=1e-9)
    levels = oracle("frequency", table, "0 + C(period) + car").params.to_numpy()
    claims = table.groupby("period")["claims"].sum()
    slope = np.polyfit(range(4), levels[:4], 1, w=np.sqrt(claims))[0]
    trend = fitted(table, "car + year").fits["frequency"]
    assert trend.coefficients[1:] == pytest.approx([levels[4], slope], abs=1e-6)


@pytest.mark.parametrize("component", ["frequency", "severity"])
def test_the_full_refit_has_the_periods_too(table, component):
    model = fitted(table)
    zone, numbers = table["district"].to_numpy(), np.array([1, 2, 3])
    refit = refit_in_full(model.problems[component], model.fits[component], zone, numbers)[0]
    without, zoned = (oracle(component, table, f"car + C(period){z}") for z in ("", "+C(district)"))
    expected = zoned.params.filter(like="district").tolist()
    assert refit.effect[1:] == pytest.approx(expected, abs=1e-7)
    assert refit.deviance_change == pytest.approx(zoned.deviance - without.deviance, rel=1e-5)
    assert refit.parameters == 2
