"""Following the exported tariff gives the model's premiums, under seeded mixes of the options."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from engine import premium_from
from support import centres, grid, read_csv

import geozone
from geozone.glm.levels import TOLERANCE

PLACES = centres(grid(4))
#: Each of geozone's formulas, and the same model for statsmodels.
FORMULAS = {
    "fuel + np.log(value)": "fuel + np.log(value)",
    "fuel * np.log(value) + age": "fuel * np.log(value) + age",
    "cut(age, [30, 60]) + fuel": "I(age > 30) + I(age > 60) + fuel",
}
CHOICES = {
    "formula": list(FORMULAS),
    "perils": [("own",), ("own", "theft")],
    "base": ["average", "largest", 1],
    "relativities": ["smoothed", "refit"],
    "joint": [False, True],
    "family": ["poisson", "negative-binomial"],
    "cap": ["auto", "none", 4000],
    "period": [None, "year"],
    "loss_ratio": [None, 0.7],
    "review": ["none", "move", "select"],
    "exported": [{}, {"base": 2, "loss_ratio": 0.6}],
}
CASES = 6


def chosen(case):
    """Each run of six cases has every value of every option."""
    random = np.random.default_rng(case // CASES)
    return {k: v[random.permutation(CASES)[case % CASES] % len(v)] for k, v in CHOICES.items()}


def simulated(seed, size=4000):
    random = np.random.default_rng(seed)
    place = random.integers(16, size=size)
    rows = pd.DataFrame(
        {
            "district": PLACES["district"].to_numpy()[place],
            "exposure": random.uniform(0.1, 1, size),
            "year": random.choice([2024, 2025], size),
            "age": random.integers(18, 80, size),
            "fuel": random.choice(["diesel", "lpg", "petrol"], size, p=[0.4, 0.1, 0.5]),
            "value": 2e4 * random.lognormal(place / 40, 0.5),
            "own_cover": 1,
            "theft_cover": (random.random(size) < 0.7).astype(int),
        }
    )
    for peril, slope, mean in (("own", 0.3, 1500), ("theft", 0.6, 600)):
        rate = np.exp(slope * (place % 4 - 2) - rows["age"] / 100) * (rows["value"] / 2e4) ** 0.3
        claims = random.poisson(rate * rows["exposure"] * random.gamma(4, 0.3, size))
        rows[f"{peril}_claims"] = claims = claims * rows[f"{peril}_cover"]
        scale = mean * np.exp(place // 4 / 8) * np.where(rows["fuel"] == "lpg", 1.5, 1)
        rows[f"{peril}_cost"] = random.gamma(2 * claims, scale / 2)
    return rows


def fitted(rows, case):
    columns = [
        {role: f"{p}_{role}" for role in ("claims", "cost", "cover")} for p in case["perils"]
    ]
    options = {k: case[k] for k in CHOICES.keys() - {"formula", "perils", "review", "exported"}}
    if len(columns) > 1:
        options["perils"] = [
            {"name": p} | own for p, own in zip(case["perils"], columns, strict=True)
        ]
    else:
        options |= columns[0]
    formulas = {"frequency_formula": case["formula"], "severity_formula": "fuel"}
    return geozone.fit(rows, PLACES, method="mrf", zones=3, **formulas, **options)


def reviewed(model, kind):
    if kind == "move":
        return geozone.review(model, pd.DataFrame({"district": ["01001", "01004"], "zone": [3, 1]}))
    if kind == "select":
        price = pd.DataFrame({"zone": [3], "relativity": model.zones["relativity"].iat[2] * 0.8})
        return geozone.review(model, select=price.assign(reason="market"), round=2)
    return model


def engine_premiums(tariff, zone_table, rows, perils):
    """By peril, what an engine charges from the two tables."""
    rows = rows.merge(zone_table[["district", "zone"]], how="left")
    tariff = tariff.query("tariff == 'restricted'")
    own = {p: tariff.query("peril == @p") if len(perils) > 1 else tariff for p in perils}
    return {p: premium_from(own[p], rows) * rows[f"{p}_cover"].to_numpy() for p in perils}


def glm_premiums(model, rows, peril, formula):
    """statsmodels' frequency times severity, each with the zone's relativity as an offset."""
    prices = model.peril_zones
    prices = prices.query("peril == @peril") if "peril" in prices else prices
    rows = rows.merge(model.zone_table[["district", "zone"]], how="left").merge(
        prices[["zone", "frequency_relativity", "severity_relativity"]], how="left"
    )
    claims, covered = rows[f"{peril}_claims"], rows[f"{peril}_cover"] == 1
    rows = rows.assign(n=claims, mean=rows[f"{peril}_cost"] / claims.clip(1))
    claims_offset = np.log(rows["exposure"] * rows["frequency_relativity"])
    cost_offset, paid = np.log(rows["severity_relativity"]), claims > 0
    poisson = {"family": sm.families.Poisson(), "offset": claims_offset[covered]}
    gamma = {"family": sm.families.Gamma(sm.families.links.Log()), "offset": cost_offset[paid]}
    frequency = smf.glm(f"n ~ {formula}", rows[covered], **poisson).fit(tol=1e-12)
    severity = smf.glm("mean ~ fuel", rows[paid], var_weights=claims[paid], **gamma).fit(tol=1e-12)
    premium = frequency.predict(rows, offset=claims_offset) * covered
    premium *= severity.predict(rows, offset=cost_offset)
    return premium.to_numpy()


@pytest.mark.parametrize(
    "seed",
    [*range(CASES), *(pytest.param(n, marks=pytest.mark.slow) for n in range(CASES, 5 * CASES))],
)
def test_the_export_gives_each_policy_its_premium_and_each_peril_its_total(seed, tmp_path):
    case, rows = chosen(seed), simulated(seed)
    first, perils = fitted(rows, case), case["perils"]
    model = reviewed(first, case["review"])
    if case["review"] == "select":  # a selected price belongs to its base
        case["exported"] = {k: v for k, v in case["exported"].items() if k != "base"}
    said = geozone.export(model, out=tmp_path, formats="csv", **case["exported"])
    assert "exposure times the restricted tariff's rates" in said
    assert "Multiply" not in said
    tables = (read_csv(tmp_path / f"{name}.csv") for name in ("tariff", "zone_table"))
    charged = engine_premiums(*tables, rows, perils)
    as_fitted = engine_premiums(first.tariff, first.zone_table, rows, perils)
    scored, stored_ratio = model.apply(rows), case["loss_ratio"] or 1
    loss_ratio = case["exported"].get("loss_ratio", stored_ratio)
    for peril in perils:
        expected_cost = charged[peril] * loss_ratio
        yearly = scored[f"tariff_premium_{peril}" if len(perils) > 1 else "tariff_premium"]
        assert expected_cost == pytest.approx(yearly * rows["exposure"] * stored_ratio, rel=1e-9)
        assert expected_cost.sum() == pytest.approx(as_fitted[peril].sum() * stored_ratio, rel=1e-9)
        # A Gamma GLM balances costs over their predictions, and so their total only nearly.
        assert expected_cost.sum() == pytest.approx(rows[f"{peril}_cost"].sum(), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_tariff_is_the_glm_that_statsmodels_fits_beside_the_zones(seed):
    plain = {"family": "poisson", "cap": "none", "period": None, "loss_ratio": None}
    case, rows = chosen(seed) | plain | {"formula": list(FORMULAS)[seed]}, simulated(seed)
    model = fitted(rows, case)
    charged = engine_premiums(model.tariff, model.zone_table, rows, case["perils"])
    for peril, premium in charged.items():
        expected = glm_premiums(model, rows, peril, FORMULAS[case["formula"]])
        assert premium == pytest.approx(expected, rel=TOLERANCE)
