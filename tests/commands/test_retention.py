import pandas as pd
import pytest
from support import read_csv

import geozone

NAMES = {"district": "postcode", "claims": "nclaims", "cost": "amount"}


@pytest.fixture(scope="module")
def expected(book, model):
    return geozone.retention(claims=book.policies, model=model)


def test_claims_names_the_column_of_counts(book, expected, files, cli):
    rows = book.policies.rename(columns={"claims": "nclaims"})
    pd.testing.assert_frame_equal(geozone.retention(rows, claims="nclaims").table, expected.table)
    rows.to_csv("claims.csv", index=False)
    cli("retention claims.csv --claims nclaims --out out")
    pd.testing.assert_frame_equal(read_csv("out/retention.csv"), expected.table, check_dtype=False)


@pytest.mark.parametrize("cost", ["cost", "mean_cost"])
def test_the_columns_default_to_the_models(book, fit, expected, cost):
    rows = book.policies.rename(columns=NAMES)
    if cost == "mean_cost":
        rows["amount"] /= rows["nclaims"].clip(1)
    model = fit(rows, district="postcode", claims="nclaims", **{cost: "amount"})
    for table in (rows, book.policies):  # the second has only the default names
        pd.testing.assert_frame_equal(geozone.retention(table, model=model).zones, expected.zones)
