import glum
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support import BELGIAN, assert_same, redraw, shared, small_book

import geozone
from geozone import InputError

GAMMA = sm.families.Gamma(sm.families.links.Log())


def oracle(component, rows, formula, offset=0.0):
    if component == "frequency":
        offset = np.log(rows["exposure"]) + offset
        return smf.glm(
            f"claims ~ {formula}", rows, family=sm.families.Poisson(), offset=offset
        ).fit()
    some = rows.assign(offset=offset)[rows["claims"] > 0]
    options = {"family": GAMMA, "var_weights": some["claims"], "offset": some["offset"]}
    return smf.glm(f"I(cost / claims) ~ {formula}", some, **options).fit(tol=1e-12)


def test_coefficients_equal_r(belgium):
    # glm(nclaims ~ coverage + fuel + ageph + bm + log(power) + area, poisson, offset = log(expo))
    # glm(average ~ coverage + ageph + bm + area, Gamma("log"), weights = nclaims)
    fit = geozone.fit(
        belgium.assign(area=belgium["postcode"].astype(str).str[0]),
        frequency_formula="coverage + fuel + ageph + bm + log(power) + area",
        severity_formula="coverage + ageph + bm + area",
        method="raw",
        **BELGIAN,
    )
    ours = fit.coefficients.query("model == 'base'")
    reference = pd.read_csv(shared("reference/belgium_glm.csv"))
    # R stops at a relative change in deviance of 1e-8, which leaves the Gamma fit this far short.
    assert ours["estimate"].to_numpy() == pytest.approx(reference["estimate"].to_numpy(), abs=2e-5)
    assert ours["estimate"][:15].to_numpy() == pytest.approx(
        reference["estimate"][:15].to_numpy(), abs=1e-8
    )
    assert ours["std_error"].to_numpy() == pytest.approx(
        reference["std_error"].to_numpy(), rel=1e-3
    )


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("component", ["frequency", "severity"])
def test_the_refit_equals_statsmodels(book, model, formula_model, component, full):
    fit = formula_model if full else model
    rows, formula = fit.apply(book.policies), "1"
    offset = np.log(
        rows["pred_claims"] / rows["exposure"]
        if component == "frequency"
        else rows["pred_mean_cost"]
    )
    if full:
        formula, offset = "vehicle + np.log(age)" if component == "frequency" else "vehicle", 0.0
    without, zoned = (
        oracle(component, rows, formula + zone, offset) for zone in ("", " + C(zone)")
    )
    ours = fit.zones[f"refit_{component}"]
    assert np.log(ours[1:] / ours[0]).tolist() == pytest.approx(
        zoned.params.filter(like="zone").tolist(), abs=1e-6
    )
    statistics = fit.refit.set_index("component").loc[component]
    assert statistics["deviance_change"] == pytest.approx(
        zoned.deviance - without.deviance, rel=1e-6
    )
    if component == "frequency":
        assert statistics["aic_change"] == pytest.approx(zoned.aic - without.aic)
        assert statistics["bic_change"] == pytest.approx(zoned.bic_llf - without.bic_llf)
    if full:
        errors = fit.coefficients.query("model == 'refit' and component == @component")["std_error"]
        assert sorted(errors) == pytest.approx(sorted(zoned.bse), rel=1e-4)


def test_negative_binomial_equals_statsmodels(book, fit):
    policies = redraw(book, 0, frequency=np.random.default_rng(0).gamma(1, 1, len(book.policies)))
    result = fit(policies, frequency_formula="vehicle + log(age)", family="negative-binomial")
    theirs = smf.negativebinomial(
        "claims ~ vehicle + np.log(age)", policies, exposure=policies["exposure"]
    )
    expected = theirs.fit(method="newton", disp=False).params[:-1]
    assert result.coefficients.query("model == 'base'")["estimate"].tolist() == pytest.approx(
        expected.tolist(), abs=1e-4
    )


