import numpy as np
import pandas as pd
import pytest
import shapely
from support import assert_same, grid, small_book

import geozone
from geozone import InputError


@pytest.fixture(scope="module")
def speckled():
    book = small_book(3, grid(14), policies=60_000, own_spread=0.15)
    return lambda **options: geozone.fit(
        book.policies, book.geography, target="frequency", **options
    )


def touching_zones(fit):
    shapes = fit.geography.polygons
    pairs = shapely.STRtree(shapes).query(shapes, "touches")
    return pairs[0], fit.zone_table["zone"].to_numpy()[pairs]


@pytest.mark.parametrize("relativities", ["smoothed", "refit"])
@pytest.mark.parametrize("target", ["pure-premium", "frequency", "severity"])
def test_relativities_keep_the_total_premium(book, fit, target, relativities):
    result = fit(target=target, relativities=relativities, zones=3)
    rows = result.apply(book.policies)
    premium = rows["pred_claims"] * rows["pred_mean_cost"]
    assert premium @ rows["relativity"] == pytest.approx(premium.sum(), rel=1e-10)
    product = rows["frequency_relativity"] * rows["severity_relativity"]
    assert product.to_numpy() == pytest.approx(rows["relativity"].to_numpy())
    for component in {"frequency", "severity"} - {target}:
        assert (rows[f"{component}_relativity"] == 1).all() == (target != "pure-premium")
    exported = result.zones["relativity"].equals(result.zones["refit_relativity"])
    assert exported == (relativities == "refit")


def test_a_zone_is_priced_at_its_mean_of_the_surface(model):
    districts = model.districts
    cost = (
        (districts["smooth_relativity"] * districts["pred_cost"]).groupby(districts["zone"]).sum()
    )
    assert (cost.to_numpy() / model.zones["pred_cost"]).tolist() == pytest.approx(
        model.zones["relativity"].tolist()
    )
    assert model.zones["relativity"].is_monotonic_increasing


@pytest.mark.parametrize("base", ["largest", 2])
def test_rebasing(fit, model, base):
    result = fit(base=base)
    row = model.zones["exposure"].argmax() if base == "largest" else 1
    assert result.zones.loc[row, ["frequency_relativity", "relativity"]].tolist() == pytest.approx(
        [1, 1]
    )
    restored = result.zones["relativity"] * result.off_balance
    assert restored.tolist() == pytest.approx(model.zones["relativity"].tolist())
    assert f"{result.off_balance:.6f}" in repr(result)


def test_auto_finds_three_plateaus(book):
    totals = pd.DataFrame({"district": book.geography.codes, "exposure": 1e6})
    totals["claims"] = np.random.default_rng(0).poisson(np.resize([5e4, 1e5, 2e5], 64))
    fit = geozone.fit(totals, book.geography)
    assert fit.zone_table["zone"].tolist() == np.resize([1, 2, 3], 64).tolist()
    assert fit.zoning.choice["zones"].tolist() == [3, 4, 5, 6]


def test_minimum_share(speckled):
    fit = speckled(zones=5, min_zone_share=0.17)
    assert fit.zones["exposure_share"].min() >= 0.17
    assert fit.zoning.steps["captured"].diff().iat[-1] < 0


def test_cohesion_removes_specks_unless_the_evidence_is_strong(speckled):
    def specks(fit):
        district, (own, other) = touching_zones(fit)
        return 196 - len(set(district[own == other]))

    counts = [specks(speckled(zones=5, cohesion=strength)) for strength in (0, 0.5, 100)]
    assert counts[0] > counts[1] > counts[2] == 0


@pytest.mark.parametrize("step", [1, 2])
def test_max_step(speckled, step):
    fit = speckled(zones=6, max_step=step, cohesion=True, min_zone_share=0.05)
    assert np.abs(np.diff(touching_zones(fit)[1], axis=0)).max() == step
    assert len(fit.zones) == 6
    assert fit.zones["exposure_share"].min() >= 0.05
    assert fit.zoning.steps["step"].iat[-1] == f"--max-step {step}"


@pytest.mark.parametrize(("zones", "share"), [(5, None), (12, 0.02), (4, 0.15)])
def test_contiguous(speckled, zones, share):
    fit = speckled(zones=zones, contiguous=True, min_zone_share=share)
    for zone in range(1, zones + 1):
        assert (
            shapely.union_all(fit.geography.polygons[fit.zoning.zone == zone]).geom_type
            == "Polygon"
        )
    assert fit.zones["relativity"].is_monotonic_increasing
    assert fit.zones["exposure_share"].min() >= (share or 0.02)
    assert fit.zoning.steps["captured"].iat[-1] > 0.4


def test_breaks(speckled):
    districts = speckled(breaks="0.85,1,1.2").districts
    expected = np.searchsorted([0.85, 1, 1.2], districts["smooth_relativity"]) + 1
    assert districts["zone"].tolist() == expected.tolist()
    shares = speckled(breaks="equal-exposure", zones=4).zones["exposure_share"]
    assert shares.to_numpy() == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"zones": 5, "min_zone_share": 0.25}, "cannot be cut into 5 bands"),
        ({"breaks": [1, 9]}, "leaves 1 band empty"),
        ({"breaks": [1, 0.9]}, "rising"),
        ({"breaks": [1], "contiguous": True}, "cannot follow `breaks`"),
        ({"zones": 30, "max_step": 1}, "Raise `max_step`"),
        ({"zones": 3, "base": 4}, "not a zone"),
    ],
)
def test_impossible_constraints_are_refused(speckled, options, reason):
    with pytest.raises(InputError, match=reason):
        speckled(**options)


def moves(*rows):
    return pd.DataFrame(rows, columns=["district", "zone", "reason"])


def test_review_moves_just_those_districts_and_rebalances(model, fit, tmp_path):
    code = model.zone_table.query("zone == 5")["district"].iat[0]
    model.save(tmp_path, no_report=True)
    result = geozone.review(tmp_path, moves((code, 1, "sales")))
    changed = result.zone_table["zone"] != model.zone_table["zone"]
    assert result.zone_table["district"][changed].tolist() == [code]
    assert result.off_balance == pytest.approx(1, abs=1e-12)
    assert result.zones["relativity"][0] > model.zones["relativity"][0]
    assert result.zoning.steps["deviance_gain"].diff().iat[-1] < 0
    assert result.districts.loc[changed, ["fitted_zone", "override_reason"]].values.tolist() == [
        [5, "sales"]
    ]
    assert_same(result, fit(overrides=moves((code, 1, "sales"))))
    assert_same(geozone.review(result, moves((code, 5, "undone"))), model)


def test_a_second_review_keeps_the_first_and_may_empty_a_zone(model):
    codes = model.zone_table.query("zone == 3")["district"].tolist()
    first = geozone.review(model, moves((codes[0], 2, "")))
    second = geozone.review(first, moves(*((code, 4, "") for code in codes[1:])))
    assert second.zones["zone"].tolist() == [1, 2, 4, 5]
    assert second.zone_table.set_index("district")["zone"][codes[0]] == 2
    assert second.off_balance == pytest.approx(1)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("99999", 1, ""), "row 2.*no district '99999'"),
        (("01002", 9, ""), "row 2.*zone 9"),
        (("01002", "high", ""), "row 2.*'high'"),
        (("01002", 1.5, ""), "row 2.*'1.5'"),
        (("1001", 3, ""), "row 2.*zone 3.*row 1.*zone 2"),
    ],
)
def test_a_bad_override_names_its_row(model, row, message):
    with pytest.raises(InputError, match=message):
        geozone.review(model, moves(("01001", 2, ""), row))
