"""Several periods: levels, what lasts, and events, against the truth of a simulation."""

import numpy as np
import pandas as pd
import pytest
from books import (
    CODES,
    DISTRICTS,
    EAST,
    MAP,
    SLOPE,
    WEST,
    X,
    Y,
    coverage,
    disc,
    fit,
    over_truth,
    policy_rows,
    price,
    smooth,
    warned,
    yearly_totals,
)

import geozone
from geozone import stages

HIT = disc(0.3, 0.6, 12)


def years(count, truth=SLOPE, struck=(), factor=8.0):
    risk = np.tile(truth, (count, 1))
    risk[np.ix_(struck, HIT)] *= factor
    return risk


def regional_swings(random, count, spread):
    angles = random.normal(0, 5, (count, 2, 20))
    phases = np.einsum("ad,tak->tdk", [X, Y], angles) + random.uniform(0, 7, (count, 1, 20))
    return np.exp(spread * np.cos(phases).sum(axis=2) / np.sqrt(10) - spread**2 / 2)


@pytest.fixture(scope="module")
def storm():
    policies = policy_rows(np.random.default_rng(1), years(5, struck=[1]))
    return policies, fit(policies, period="year")


def test_inflation_and_late_claims_in_a_growing_region_are_not_geography():
    random = np.random.default_rng(2)
    reported, prices = np.array([1, 1, 1, 1, 0.6]), 1.15 ** np.arange(5)
    policies = policy_rows(random, np.outer(reported, np.ones(DISTRICTS)), prices[:, None], 120_000)
    east = policies["district"].isin(CODES[X > 0.6])
    policies = policies[~east | (random.random(len(policies)) < 0.45 ** (2024 - policies["year"]))]
    by_period = fit(policies, period="year")
    for component, bias in (("frequency", 0.9), ("severity", 1.1)):
        pooled, cleared = (
            model.districts[f"smooth_{component}"] for model in (fit(policies), by_period)
        )
        assert abs(np.log(pooled[EAST].mean() / pooled[WEST].mean())) > 0.7 * abs(np.log(bias))
        assert cleared[EAST].mean() / cleared[WEST].mean() == pytest.approx(1, abs=0.03)
    for name, truth in (("frequency_level", reported), ("severity_level", prices)):
        levels = by_period.periods[name].to_numpy()
        assert levels / levels.mean() == pytest.approx(truth / truth.mean(), rel=0.07)


def test_a_clean_book_loses_nothing_by_its_periods():
    policies = yearly_totals(np.random.default_rng(0), years(5))
    by_period = fit(policies, period="year")
    assert smooth(by_period) == pytest.approx(smooth(fit(policies)), rel=1e-3)
    assert by_period.events.empty and by_period.lasting.empty


def test_a_storm_is_listed_and_left_out(storm):
    policies, model = storm
    (event,) = model.events.itertuples()
    struck = policies["district"].isin(event.codes.split("; ")) & (policies["year"] == 2021)
    assert (event.period, event.treatment) == ("2021", "left out")
    assert len(set(event.codes.split("; ")) ^ set(CODES[HIT])) <= 1
    assert [event.claims, event.cost] == pytest.approx(policies[struck][["claims", "cost"]].sum())
    assert event.ratio == pytest.approx(8, rel=0.2)
    assert event.excess_cost == pytest.approx(event.cost * 7 / 8, rel=0.05)
    assert over_truth(price(model), SLOPE, HIT) == pytest.approx(1, abs=0.1)
    assert warned(model, "Found 1 event")
    assert np.average(price(model), weights=model.districts["pred_cost"]) == pytest.approx(1)
    assert model.zones["claims"].sum() == policies["claims"].sum()
    assert (model.zones["refit_relativity"] / model.zones["relativity"]).between(0.85, 1.15).all()


def test_findings_survive_saving(storm, tmp_path):
    model = storm[1]
    model.save(tmp_path / "zones", no_report=True)
    loaded = geozone.load(tmp_path / "zones")
    for name in ("events", "periods", "district_findings", "district_periods"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(model, name))
    assert pd.read_csv(tmp_path / "zones/events.csv")["period"].tolist() == [2021]


def test_the_stages_give_the_prices_of_the_fit(storm):
    policies, model = storm
    geography = stages.read_geography(MAP)
    totals = stages.aggregate(policies, geography, period="year")
    with pytest.warns(geozone.GeozoneWarning, match="Found 1 event"):
        surfaces = stages.smooth(totals, geography)
    zones = stages.price(totals, surfaces, stages.zone(totals, surfaces, geography))
    pd.testing.assert_frame_equal(zones, model.zones)