@pytest.mark.parametrize(
    "kind", ["statsmodels", "statsmodels arrays", "glum formula", "glum frame"]
)
def test_a_fitted_model_gives_the_same_as_its_formula(book, formula_model, kind):
    rows = book.policies.assign(log_age=np.log(book.policies["age"])).astype(
        {"vehicle": "category"}
    )
    rows = rows.join(pd.get_dummies(rows["vehicle"], dtype=float))
    some = rows[rows["claims"] > 0]
    options = {"link": "log", "drop_first": True, "gradient_tol": 1e-9, "alpha": 0}
    frequency, severity = (
        oracle("frequency", rows, "vehicle + np.log(age)"),
        oracle("severity", rows, "vehicle"),
    )
    if kind == "statsmodels arrays":
        columns = sm.add_constant(rows[["small", "sport", "log_age"]])
        frequency = sm.Poisson(rows["claims"], columns, exposure=rows["exposure"]).fit(disp=False)
    elif kind == "glum formula":
        frequency = glum.GeneralizedLinearRegressor(
            family="poisson", formula="claims ~ vehicle + log(age)", **options
        )
        frequency.fit(rows, offset=np.log(rows["exposure"]))
    elif kind == "glum frame":
        frequency = glum.GeneralizedLinearRegressor(family="poisson", **options)
        frequency.fit(
            rows[["vehicle", "log_age"]], rows["claims"] / rows["exposure"], rows["exposure"]
        )
        severity = glum.GeneralizedLinearRegressor(family="gamma", **options)
        severity.fit(some[["vehicle"]], some["cost"] / some["claims"], some["claims"])
    fit = geozone.fit(
        rows, book.geography, zones=4, frequency_model=frequency, severity_model=severity
    )
    assert_same(fit, formula_model, rtol=1e-4)
    assert set(fit.refit["refitted"]) == {"all coefficients"}
    ours, theirs = (
        t.query("tariff == 'refit' and factor == 'zone'")
        for t in (fit.tariff, formula_model.tariff)
    )
    assert ours["rate"].tolist() == pytest.approx(theirs["rate"].tolist(), rel=1e-4)


def test_a_penalised_model_stays_an_offset_and_a_foreign_offset_is_refused(book, fit):
    rows = book.policies
    lasso = glum.GeneralizedLinearRegressor(family="poisson", alpha=0.01)
    lasso.fit(rows[["age"]], rows["claims"], offset=np.log(rows["exposure"]))
    expected = rows.assign(pred_claims=lasso.predict(rows[["age"]]) * rows["exposure"])
    assert_same(fit(frequency_model=lasso), fit(expected))
    with pytest.raises(InputError, match="offset that is not the log"):
        fit(frequency_model=oracle("frequency", rows, "vehicle", np.log(rows["age"])))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("vehicel", "Did you mean 'vehicle'"),
        ("bs(agee, df=4)", "Did you mean 'age'"),
        ("age +", "Cannot use the formula"),
        ("claims ~ age", "right-hand side"),
        ("log(age - 18)", "undefined.*age = 18"),
        ("C(policy)", "limit is 5,000"),
        ("bs(age, df=100000000)", "limit is 5,000"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), "more than 500 terms"),
    ],
)
def test_a_bad_formula_is_explained(fit, formula, message):
    with pytest.raises(InputError, match=message):
        fit(frequency_formula=formula)


def test_factors_from_csv_and_high_powers(book, fit, files):
    formula = "vehicle + C(year) + I(year**6 / 1e19 * age)"
    assert_same(
        fit("policies.csv", frequency_formula=formula), fit(frequency_formula=formula), 1e-5
    )
    rows = book.policies.assign(
        x=book.policies["year"].astype(float) ** 6 / 1e19 * book.policies["age"]
    )
    assert_same(
        fit(rows, frequency_formula="vehicle + C(year) + x"), fit(frequency_formula=formula), 1e-5
    )


def test_repeated_terms_empty_levels_huge_values_and_nil_claims(book, fit):
    rows = book.policies.assign(twin=book.policies["vehicle"], value=book.policies["age"] * 1e7)
    rows.loc[rows.index[rows["claims"] == 0][:20], ["vehicle", "twin"]] = "tractor"
    rows.loc[rows.index[rows["claims"] == 1][:200], "cost"] = 0
    result = fit(rows, frequency_formula="vehicle + twin + value", severity_formula="vehicle")
    plain = fit(rows, frequency_formula="vehicle + age", severity_formula="vehicle")
    assert_same(result, plain, rtol=1e-5)
    assert "twin[sport]" in " ".join(result.warnings)
    assert "almost nothing" in " ".join(result.warnings)
    sport = rows.query("vehicle == 'sport'")
    estimates = result.coefficients.query("model == 'base' and component == 'severity'").set_index(
        "term"
    )["estimate"]
    assert np.exp(estimates["Intercept"] + estimates["vehicle[sport]"]) == pytest.approx(
        sport["cost"].sum() / sport["claims"].sum()
    )


