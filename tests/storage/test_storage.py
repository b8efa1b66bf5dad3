import json
from pathlib import Path

import pandas as pd
import pytest
from support import read_csv

import geozone
from geozone import InputError

SAVED = Path(__file__).parent / "format_1"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".lock"}


def within(old, new):
    """``new`` without the keys that later formats have added to ``old``."""
    if isinstance(old, dict):
        return {key: within(value, new[key]) for key, value in old.items()}
    return [within(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new


def test_a_model_of_format_1_loads_whole_and_scores_the_same(tmp_path):
    """These files stand for users' stored studies. Never regenerate them: migrate instead."""
    model = geozone.load(SAVED)
    expected = read_csv(SAVED / "scored.csv")
    scored = model.apply(expected[["district", "lat", "lon"]])
    pd.testing.assert_frame_equal(scored, expected, rtol=1e-14, check_dtype=False)
    model.save(tmp_path)
    stored, again = (
        json.loads((folder / "model.json").read_bytes()) for folder in (SAVED, tmp_path)
    )
    for key in ("settings", "zones", "zoning", "tariff", "perils", "crosswalk", "districts"):
        assert within(stored[key], again[key]) == stored[key]
    reviewed = geozone.review(model, SAVED / "overrides.csv")
    pd.testing.assert_frame_equal(reviewed.zone_table, model.zone_table)


def test_settings_of_format_1_still_open(book):
    from geozone.settings.loading import by_peril, load_settings

    settings = load_settings(SAVED / "settings.toml")
    assert (settings.zones, by_peril(settings)["theft"].cap) == (3, 20000)


@pytest.mark.parametrize("name", ["model", "formula_model"])
def test_saving_and_loading_changes_no_file(request, name, tmp_path):
    request.getfixturevalue(name).save(tmp_path / "a", no_report=True)
    geozone.load(tmp_path / "a/model.json").save(tmp_path / "b", no_report=True)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize("formula", [None, "vehicle + bs(age, df=4)"])
def test_row_order_changes_no_byte(book, fit, tmp_path, formula):
    for name, rows in (("a", book.policies), ("b", book.policies.sample(frac=1, random_state=0))):
        options = {"frequency_formula": formula, "severity_formula": formula, "resamples": 50}
        fit(rows, out=tmp_path / name, no_report=True, validate=True, folds=2, **options)
    first, second = (
        {k: v for k, v in contents(tmp_path / n).items() if k.endswith("csv")} for n in "ab"
    )
    assert first == second


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:5000], "not a complete geozone model"),
        (lambda text: "[]", "not a complete geozone model"),
        (lambda text: text.replace('"format_version":2', '"format_version":99'), "Upgrade geozone"),
        (lambda text: text.replace('"codes":["01001",', '"codes":['), "do not agree"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(model, tmp_path, change, message):
    model.save(tmp_path, no_report=True)
    path = tmp_path / "model.json"
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=message):
        geozone.load(path)
