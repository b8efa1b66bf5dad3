"""The settings that ``init`` guesses."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest
from support import grid


@pytest.fixture
def guess(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(policies, claims=None, shapes=None):
        pd.DataFrame(policies).to_csv("policies.csv", index=False)
        command = "init policies.csv"
        if claims is not None:
            pd.DataFrame(claims).to_csv("claims.csv", index=False)
            command += " --claims-file claims.csv"
        if shapes is not None:
            shapes.to_file("map.gpkg")
            command += " --shapes map.gpkg"
        said = cli(command).out
        return tomllib.loads(Path("geozone.toml").read_text(encoding="utf-8")), said

    return run


def test_a_raw_extract(guess):
    policies = {
        "Policy No": ["P1", "P2"],
        "Risk Postcode": ["01001", "01002"],
        "Effective Date": "31/01/2024",
        "Expiry Date": "30/01/2025",
        "UW Year": [2023, 2024],
        "Exposure": 1,
    }
    claims = {"CLAIM_REF": "C1", "POL_NBR": ["P1"], "Date of Loss": "2024-05-01", "Paid Amount": 5}
    shapes = grid(3).rename(columns={"district": "PC5"}).assign(NAME="Place", region=1001)
    found, said = guess(policies, claims, shapes)
    assert found == {
        "district": "Risk Postcode", "start": "Effective Date", "end": "Expiry Date",
        "claims_file": "claims.csv", "policy_key": "Policy No", "claims_key": "POL_NBR",
        "claim_id": "CLAIM_REF", "loss_date": "Date of Loss", "cost": "Paid Amount",
        "shapes": "map.gpkg", "shape_id": "PC5", "shape_name": "NAME",
    }  # fmt: skip
    assert "Fill in as_of" in said


def test_a_policy_that_comes_once_a_year_is_joined_with_its_year(guess):
    policies = {"policy": 1, "year": [2023, 2024], "zip": "01001", "exposure": 1}
    found = guess(policies, {"policy": [1], "accident_year": 2024, "cost": 5})[0]
    assert (found["policy_key"], found["claims_key"]) == ("policy,year", "policy,accident_year")


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"claims": 0, "year": [2023, 2024]}, {"claims": "claims", "period": "year"}),
        ({"claims": 0, "year": [2024, 2024]}, {"claims": "claims"}),
        ({"claims": 0, "from": ["web", "agent"], "to": "x"}, {"claims": "claims"}),
        ({"claims": [0, 1], "premium": 9.5, "cost": 1}, {"claims": "claims", "cost": "cost"}),
        ({"incurred": [0, 9], "premium": 9.5}, {"cost": "incurred", "premium": "premium"}),
        ({"claims": [0, 812.5], "premium": 9.5}, {"cost": "claims", "premium": "premium"}),
    ],
)
def test_periods_and_books_without_counts(guess, columns, expected):
    found, said = guess(columns | {"district": "01001"})
    assert found == expected | {"district": "district"}
    assert "Fill in" not in said


def test_the_district_is_found_by_its_codes_when_its_name_says_nothing(guess):
    found = guess({"id": range(64), "CP_RISQ": grid()["district"], "claims": 0}, shapes=grid())[0]
    assert (found["district"], found["shape_id"]) == ("CP_RISQ", "district")
