"""A book of cost and premium alone, from review to hand-over."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import read_csv

import geozone
from geozone import InputError


@pytest.fixture(scope="module")
def rows(book):
    policies = book.policies.assign(risk=book.policies.eval("pred_claims * pred_mean_cost"))
    return policies[["district", "exposure", "cost", "risk", "vehicle"]]


@pytest.fixture(scope="module")
def final(rows, book, tmp_path_factory):
    folder = tmp_path_factory.mktemp("final")
    fitted = geozone.fit(rows, book.geography, cost="cost", premium="risk", zones=4)
    moves = pd.DataFrame({"district": ["01001"], "zone": [1]})
    geozone.review(fitted, moves, round=2, out=folder, no_report=True)
    return folder


def test_no_file_shows_a_count_of_claims(final, rows, tmp_path):
    geozone.export(final, out=tmp_path, formats="csv,xlsx")
    geozone.impact(final, rows, by="vehicle", out=tmp_path / "impact", no_report=True)
    tables = [read_csv(path) for folder in (final, tmp_path) for path in folder.rglob("*.csv")]
    for sheet in openpyxl.load_workbook(tmp_path / "territories.xlsx"):
        tables += [pd.DataFrame(list(sheet.values)[1:], columns=next(sheet.values))]
    counts = [table.filter(regex="^(pred_)?(claims|mean_cost)$") for table in tables]
    assert sum(table.size for table in counts) > 64
    assert all(table.isna().all(axis=None) for table in counts)
    assert "claims" not in repr(geozone.load(final))


def test_impact_weighs_policies_by_their_premium(final, rows):
    scored = geozone.apply(final, rows)
    new = scored["risk"] * scored["relativity"]
    result = geozone.impact(final, rows, by="vehicle")
    np.testing.assert_allclose(result.policies["new_premium"], new * rows["risk"].sum() / new.sum())
    ratios = rows["cost"].groupby(rows["vehicle"]).sum() / new.groupby(rows["vehicle"]).sum()
    level = rows["cost"].sum() / new.sum()
    assert result.by["actual_over_expected"].tolist() == pytest.approx(list(ratios / level))
    quotes = rows.drop(columns="cost").rename(columns={"risk": "pure"})
    assert not geozone.impact(final, quotes, current=final, premium="pure").policies["change"].any()


def test_another_column_of_premiums_is_the_present_price(final, rows):
    charged = rows.assign(charged=1.4 * rows["risk"] * geozone.apply(final, rows)["relativity"])
    assert not geozone.impact(final, charged, premium="charged").policies["change"].any()
    with pytest.raises(InputError, match="also needs 'risk'"):
        geozone.impact(final, charged.drop(columns="risk"), premium="charged")
