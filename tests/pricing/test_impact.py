import numpy as np
import pandas as pd
import pytest

import geozone
from geozone.pricing.retention import topsis


@pytest.fixture
def present(book):
    relativity = np.resize([80.0, 100, 130], 64)
    return pd.DataFrame(
        {
            "district": book.geography.codes,
            "zone": np.resize(list("ABC"), 64),
            "relativity": relativity,
        }
    )


def test_changes_equal_a_calculation_by_hand(book, model, present):
    quotes = book.policies.drop(columns=["claims", "cost"]).assign(sold=book.policies["age"] > 50)
    result = geozone.impact(
        model, quotes, current=present, by="vehicle", conversion="sold", max_change=0.1
    )
    rows, base = model.apply(quotes), quotes["pred_claims"] * quotes["pred_mean_cost"]
    old = base * rows["district"].map(present.set_index("district")["relativity"])
    new = base * rows["relativity"] * old.sum() / (base @ rows["relativity"])
    assert result.policies["change"].to_numpy() == pytest.approx((new / old - 1).to_numpy())
    for table, key in (
        (result.zones, "zone"),
        (result.by, "vehicle"),
        (result.districts, "district"),
    ):
        expected = new.groupby(rows[key]).sum() / old.groupby(rows[key]).sum() - 1
        assert table["change"].tolist() == pytest.approx(expected.tolist())
    assert result.zones["conversion"].tolist() == pytest.approx(
        rows.groupby("zone")["sold"].mean().tolist()
    )
    assert result.distribution["exposure"].iat[-1] == pytest.approx(
        rows["exposure"][new > 1.25 * old].sum()
    )
    cells = rows["exposure"].groupby(
        [rows["district"].map(present.set_index("district")["zone"]), rows["zone"]]
    )
    assert result.migration["exposure"].tolist() == pytest.approx(cells.sum().tolist())
    held = base * rows["district"].map(result.transition.set_index("district")["relativity"])
    assert held.sum() == pytest.approx(old.sum(), rel=1e-10)
    assert (held / old - 1).abs().max() == pytest.approx(0.1)


def test_against_present_premiums(book, model):
    rows = book.policies.assign(premium=book.policies["exposure"] * 700)
    rows.loc[0, "premium"] = 0
    result = geozone.impact(model, rows, premium="premium", max_change=0.15)
    sums = result.policies[["old_premium", "new_premium", "capped_premium"]].sum()
    assert sums.tolist() == pytest.approx([rows["premium"].sum()] * 3)
    assert result.transition["change"].abs().max() == pytest.approx(0.15)
    assert "cannot be compared" in result.warnings[0]


def test_the_same_zones_change_nothing(book, model):
    result = geozone.impact(model, book.policies, current=model, max_change=0.1)
    assert result.policies["change"].to_numpy() == pytest.approx(0, abs=1e-12)
    assert (result.migration["current_zone"].astype(int) == result.migration["zone"]).all()


def test_present_zones_must_cover_the_book_once(book, model, present):
    with pytest.raises(geozone.InputError, match="lacks 32 districts"):
        geozone.impact(model, book.policies, current=present[:32])
    with pytest.raises(geozone.InputError, match="repeats a district"):
        geozone.impact(
            model, book.policies, current=pd.concat([present, present[:1].assign(zone="Z")])
        )


def test_retention_against_a_simulated_collective_model():
    random = np.random.default_rng(0)
    sizes = random.lognormal(7, 1.5, 400)
    table = geozone.retention(pd.DataFrame({"cost": sizes}), retentions="5000,20000").table
    counts = random.poisson(400, 20_000)
    year, drawn = np.repeat(np.arange(len(counts)), counts), random.choice(sizes, counts.sum())
    for row in table.itertuples():
        kept = np.bincount(year, np.minimum(drawn, row.retention))
        ceded = (np.bincount(year, drawn) - kept).mean()
        assert row.ceded_cost == pytest.approx(ceded, rel=0.02)
        assert row.retained_variance == pytest.approx(kept.var(), rel=0.04)
        profit = 1.2 * sizes.sum() - 1.4 * ceded - kept.mean()
        assert row.retained_profit == pytest.approx(profit, abs=0.005 * sizes.sum())


def test_topsis_by_hand():
    # Columns of length 5 scale to (0.6, 0.8) and (0.8, 0.6); the gaps are 0.2 times the weights.
    assert topsis(np.array([[3.0, 4], [4, 3]]), np.array([0.25, 0.75])) == pytest.approx(
        [0.75, 0.25]
    )


def test_retention_moves_with_the_weights_and_splits_by_zone(book, model):
    result = geozone.retention(book.policies, model=model)
    choices = result.sensitivity["best_retention"]
    assert choices.is_monotonic_increasing
    assert choices.iat[0] < result.best < choices.iat[-1]
    ceded = result.zones.groupby("retention")["ceded_cost"].sum()
    assert ceded.tolist() == pytest.approx(result.table["ceded_cost"].tolist())


def test_a_total_row_is_not_a_claim():
    with pytest.raises(geozone.InputError, match="total of the others"):
        geozone.retention(pd.DataFrame({"cost": [100, 250.5, 900, 1250.5]}))
