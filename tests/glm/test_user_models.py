"""Fitted statsmodels and glum models as the base, on simulated policies."""

import glum
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from engine import premium_from
from support import assert_same, centres, grid

import geozone
from geozone import InputError

PLACES = centres(grid(3))
GAMMA = sm.families.Gamma(sm.families.links.Log())


@pytest.fixture(scope="module")
def rows():
    random, size = np.random.default_rng(0), 3000
    district = random.integers(9, size=size)
    rows = pd.DataFrame(
        {
            "district": PLACES["district"].to_numpy()[district],
            "exposure": random.uniform(0.2, 1, size).round(3),
            "age": random.integers(18, 80, size),
            "group": random.choice([1, 2, 10], size),
            "garage": random.random(size) < 0.5,
            "fuel": random.choice(["diesel", "petrol", "lpg"], size),
        }
    )
    rate = np.exp(district / 9 - rows["age"] / 60 + 0.4 * (rows["fuel"] == "diesel"))
    claims = random.poisson(rows["exposure"] * rate * random.gamma(3, 1 / 3, size))
    return rows.assign(claims=claims, cost=random.gamma(2 * claims, 500))


def fit(policies, **options):
    return geozone.fit(policies, PLACES, **{"method": "raw", "zones": 2} | options)


def poisson(rows, formula="fuel + age", **options):
    options = {"family": sm.families.Poisson(), "offset": np.log(rows["exposure"])} | options
    return smf.glm(f"claims ~ {formula}", rows, **options)


def is_refitted(result, component="frequency"):
    return result.refit.set_index("component").at[component, "refitted"] == "all coefficients"


@pytest.fixture(scope="module")
def plain(rows):
    return fit(rows, frequency_formula="fuel + age")


@pytest.mark.parametrize("formula", ["fuel + I(age - 18)", "0 + fuel + age", "fuel + age -1"])
def test_any_spelling_of_a_model_gives_the_same_tariff(rows, plain, formula):
    result = fit(rows, frequency_model=poisson(rows, formula).fit())
    pd.testing.assert_frame_equal(result.tariff, plain.tariff, rtol=1e-6)
    assert result.warnings == plain.warnings


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("kind", ["statsmodels", "glum formula", "glum frame"])
def test_a_file_gives_what_the_frame_gives(rows, kind, suffix, tmp_path):
    formula = "fuel + C(group) + garage + age"
    rows = rows.assign(fuel=pd.Categorical(rows["fuel"], ["petrol", "lpg", "diesel"]))
    options = {"family": "poisson", "drop_first": True}
    if kind == "statsmodels":
        model = poisson(rows, formula).fit()
    elif kind == "glum formula":
        model = glum.GeneralizedLinearRegressor(formula=formula, **options)
        model.fit(rows, rows["claims"], offset=np.log(rows["exposure"]))
    else:
        rows = rows.astype({"group": "category"})
        model = glum.GeneralizedLinearRegressor(**options)
        factors = rows[["fuel", "group", "garage", "age"]]
        model.fit(factors, rows["claims"] / rows["exposure"], rows["exposure"])
    path = tmp_path / f"policies.{suffix}"
    getattr(rows, f"to_{suffix}")(path, index=False)
    result = fit(path, frequency_model=model)
    assert_same(result, fit(rows, frequency_formula=formula), rtol=1e-6)
    lookups = result.tariff.groupby("factor")["lookup"].first()
    assert lookups[["age", "fuel", "group"]].tolist() == ["interpolate", "exact", "exact"]


def restrained(kind, rows):
    offset = np.log(rows["exposure"])
    if kind == "cross-validated":
        model = glum.GeneralizedLinearRegressorCV(family="poisson", l1_ratio=1, n_alphas=2, cv=2)
        model.fit(rows[["age"]], rows["claims"], offset=offset)
        return model, model.predict(rows[["age"]], offset=offset)
    model = {
        "weighted": lambda: poisson(rows, var_weights=np.where(rows["age"] > 50, 0.1, 1)).fit(),
        "constrained": lambda: poisson(rows).fit_constrained("age = 0"),
        "penalised": lambda: smf.poisson(
            "claims ~ fuel + age", rows, offset=offset
        ).fit_regularized(alpha=[0, 50, 50, 0], disp=0),
        "other rows": lambda: poisson(rows[:2400]).fit(),
        "no intercept": lambda: poisson(rows, "0 + age").fit(),
    }[kind]()
    return model, model.predict(rows, offset=offset)


@pytest.mark.parametrize(
    "kind",
    ["weighted", "constrained", "penalised", "cross-validated", "other rows", "no intercept"],
)
def test_a_model_that_a_refit_would_change_stays_an_offset(rows, kind):
    model, predicted = restrained(kind, rows)
    result = fit(rows, frequency_model=model, target="frequency")
    assert not is_refitted(result)
    assert "stay as offsets" in " ".join(result.warnings)
    expected = pd.Series(predicted).groupby(rows["district"]).sum()
    assert result.districts["pred_claims"].tolist() == pytest.approx(expected.tolist())


def test_a_model_that_also_saw_rows_without_a_district_is_refitted(rows):
    rows = rows.assign(district=rows["district"].mask(rows.index < 40, "99999"))
    assert is_refitted(fit(rows, frequency_model=poisson(rows).fit()))


def test_a_negative_binomial_keeps_the_variance_that_it_was_given(rows):
    model = poisson(rows, family=sm.families.NegativeBinomial(alpha=3)).fit(tol=1e-12)
    base = fit(rows, frequency_model=model).coefficients.query("model == 'base'")
    assert base["estimate"][:4].tolist() == pytest.approx(model.params.tolist(), abs=1e-6)


def test_a_gamma_model_is_refitted_only_if_claims_were_its_weights(rows):
    paid = rows.query("claims > 0").eval("mean = cost / claims")
    for weights in (paid["claims"], None):
        model = smf.glm("mean ~ fuel", paid, family=GAMMA, var_weights=weights).fit()
        assert is_refitted(fit(rows, severity_model=model), "severity") == (weights is not None)
    with pytest.raises(InputError, match="logarithm of a claim's cost"):
        fit(rows, severity_model=smf.ols("np.log(mean) ~ fuel", paid).fit())


def test_a_fitted_curve_is_tabulated_between_the_values_seen(rows):
    seen = rows[rows["age"] % 10 == 0]
    result = fit(seen, frequency_model=poisson(seen, "np.log(age - 15)").fit())
    table = result.tariff.query("tariff == 'refit'").assign(rate=lambda t: t["frequency"])
    slope = result.coefficients.query("model == 'refit'")["estimate"].iat[1]
    quotes = pd.DataFrame({"age": np.arange(20, 71), "zone": 1, "exposure": 1.0})
    premium = premium_from(table, quotes)
    assert premium / premium[0] == pytest.approx(((quotes["age"] - 15) / 5) ** slope, rel=1e-3)


def test_a_level_that_the_model_never_saw_is_refused(rows):
    model = glum.GeneralizedLinearRegressor(family="poisson", formula="fuel", drop_first=True)
    model.fit(rows, rows["claims"], offset=np.log(rows["exposure"]))
    with pytest.raises(InputError, match="no level 'electric' of fuel"):
        fit(rows.assign(fuel=rows["fuel"].mask(rows.index < 5, "electric")), frequency_model=model)
