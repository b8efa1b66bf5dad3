"""The money that the page shows for a move is what `review` then computes."""

import numpy as np
import pandas as pd
import pytest
from browsing import download, find, move, open_report, paste, rows
from support import grid, redraw, small_book

import geozone


def present():
    """Territories in force: stripes that have nothing to do with the risk."""
    zone = np.arange(64) % 3 + 1
    table = {"district": grid()["district"], "zone": zone, "relativity": 0.9 + zone / 5}
    return pd.DataFrame(table)


def plain(**options):
    return geozone.fit(small_book().policies, grid(), zones=4, **options)


def with_formulas(**options):
    policies = small_book().policies.drop(columns=["pred_claims", "pred_mean_cost"])
    # A factor that follows place, so that the full refit differs from one on offsets.
    policies["side"] = np.where(
        (policies["district"] < "01030") ^ (policies.index % 4 == 0), "a", "b"
    )
    formulas = {"frequency_formula": "side", "severity_formula": "side"}
    return geozone.fit(policies, grid(), zones=4, **formulas, **options)


def with_perils():
    book = small_book()
    policies, thefts = book.policies, redraw(book, 2, severity=0.6)
    theft = thefts[["claims", "cost"]].assign(
        pred_mean_cost=policies["pred_mean_cost"]
        * np.where(policies["district"] < "01020", 0.3, 0.7)
    )
    perils = [{"name": "damage"}, {"name": "theft", **{name: f"theft_{name}" for name in theft}}]
    return geozone.fit(
        policies.join(theft.add_prefix("theft_")), grid(), zones=4, perils=perils, current=present()
    )


def selecting(model, **row):
    select = pd.DataFrame([{"zone": 4, "relativity": 1.25, "reason": "market", **row}])
    return geozone.review(model, select=select, round=2)


STUDIES = {
    "smoothed": lambda: plain(current=present()),
    "refit on the largest zone": lambda: plain(relativities="refit", base="largest"),
    "full refit": lambda: with_formulas(relativities="refit"),
    "selected and rounded": lambda: selecting(plain(base=2)),
    "perils": lambda: selecting(with_perils(), peril="theft"),
    "perils selected together": lambda: selecting(with_perils()),
    "no counts": lambda: geozone.fit(
        small_book().policies.eval("premium = pred_claims * pred_mean_cost")[
            ["district", "exposure", "cost", "premium"]
        ],
        grid(),
        zones=4,
        premium="premium",
    ),
}


def collected(model):
    """Each district's premium from the published table, with each peril's total held."""
    table = model.zone_table
    columns = [f"relativity_{p.name}" for p in model.perils] if model.perils[1:] else ["relativity"]
    premiums = model.premiums * table[columns].to_numpy().T
    return (model.premiums.sum(axis=1) / premiums.sum(axis=1)) @ premiums


@pytest.mark.parametrize("kind", STUDIES)
def test_a_move_costs_what_review_computes(page, tmp_path, kind):
    model = STUDIES[kind]()
    codes, zone = np.array(model.geography.codes), model.zoning.zone
    up, down = np.flatnonzero(zone == 1)[:3], np.flatnonzero(zone == 4)[:1]
    open_report(page, model, tmp_path)
    paste(page, codes[up])
    move(page, 3)
    paste(page, codes[down])
    move(page, 2)
    result = geozone.review(model, download(page, tmp_path))

    prices = page.evaluate("review.prices")
    assert prices["zones"] == pytest.approx(result.zones["relativity"].tolist(), rel=1e-9)
    assert prices["premium"] == pytest.approx(collected(result), rel=1e-9)
    assert prices["offBalance"] == pytest.approx(result.off_balance, rel=1e-9)
    assert not np.allclose(result.zones["relativity"], model.zones["relativity"], atol=1e-3)

    decimals = result.settings.round or 3
    assert page.locator("#zones b").all_inner_texts() == [
        f"{value:.{decimals}f}" for value in result.zones["relativity"]
    ]
    moved, shown = result.zoning.zone != zone, rows(page, "#money")
    for label, who in (("Their premium", moved), ("Everyone else's", ~moved)):
        before, after = collected(model)[who].sum(), collected(result)[who].sum()
        assert shown[label] == [f"{after / before - 1:+.2%}", f"{after - before:+,.0f}"]
    if len(model.perils) > 1:
        captured = rows(page, "section:has(> h3:text('shared map'))")["theft"][-1]
        assert captured == f"{model.peril_capture['captured'].iat[1]:.1%}"
    if result.is_selected:
        assert page.locator("#zones .indicated").all_inner_texts() == [
            f"{value:.3f}" for value in result.zones["indicated_relativity"]
        ]
    if result.changes is not None:
        find(page, codes[up[0]])
        line, card = result.changes.iloc[up[0]], rows(page, "#price")
        assert card["Proposed"] == [f"zone 3, relativity {line.relativity:.{decimals}f}"]
        assert card["Present"] == [
            f"zone {line.current_zone}, relativity {line.current_relativity:.3f}"
        ]
        assert card["on the new base"] == [f"{line.current_rebased:.3f}"]
        assert card["Price change"] == [f"{line.change:+.1%}"]


def test_emptying_a_zone_is_priced_unless_it_is_the_base(page, tmp_path):
    model = plain(base=2)
    open_report(page, model, tmp_path)
    page.click("[data-zone='4']")
    move(page, 3)
    result = geozone.review(model, download(page, tmp_path))
    prices = page.evaluate("review.prices.zones")
    assert prices.pop() is None
    assert prices == pytest.approx(result.zones["relativity"].tolist(), rel=1e-9)
    page.click("[data-zone='2']")
    move(page, 1)
    assert "Zone 2 is the base" in page.inner_text("#refusal")
    with pytest.raises(geozone.InputError, match="base"):
        geozone.review(model, download(page, tmp_path))
