import numpy as np
import pandas as pd
import pytest
from support import assert_same, small_book

import geozone
from geozone import InputError, stages

THEFT = {"claims": "thefts", "cost": "stolen", "pred_claims": "pred_thefts", "cover": "insured"}
PERILS = [{"name": "liability"}, {"name": "theft", **THEFT, "cap": 20_000}]


@pytest.fixture(scope="module")
def policies(book):
    random, rows = np.random.default_rng(0), book.policies
    insured = random.random(len(rows)) < 0.6
    thefts = random.poisson(0.2 * rows["exposure"] * np.where(rows["district"] < "01025", 2, 0.6))
    stolen = random.gamma(thefts * 2, rows["pred_mean_cost"] / 2)
    own = pd.DataFrame({"thefts": thefts, "stolen": stolen, "pred_thefts": 0.2 * rows["exposure"]})
    return rows.join(own[insured]).assign(insured=np.where(insured, "yes", "no"))


def test_perils_combine_by_expected_cost(policies, fit):
    result = fit(policies, perils=PERILS)
    rows = result.apply(policies)
    costs = {"liability": rows["pred_claims"], "theft": rows["pred_thefts"].fillna(0)}
    costs = {name: claims * rows["pred_mean_cost"] for name, claims in costs.items()}
    for name, cost in costs.items():
        assert cost @ rows[f"relativity_{name}"] == pytest.approx(cost.sum())
    priced = sum(cost * rows[f"relativity_{name}"] for name, cost in costs.items())
    combined = priced.groupby(rows["zone"]).sum() / sum(costs.values()).groupby(rows["zone"]).sum()
    assert combined.tolist() == pytest.approx(result.zones["relativity"].tolist())
    assert result.zones["claims"].sum() == policies[["claims", "thefts"]].sum().sum()


def test_separate_perils_equal_separate_studies(policies, fit, model, tmp_path):
    results = fit(policies, perils=PERILS, separate_perils=True, out=tmp_path, no_report=True)
    assert_same(results["liability"], model)
    assert_same(geozone.load(tmp_path / "theft"), fit(policies, cap=20_000, **THEFT))


@pytest.mark.slow
def test_perils_go_through_every_later_step(policies, fit, tmp_path):
    perils = [PERILS[0], PERILS[1] | {"frequency_formula": "vehicle", "severity_formula": "1"}]
    result = fit(policies, perils=perils, validate=True, folds=2, resamples=50, out=tmp_path)
    assert result.validation.verdict.startswith("The zones hold")
    reviewed = geozone.review(tmp_path, pd.DataFrame({"district": ["01001"], "zone": [1]}))
    assert geozone.monitor(reviewed, policies, period="year", resamples=50).decision == "keep"
    assert not geozone.impact(reviewed, policies, current=reviewed).policies["change"].any()
    assert "territories.xlsx" in geozone.export(tmp_path, base="largest")


def test_a_claim_without_cover_is_refused(policies, fit):
    with pytest.raises(InputError, match="without the cover"):
        fit(policies.assign(thefts=policies["thefts"].fillna(1)), perils=PERILS)
    with pytest.raises(InputError, match="cannot set 'zones'"):
        fit(policies, perils=[{"name": "a", "zones": 3}])


def test_the_stages_make_up_fit(book, model):
    totals = stages.aggregate(book.policies, book.geography)
    surfaces = stages.smooth(totals, book.geography)
    zoning = stages.zone(totals, surfaces, book.geography, zones=5)
    pd.testing.assert_frame_equal(stages.price(totals, surfaces, zoning), model.zones)


def test_a_simulation_follows_its_seed():
    pd.testing.assert_frame_equal(small_book(5).policies, small_book(5).policies)
    assert not small_book(5).truth.equals(small_book(6).truth)
