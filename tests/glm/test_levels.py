"""The lines of a tariff, against statsmodels on simulated policies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from engine import premium_from
from support import centres, grid

import geozone
from geozone import InputError
from geozone.glm.levels import TOLERANCE
from geozone.pricing.premiums import Premiums, has_whole_tariff

PLACES = centres(grid(3))


@pytest.fixture(scope="module")
def homes():
    random, size = np.random.default_rng(0), 5000
    district = random.integers(9, size=size)
    rows = pd.DataFrame(
        {
            "district": PLACES["district"].to_numpy()[district],
            "exposure": 1.0,
            "value": (2e5 * random.lognormal(0, 1, size)).round(-1),
            "area": random.uniform(40, 300, size),
            "age": random.integers(18, 80, size),
            "floors": random.choice([1, 2, 4], size),
            "roof": random.choice(["slate", "thatch", "tile"], size, p=[0.39, 0.01, 0.6]),
        }
    )
    mean = 0.5 * (rows["value"] / 2e5) ** 0.6 * np.where(rows["roof"] == "thatch", 3, 1)
    claims = random.poisson(mean * np.exp(district / 9 - rows["age"] / 100))
    return rows.assign(claims=claims, cost=random.gamma(2 * claims, 500))


def fitted(rows, formula, **options):
    options = {"method": "raw", "zones": 2, "severity_formula": "1", "cap": "none"} | options
    return geozone.fit(rows, PLACES, frequency_formula=formula, **options)


def claims_tariff(model):
    return model.tariff.query("tariff == 'restricted'").assign(rate=lambda t: t["frequency"])


def zoned(model, rows):
    return rows.merge(model.zone_table, on="district")


def oracle(model, rows, formula):
    """Yearly claims for any policies, from the same GLM with the zones as an offset."""
    rows = zoned(model, rows)
    offset = np.log(rows["frequency_relativity"])
    glm = smf.glm(f"claims ~ {formula}", rows, family=sm.families.Poisson(), offset=offset)
    glm = glm.fit(tol=1e-12)
    return lambda others: (glm.predict(others) * others["frequency_relativity"]).to_numpy()


@pytest.mark.parametrize(
    "formula",
    [
        "roof * np.log(value)",
        "bs(area, df=5)",
        "np.log(value) + age:np.log(value)",
        "I(value > 250000) + np.minimum(area, 100)",
    ],
)
def test_every_policy_and_every_value_between_is_within_the_tolerance(homes, formula):
    model, random = fitted(homes, formula), np.random.default_rng(1)
    assert not [warning for warning in model.warnings if "tariff" in warning]
    unseen = homes.assign(
        roof=random.choice(["slate", "thatch", "tile"], len(homes)),
        value=np.geomspace(homes["value"].min(), homes["value"].max(), len(homes)).round(),
        area=random.uniform(homes["area"].min(), homes["area"].max(), len(homes)),
    )
    rows, tariff = zoned(model, pd.concat([homes, unseen])), claims_tariff(model)
    expected = oracle(model, homes, formula)(rows)
    assert premium_from(tariff, rows) == pytest.approx(expected, rel=TOLERANCE)
    assert tariff.groupby("factor")["exposure"].sum().tolist() == pytest.approx(
        [len(homes)] * tariff["factor"].nunique()
    )


def test_a_straight_line_through_the_rates_is_within_the_tolerance_too(homes):
    model = fitted(homes, "np.log(value)")
    rows, tariff = zoned(model, homes), claims_tariff(model)
    table = tariff.query("factor == 'value'")
    factor = np.interp(rows["value"], table["level"].astype(float), table["rate"])
    ours = tariff["rate"].iat[0] * factor * rows["frequency_relativity"].to_numpy()
    assert ours == pytest.approx(oracle(model, homes, "np.log(value)")(rows), rel=TOLERANCE)
    assert len(table) < 300


def test_a_term_that_no_grid_can_describe_is_listed_at_the_values_seen(homes):
    rows = homes.assign(licensed=homes["age"] - 1 - np.arange(len(homes)) % 10)
    model = fitted(rows, "np.log(age - licensed)")
    assert "only at the values seen" in " ".join(model.warnings)
    rows = zoned(model, rows)
    ours = Premiums(model).before_zone(rows)[""] * rows["frequency_relativity"]
    expected = oracle(model, rows[[*homes, "licensed"]], "np.log(age - licensed)")(rows)
    assert ours.to_numpy() == pytest.approx(expected * claims_tariff(model)["severity"].iat[0])


@pytest.mark.parametrize("right", [True, False])
def test_cut_makes_the_bands_that_pandas_makes(homes, right):
    model = fitted(homes, f"roof + cut(age, [25, 40, 65], right={right}) * C(floors)")
    band = pd.cut(homes["age"], [0, 25, 40, 65, 99], right=right).astype(str)
    rows, tariff = homes.assign(band=band), claims_tariff(model)
    expected = oracle(model, rows, "roof + band * C(floors)")(zoned(model, rows))
    assert premium_from(tariff, zoned(model, rows)) == pytest.approx(expected, rel=1e-5)
    line = tariff.query("factor == 'age:floors'").iloc[3]
    assert line[["level", "lookup", "band_from", "band_to"]].tolist() == [
        "(25, 40]:1" if right else "[25, 40):1",
        "band:exact",
        25,
        40,
    ]


def test_empty_bands_join_a_neighbour_and_two_cuts_share_one_table(homes):
    rows = homes[~homes["age"].between(41, 45)]
    model = fitted(
        rows, "cut(age, [17, 25, 40, 45, 100, np.inf])", severity_formula="cut(age, [30])"
    )
    assert "No policy has age in '(40, 45]'" in " ".join(model.warnings)
    table = model.tariff.query("tariff == 'restricted' and factor == 'age'")
    assert table["level"].tolist() == ["(-inf, 25]", "(25, 30]", "(30, 45]", "(45, inf)"]
    assert table["frequency"].iat[1] == pytest.approx(table["frequency"].iat[2])
    assert table["severity"].iat[0] == pytest.approx(table["severity"].iat[1])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cut(age, [40, 25])", "rising breaks"),
        ("cut(age, 4)", "rising breaks"),
        ("cut(age / 2, [20])", "takes a column"),
        ("cut(age, [area])", "rising breaks"),
        ("cut(age, [25], labels=['a', 'b'])", "rising breaks"),
        ("cut(roof, [1])", "roof holds text"),
        ("cut(age, [100])", "18 to 79, which is all in one band"),
    ],
)
def test_a_bad_cut_is_explained(homes, formula, message):
    with pytest.raises(InputError, match=message):
        fitted(homes, formula)


def test_a_negative_binomial_tariff_collects_the_claims_observed(homes):
    random = np.random.default_rng(2)
    exposure = np.where(random.random(len(homes)) < 0.02, 100.0, 1.0)
    mean = exposure * np.where(exposure > 1, 0.15, 0.25) * random.gamma(1, 1, len(homes))
    rows = homes.assign(exposure=exposure, claims=random.poisson(mean))
    rows["cost"] = 1000.0 * rows["claims"]
    model = fitted(rows, "C(floors)", family="negative-binomial")
    for _, tariff in model.tariff.groupby("tariff"):
        assert premium_from(tariff, zoned(model, rows)).sum() == pytest.approx(rows["cost"].sum())


def test_a_stored_tariff_prices_what_it_can_and_counts_the_rest(homes, tmp_path):
    model = fitted(
        homes, "roof + C(floors) + np.log(value)", loss_ratio=0.5, out=tmp_path, no_report=True
    )
    rows = zoned(model, homes[:5])
    expected = premium_from(model.tariff.query("tariff == 'restricted'"), rows)
    quotes = rows.assign(floors=["3", *(f"0{n}" for n in rows["floors"][1:])])
    quotes.loc[1, "value"], quotes.loc[2, "value"] = np.nan, 1e12
    stored = geozone.load(tmp_path)
    premiums = Premiums(stored)
    ours = premiums.before_zone(quotes)[""] * rows["relativity"].to_numpy()
    assert has_whole_tariff(stored)
    assert np.isnan(ours).tolist() == [True, True, False, False, False]
    assert ours[3:] == pytest.approx(expected[3:], rel=1e-12)
    with pytest.warns(geozone.GeozoneWarning) as warned:
        premiums.warn()
    said = " ".join(str(warning.message) for warning in warned)
    assert "floors of 1 row, such as '3'" in said
    assert "value of 1 row lies outside" in said