@pytest.mark.slow
def test_spark_finds_the_same(storm, spark):
    policies = storm[0].assign(account=np.arange(len(storm[0])) // 50)
    options = {"period": "year", "group": "account"}
    local, remote = fit(policies, **options), fit(spark.createDataFrame(policies), **options)
    pd.testing.assert_frame_equal(remote.zone_table, local.zone_table)
    pd.testing.assert_frame_equal(remote.events, local.events)


def test_kept_events_are_priced_with_a_wide_interval(storm):
    model = fit(storm[0], period="year", keep_events=True)
    assert model.events["treatment"].tolist() == ["kept"]
    assert over_truth(price(model), SLOPE, HIT) > 1.8
    districts = model.districts[HIT]
    assert (districts["smooth_upper"] / districts["smooth_lower"]).median() > 4


def test_unnamed_years_are_pointed_out(storm):
    assert warned(fit(storm[0], target="frequency"), "'year' seems to hold several years")


@pytest.mark.parametrize("method", ["mrf", "gam", "loess", "raw"])
@pytest.mark.parametrize("count", [2, 4])
def test_every_method_leaves_a_storm_out(method, count):
    policies = yearly_totals(np.random.default_rng(3), years(count, struck=[1]), 40)
    model = fit(policies, period="year", method=method)
    assert over_truth(smooth(model), SLOPE, HIT) == pytest.approx(1, abs=0.12)


def test_formulas_leave_a_storm_out(storm):
    policies = storm[0].assign(kind=np.arange(len(storm[0])) % 2)
    model = fit(
        policies, period="year", frequency_formula="kind", severity_formula="kind", joint=True
    )
    assert over_truth(price(model), SLOPE, HIT) == pytest.approx(1, abs=0.1)


# Three bad years in five are not events but large swings, of which the map keeps most.
@pytest.mark.parametrize(
    ("struck", "factor", "least"),
    [(range(5), 2.0, 0.9), ([1, 3], 8.0, 0.9), ([0, 2, 4], 8.0, 0.75)],
)
def test_an_excess_that_recurs_stays(struck, factor, least):
    risk = years(5, np.ones(DISTRICTS), list(struck), factor)
    model = fit(yearly_totals(np.random.default_rng(4), risk), period="year")
    assert "left out" not in model.events["treatment"].tolist()
    assert least < over_truth(price(model), 1, HIT) / risk[:, HIT].mean() < 1.1


def test_several_storms_do_not_hide_one_another():
    areas, risk = [disc(0.2, 0.2, 10), disc(0.8, 0.3, 14), disc(0.5, 0.8, 8)], years(5)
    for period, area, factor in zip((0, 2, 2), areas, (4, 6, 3), strict=True):
        risk[period, area] *= factor
    model = fit(yearly_totals(np.random.default_rng(1), risk), period="year")
    assert model.events["period"].tolist() == ["2020", "2022", "2022"]
    for area in areas:
        assert over_truth(price(model), SLOPE, area) == pytest.approx(1, abs=0.1)


def test_a_storm_in_every_year_leaves_the_map_whole():
    random, risk = np.random.default_rng(1), years(5)
    for year in risk:
        year[disc(*random.random(2), 12)] *= random.uniform(3, 6)
    model = fit(yearly_totals(random, risk, 30), period="year")
    assert model.events["period"].nunique() == 5
    assert np.log(smooth(model) / SLOPE).std() < 0.05


def test_a_year_of_dear_claims_is_an_event_of_severity():
    dear = years(4, np.ones(DISTRICTS), [2], 5.0)
    model = fit(policy_rows(np.random.default_rng(5), years(4), dear), period="year")
    assert model.events[["period", "component"]].values.tolist() == [["2022", "severity"]]
    assert over_truth(model.districts["smooth_severity"], 1, HIT) == pytest.approx(1, abs=0.05)


def test_the_refit_allows_for_the_swings_of_districts():
    random = np.random.default_rng(6)
    risk = years(5) * random.gamma(1 / 0.09, 0.09, (5, DISTRICTS))
    model = fit(yearly_totals(random, risk, 40), period="year")
    assert model.refit["dispersion"].iat[0] == pytest.approx(1 + 0.09 * 40, rel=0.3)
    assert model.lasting["passing_sd"].iat[0] == pytest.approx(0.3, rel=0.2)


@pytest.mark.slow
def test_regional_weather_alone_gives_one_zone():
    counts = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        policies = yearly_totals(random, regional_swings(random, 5, 0.4), 60)
        counts.append([len(fit(policies, period=period).zones) for period in ("year", None)])
    by_period, pooled = np.transpose(counts)
    assert (by_period == 1).sum() >= 4 and (pooled > 1).all()


@pytest.mark.slow
def test_a_map_under_regional_weather_is_nearer_the_truth_and_covers_it():
    truth, errors, covered = SLOPE**2 / (SLOPE**2).mean(), [], []
    for seed in range(4):
        random = np.random.default_rng(seed)
        policies = yearly_totals(random, truth * regional_swings(random, 5, 0.4), 60)
        models = fit(policies, period="year"), fit(policies)
        errors.append([np.var(np.log(smooth(model) / truth)) for model in models])
        covered.append(coverage(models[0], truth))
    by_period, pooled = np.mean(errors, axis=0)
    assert by_period < 0.8 * pooled and np.mean(covered) > 0.85


def test_thin_and_lopsided_periods_do_no_harm():
    expected = np.full((4, DISTRICTS), 20.0)
    expected[0], expected[1, EAST], expected[3, ~EAST] = 1e-4, 0, 0
    policies = yearly_totals(np.random.default_rng(7), years(4), expected)
    model = fit(policies[policies["exposure"] > 0], period="year")
    assert model.events.empty and np.corrcoef(smooth(model), SLOPE)[0, 1] > 0.9
