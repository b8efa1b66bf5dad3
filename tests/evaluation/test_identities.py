"""What must hold under any combination of options."""

import numpy as np
import pandas as pd
import pytest
from squares import CODES, COMBINATIONS, EAST, MAP, NORTH, SLOPE, disc, policies, two_perils

import geozone

SEVERITY = np.exp(-0.7 * (EAST - 0.5) + 0.8 * (NORTH - 0.5))
CASES = [pytest.param(i, own, id=name) for i, (name, own) in enumerate(COMBINATIONS.items())]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "options"), CASES)
def test_monitoring_a_models_own_rows_says_keep(seed, options):
    storms = {2025: np.where(disc(0.3, 0.6, 10), 5, 1)} if seed % 2 else None
    rows = two_perils(seed, 20_000, SLOPE, SEVERITY, storms=storms)
    moved = pd.DataFrame({"district": CODES[-2:], "zone": 1, "reason": "a test"})
    model = geozone.fit(rows, MAP, method="mrf", overrides=moved if seed % 3 else None, **options)
    result = geozone.monitor(model, rows, period="year", resamples=20)
    assert result.decision == "keep"
    assert result.changes["p_value"].min() == 1
    assert any("no test" in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "options"), CASES)
def test_the_true_map_is_never_called_worse(seed, options):
    truth = pd.DataFrame({"district": CODES, "zone": CODES, "relativity": SLOPE * SEVERITY})
    if seed % 2:
        truth["frequency_relativity"] = SLOPE
    rows = two_perils(seed, 20_000, SLOPE, SEVERITY)
    result = geozone.validate(
        rows, MAP, current=truth, method="mrf", holdout=0.5, resamples=100, **options
    )
    against = result.metrics[result.metrics["metric"].str.endswith("deviance_gain_over_current")]
    exported = against[against["model"] == options.get("relativities", "zones")]
    assert "they are better" not in result.verdict
    assert (exported["value"] < 0).all()
    assert len(exported) == (3 if seed % 2 and "perils" not in options else 1)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"joint": True}, {"relativities": "refit"}])
def test_the_true_zones_without_prices_are_never_called_worse(options):
    band = (EAST * 5.99).astype(int)
    rows = policies(0, 30_000, frequency=np.exp(band / 5), flats=True).drop(columns="cost")
    present = pd.DataFrame({"district": CODES, "zone": band})
    result = geozone.validate(
        rows, MAP, current=present, frequency_formula="kind", method="mrf", holdout=0.5, **options
    )
    gains = result.metrics.query("metric == 'frequency_deviance_gain'").set_index("model")["value"]
    assert gains["current"] > gains[options.get("relativities", "zones")]


def test_many_small_present_zones_are_not_beaten_by_their_noise():
    present = pd.DataFrame({"district": CODES, "zone": CODES})
    result = geozone.validate(policies(0, 10_000), MAP, current=present, method="mrf", holdout=0.5)
    assert "they are better" not in result.verdict
