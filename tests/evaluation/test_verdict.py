import pandas as pd
import pytest

from geozone.evaluation.calibration import clearly_off
from geozone.evaluation.verdict import verdict

COMPONENTS = ["frequency", "severity", "pure_premium"]
BOUNDS = {1: (0.2, 0.1, 0.3), 0: (0.05, -0.1, 0.1), -1: (-0.2, -0.3, -0.1)}


def said(signs, off=False):
    lines = [
        ("zones", f"{component}_{metric}", *BOUNDS[sign])
        for component, sign in zip(COMPONENTS, signs, strict=True)
        for metric in ("deviance_gain", "error_removed")
    ]
    metrics = pd.DataFrame(lines, columns=["model", "metric", "value", "lower", "upper"])
    zones = {"component": "pure_premium", "level": [5], "zones": 0.83, "clearly_off": off}
    return verdict(metrics, pd.DataFrame(zones), COMPONENTS, "5 folds of rows", "zones")


@pytest.mark.parametrize(
    ("signs", "opening"),
    [
        ((1, 0, 1), "The zones hold on unseen claims."),
        ((1, 0, 0), "The zones are not shown to hold for pure premium, only for frequency."),
        ((0, 0, 0), "The zones are not shown to hold on unseen claims."),
        (
            (1, -1, -1),
            "The zones are not shown to hold on unseen claims: they worsen pure premium.",
        ),
        ((1, -1, 1), "The evidence is mixed."),
    ],
)
def test_the_opening_is_about_what_is_priced(signs, opening):
    assert said(signs).startswith(opening)


def test_the_gain_is_put_in_prices_and_a_zone_that_is_off_is_named():
    text = said((1, 1, 1), off=True)
    assert text.startswith("The zones hold on unseen claims, but one is mispriced.")
    assert "removing an error of 20.0% in every price (95% interval 10.0% to 30.0%)" in text
    assert "pure premium in zone 5 (0.83)" in text
    assert "adding an error of 20.0% in every price (95% interval 10.0% to 30.0%)" in said([-1] * 3)


@pytest.mark.parametrize(
    ("ratio", "error", "zones", "expected"),
    [(1.25, 0.1, 1, True), (1.25, 0.1, 6, False), (0.75, 0.1, 6, True), (1.01, 0.001, 6, False)],
)
def test_clearly_off_allows_for_the_number_of_zones(ratio, error, zones, expected):
    table = pd.DataFrame({"ratio": [ratio] * zones, "error": error, "component": "frequency"})
    assert clearly_off(table["ratio"], table["error"], table["component"])[0] == expected
