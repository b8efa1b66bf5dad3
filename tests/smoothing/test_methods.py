"""Each method against the truth that a simulation was drawn from."""

import numpy as np
import pandas as pd
import pytest
from support import centres, grid, redraw, small_book

import geozone
from geozone.geography.sphere import to_degrees

METHODS = ["auto", "gam", "mrf", "loess", "pygam"]


def agreement(fit, book, component):
    logs = np.log([fit.districts[f"smooth_{component}"], book.truth[f"{component}_relativity"]])
    return np.corrcoef(logs)[0, 1], np.polyfit(*logs, 1)[0]


@pytest.mark.parametrize("method", METHODS)
def test_both_surfaces_are_recovered_at_their_true_size(method):
    book = small_book(1, grid(12), policies=100_000, severity_spread=0.2)
    fit = geozone.fit(book.policies, book.geography, method=method)
    for component in ("frequency", "severity"):
        correlation, slope = agreement(fit, book, component)
        assert correlation > 0.85
        assert 0.8 < slope < 1.3
    assert (fit.smoothing["moran_after"] < fit.smoothing["moran_before"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_noise_gives_a_flat_map(method):
    books = [small_book(seed, frequency_spread=0, severity_spread=0) for seed in range(5)]
    fits = [geozone.fit(book.policies, book.geography, method=method) for book in books]
    flat = [fit for fit in fits if len(fit.zones) == 1]
    assert len(flat) >= 3
    assert flat[0].zone_table["relativity"].to_numpy() == pytest.approx(1)
    assert "no spatial signal" in flat[0].warnings[-1]
    assert (flat[0].districts["smooth_upper"] > 1).all()


@pytest.mark.slow
def test_intervals_cover_the_truth():
    covered, zones_covered = [], []
    for seed in range(10):
        book = small_book(seed, grid(12), policies=60_000, tail=1.5)
        fit = geozone.fit(book.policies, book.geography)
        districts, zones = fit.districts, fit.zones.set_index("zone")
        truth = book.truth["relativity"]
        truth = truth / np.average(truth, weights=districts["pred_cost"])
        covered.append(truth.between(districts["smooth_lower"], districts["smooth_upper"]).mean())
        by_zone = (truth * districts["pred_cost"]).groupby(districts["zone"]).sum()
        zones_covered += list((by_zone / zones["pred_cost"]).between(zones.lower, zones.upper))
    assert 0.90 < np.mean(covered) < 0.98
    assert np.mean(zones_covered) > 0.85


def test_raw_is_the_ratio_and_is_safe_without_claims(book, fit):
    policies = book.policies[book.policies["district"] != "01002"].copy()
    policies.loc[policies["district"] == "01001", ["claims", "cost"]] = 0
    districts = fit(policies, method="raw", target="frequency").districts
    ratio = districts["smooth_frequency"] / (districts["claims"] / districts["pred_claims"])
    assert ratio[2:].to_numpy() == pytest.approx(ratio[2])
    assert 0 < districts["smooth_frequency"][0] < 0.2
    assert districts["raw_relativity"][0] == 0
    assert np.isnan(districts["raw_relativity"][1])
    assert districts["smooth_frequency"][1] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_loess_does_not_mistake_thin_districts_for_cheap_ones():
    places, random = centres(grid(50)), np.random.default_rng(0)
    expected = np.where(places["lon"] < 6.5, 0.3, 10.0)
    truth = np.exp(0.3 * np.sin(places["lat"] * 2))
    totals = places.assign(pred_claims=expected, claims=random.poisson(expected * truth))
    fit = geozone.fit(totals.assign(exposure=expected * 10), method="loess")
    error = np.log(fit.districts["smooth_frequency"] / truth).groupby(expected).mean()
    assert abs(error.diff().iat[1]) < 0.1


def test_one_huge_claim_does_not_paint_a_district_red(book, model, fit):
    policies = book.policies.copy()
    policies.loc[policies["claims"].eq(1).idxmax(), "cost"] = 2e7
    result = fit(policies)
    change = result.districts["smooth_relativity"] / model.districts["smooth_relativity"]
    assert change.between(0.96, 1.04).all()
    assert result.districts["capped_cost"].sum() == pytest.approx(policies["cost"].sum())
    assert result.zones["cost"].sum() == pytest.approx(policies["cost"].sum())


@pytest.mark.parametrize("cap", [5000, 0.95, "95%"])
def test_a_cap_equals_capping_by_hand(book, fit, cap):
    # With one predicted mean cost, capping the predictions too changes no ratio between districts.
    policies = book.policies.assign(
        claims=book.policies["claims"].clip(upper=1), pred_mean_cost=2e3
    )
    sizes = policies["cost"][policies["claims"] > 0]
    limit = 5000 if cap == 5000 else np.quantile(sizes, 0.95, method="inverted_cdf")
    by_hand = fit(policies.assign(cost=policies["cost"].clip(upper=limit)), cap="none").zones
    capped = fit(policies, cap=cap).zones
    for column in ("relativity", "refit_severity"):
        assert capped[column].to_numpy() == pytest.approx(by_hand[column].to_numpy(), rel=1e-3)
    assert capped["cost"].sum() == pytest.approx(policies["cost"].sum())


def test_a_large_town_earns_its_own_credibility():
    book = small_book(2, policies=100_000, frequency_spread=0.05)
    town = book.policies["district"].mode()[0]
    policies = redraw(book, 0, frequency=np.where(book.policies["district"] == town, 1.8, 1))
    fit = geozone.fit(policies, book.geography, target="frequency", method="mrf", no_urbanity=True)
    own = fit.districts.set_index("district").loc[town]
    assert own["smooth_frequency"] == pytest.approx(own["raw_relativity"], rel=0.05)


def test_repeat_claimants_are_not_taken_for_geography():
    book = small_book(0, grid(30), frequency_spread=0, severity_spread=0)
    for seed in range(3):
        frailty = np.random.default_rng(seed).gamma(0.3, 1 / 0.3, len(book.policies))
        fit = geozone.fit(redraw(book, 1, frequency=frailty), book.geography, target="frequency")
        # Read as districts' own effects, these policies would give a spread of about 0.3.
        assert np.log(fit.districts["smooth_frequency"]).std() < 0.08


@pytest.mark.parametrize("method", ["auto", "gam", "mrf"])
def test_a_covariate_is_found_and_prices_empty_districts(method, tmp_path):
    shapes, random = grid(12), np.random.default_rng(0)
    shapes["crime"] = random.normal(size=len(shapes))
    book = small_book(0, shapes, policies=60_000, frequency_spread=0)
    crime = book.policies["district"].map(shapes.set_index("district")["crime"])
    policies = redraw(book, 1, frequency=np.exp(0.25 * crime))[book.policies["district"] > "01020"]
    options = {"covariates": "crime", "method": method, "target": "frequency"}
    fit = geozone.fit(policies, shapes, **options)
    slope = np.polyfit(shapes["crime"][:20], np.log(fit.districts["smooth_frequency"][:20]), 1)[0]
    assert slope == pytest.approx(0.25, abs=0.04)
    shapes[["district", "crime"]].to_csv(tmp_path / "crime.csv", index=False)
    other = geozone.fit(policies, grid(12), district_table=tmp_path / "crime.csv", **options)
    pd.testing.assert_frame_equal(fit.zones, other.zones)


def test_urbanity_is_used_only_where_it_helps():
    book = small_book(0, grid(15), policies=100_000, frequency_spread=0)
    size = book.policies.groupby("district")["exposure"].transform("sum")
    urban = redraw(book, 1, frequency=(size / size.mean()) ** 0.2)

    def used(policies, **options):
        fit = geozone.fit(policies, book.geography, target="frequency", **options)
        assert ("urbanity" in repr(fit)) == fit.smoothing["urbanity"][0]
        return fit.smoothing["urbanity"][0]

    assert used(urban)
    assert not used(urban, no_urbanity=True)
    assert not used(book.policies)


@pytest.mark.parametrize("method", ["auto", "loess"])
def test_turning_the_globe_changes_nothing(book, fit, method):
    from scipy.spatial.transform import Rotation

    points = book.geography.points + np.random.default_rng(0).normal(0, 1, (64, 3))
    turned = Rotation.from_euler("zxy", [175.6, 10, 15], degrees=True).apply(points)
    results = []
    for lat, lon in map(to_degrees, (points, turned)):
        places = pd.DataFrame({"district": book.geography.codes, "lat": lat, "lon": lon})
        results.append(fit(shapes=places, method=method).districts["smooth_relativity"])
    assert results[0].to_numpy() == pytest.approx(results[1].to_numpy(), rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "gam", "mrf", "loess", "raw"])
@pytest.mark.parametrize("lon", [[4, 4.5, 5], [4, 4, 5], [4, 4, 4]])
def test_three_districts_in_line_or_at_one_centre(method, lon):
    totals = pd.DataFrame({"district": list("abc"), "lat": 50, "lon": lon, "exposure": 1e4})
    fit = geozone.fit(totals.assign(claims=[500, 1000, 2000]), method=method)
    assert fit.zone_table["relativity"].is_monotonic_increasing
    assert np.average(fit.zone_table["relativity"]) == pytest.approx(1)
    if method in ("auto", "mrf", "raw"):
        assert fit.zone_table["relativity"].tolist() == pytest.approx(
            [3 / 7, 6 / 7, 12 / 7], rel=0.02
        )


def test_polygon_neighbours_with_islands():
    shapes = pd.concat(
        [grid(6), grid(3, 9).assign(district=list("abcdefghi")), grid(1, 20).assign(district="z")]
    )
    book = small_book(0, shapes, policies=60_000)
    fit = geozone.fit(book.policies, shapes, method="mrf", neighbours="polygons")
    assert agreement(fit, book, "frequency")[0] > 0.9


@pytest.mark.parametrize("method", ["auto", "gam"])
@pytest.mark.parametrize("empty", ["scattered", "together"])
@pytest.mark.slow
def test_huge_districts_without_a_claim_do_not_stop_the_fit(method, empty):
    random = np.random.default_rng(1)
    x, y = np.divmod(np.arange(400), 20)
    exposure = 1e7 * random.lognormal(0, 1, 400)
    claiming = random.random(400) > 0.55 if empty == "scattered" else x > 10
    totals = pd.DataFrame({"district": np.arange(400), "lat": 50 + y / 20, "lon": 4 + x / 12})
    totals = totals.assign(exposure=exposure, claims=random.poisson(exposure * claiming))
    fit = geozone.fit(totals, method=method)
    smooth = fit.districts.set_index("district")["smooth_frequency"][totals["district"].astype(str)]
    priced = smooth.to_numpy() * exposure
    assert priced.sum() == pytest.approx(exposure.sum(), rel=0.01)
    assert priced[claiming].sum() > 0.9 * priced.sum()