@pytest.mark.slow
def test_joint_separates_a_factor_from_the_place_that_it_mimics():
    book, random = small_book(4, policies=60_000, frequency_spread=0.4), np.random.default_rng(0)
    rows, truth = book.policies, book.truth.set_index("district")["frequency_relativity"]
    place = np.log(rows["district"].map(truth))
    rows = rows.assign(
        garage=np.where(place + random.normal(0, 0.15, len(rows)) > 0, "street", "own")
    )
    for i in range(8):  # none of these has any effect either
        rows[f"f{i}"] = pd.qcut(place + random.normal(0, 0.4, len(rows)), 6, labels=list("abcdef"))
    formula = "vehicle + log(age) + garage + " + " + ".join(f"f{i}" for i in range(8))
    fits = [
        geozone.fit(rows, book.geography, frequency_formula=formula, target="frequency", joint=j)
        for j in (False, True)
    ]
    slopes = [
        np.polyfit(np.log(truth), np.log(fit.districts["smooth_frequency"]), 1)[0] for fit in fits
    ]
    assert slopes[0] < 0.3
    assert 0.7 < slopes[1] < 1.1  # the prior still shrinks what nine proxies leave of the map
    assert "did not settle" not in " ".join(fits[1].warnings)


def test_joint_without_smoothing_equals_a_glm_with_district_dummies(book, fit):
    rows = book.policies.assign(
        age=book.policies["age"] + book.policies["district"].astype(int) - 1000
    )
    result = fit(rows, frequency_formula="age", joint=True, method="raw", target="frequency")
    expected = oracle("frequency", rows, "age + C(district)").params.filter(like="district")
    ours = np.log(result.districts["smooth_frequency"])
    assert (ours[1:] - ours[0]).tolist() == pytest.approx(expected.tolist(), abs=2e-3)


def premium_from(tariff, rows):
    premium = tariff["rate"].iat[0] * rows["exposure"]
    for factor, table in tariff[1:].groupby("factor"):
        levels = rows[factor.split(":")].astype(str).agg(":".join, axis=1)
        premium = premium * levels.map(table.set_index("level")["rate"])
    return premium.to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["refit", "restricted"])
@pytest.mark.parametrize("formula", ["vehicle + bs(age, df=4)", "vehicle * np.log(age)"])
def test_base_rate_times_factors_is_the_models_premium(book, fit, kind, formula):
    result = fit(
        frequency_formula=formula, severity_formula="vehicle", loss_ratio=0.8, base="largest"
    )
    rows, expected = result.apply(book.policies), 1 / 0.8
    for component, own in (("frequency", formula), ("severity", "vehicle")):
        offset = np.log(rows[f"{component}_relativity"]) * (kind == "restricted")
        glm = oracle(component, rows, own + " + C(zone)" * (kind == "refit"), offset)
        expected = expected * glm.predict(rows, offset=offset)
    tariff = result.tariff.query("tariff == @kind")
    assert premium_from(tariff, rows) == pytest.approx(
        (expected * rows["exposure"]).to_numpy(), rel=1e-5
    )
    largest = tariff.loc[tariff[1:].groupby("factor")["exposure"].idxmax()]
    assert largest["relativity"].to_numpy() == pytest.approx(1)


@pytest.mark.slow
def test_the_tariff_follows_a_rebase_and_a_review(book, formula_model, tmp_path):
    rows = formula_model.apply(book.policies)
    before = premium_from(formula_model.tariff.query("tariff == 'restricted'"), rows)
    geozone.export(formula_model, out=tmp_path, base=1, formats="parquet")
    tariff = pd.read_parquet(tmp_path / "tariff.parquet").query("tariff == 'restricted'")
    assert tariff.query("factor == 'zone'")["rate"].iat[0] == pytest.approx(1)
    assert premium_from(tariff, rows) == pytest.approx(before)
    reviewed = geozone.review(
        formula_model, pd.DataFrame({"district": ["01001", "01002"], "zone": [4, 1]})
    )
    zones = reviewed.tariff.query("factor == 'zone'")["rate"]
    assert zones.tolist() == pytest.approx(reviewed.zones["relativity"].tolist())
    after = premium_from(reviewed.tariff, reviewed.apply(book.policies))
    assert after.sum() == pytest.approx(before.sum(), rel=1e-3)
