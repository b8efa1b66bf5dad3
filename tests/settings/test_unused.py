"""An option that cannot change a run is reported, and one that can is not."""

import warnings

import pytest
from support import small_book

import geozone

BOOK = small_book(policies=3000, frequency=0.8, years=1)
YEARS = BOOK.policies.assign(year=2020 + BOOK.policies.index % 2)


def said(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    messages = [str(warning.message) for warning in caught]
    return [text for text in messages if "no effect" in text or "not an option" in text]


def fit(policies=BOOK.policies, **options):
    return said(geozone.fit, policies, BOOK.geography, **{"method": "mrf"} | options)


@pytest.mark.parametrize(
    ("option", "value", "others"),
    [
        ("by", "vehicle", {}),
        ("loss_ratio", 0.7, {}),
        ("folds", 3, {}),
        ("seed", 3, {}),
        ("keep_events", True, {}),
        ("period", "year", {}),
        ("period_unit", "year", {}),
        ("group", "policy", {}),
        ("sheet", "Book", {}),
        ("separate_perils", True, {}),
        ("no_urbanity", True, {"method": "raw"}),
        ("street_map", True, {"no_report": True}),
        ("premium", "pred_claims", {}),
    ],
)
def test_an_idle_option_is_named(option, value, others):
    (message,) = fit(**{option: value}, **others)
    assert option in message.partition("has no effect")[0]


def test_options_that_work_are_not_reported():
    assert fit(YEARS, period="year", keep_events=True, period_unit="year", cap=9000) == []
    assert fit(frequency_formula="vehicle", loss_ratio=0.7) == []
    assert fit(validate=True, by="vehicle", folds=2, seed=1, resamples=20) == []


def test_a_settings_file_may_hold_the_options_of_other_commands(tmp_path):
    (config := tmp_path / "a.toml").write_text('by = "vehicle"\nfolds = 3\nkeep_events = true')
    (message,) = fit(config=config)
    assert "keep_events" in message


def test_later_commands_report_theirs(model, book):
    assert "`sheet` has no effect" in said(model.apply, book.policies, sheet="Book")[0]
    assert "not an option of apply" in said(geozone.apply, model, book.policies, zones=3)[0]
