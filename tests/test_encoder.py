"""scikit-learn's conventions, on simulated policies."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from sklearn.compose import make_column_transformer
from sklearn.linear_model import PoissonRegressor
from sklearn.model_selection import GroupKFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from support import centres, grid, small_book

import geozone
from geozone import InputError

POLICIES = small_book(0, grid(3), policies=1500).policies
X, Y = POLICIES[["district", "exposure", "age"]], POLICIES["claims"]
GROUPS = np.arange(len(X)) // 3


def encoder(**parameters):
    parameters = {"cv": 2, "options": {"method": "raw", "zones": 3}} | parameters
    return geozone.ZoneEncoder(centres(grid(3)), **parameters)


@pytest.fixture(scope="module")
def fitted():
    return encoder().fit(X, Y)


def test_reordered_columns_keep_their_names(fitted):
    with sklearn.config_context(transform_output="pandas"):
        result = fitted.transform(X[["age", "exposure", "district"]])
        with pytest.raises(InputError, match="'age' missing"):
            fitted.transform(X.rename(columns={"age": "power"}))
    pd.testing.assert_frame_equal(result[list(X)], X)
    assert list(result) == list(fitted.get_feature_names_out(list(X)))
    assert list(fitted.transform(X[["district"]])) == ["district", "log_relativity"]


@pytest.mark.parametrize("output", ["log_relativity", "zone"])
def test_polars_goes_in_and_comes_out(output):
    own = encoder(output=output).fit(pl.from_pandas(X), pl.from_pandas(Y))
    expected = own.transform(X)[output].astype(float).tolist()
    for result in (
        own.transform(pl.from_pandas(X)),
        own.set_output(transform="polars").transform(X),
    ):
        assert list(map(float, result[output].to_list())) == expected
        assert isinstance(result, pl.DataFrame)
    result = own.set_output(transform="pandas").transform(pl.from_pandas(X))
    assert result["age"].dtype == X["age"].dtype


@pytest.mark.parametrize("kind", ["stratified", "grouped"])
def test_a_splitter_makes_the_folds_that_it_would_make_alone(kind):
    if kind == "stratified":
        cv, groups = StratifiedKFold(2), None
    else:
        cv, groups = GroupKFold(2), GROUPS
    ours = encoder(cv=cv, y_is="frequency").fit_transform(X, Y / X["exposure"], groups=groups)
    pd.testing.assert_frame_equal(ours, encoder(cv=cv.split(X, Y > 0, groups)).fit_transform(X, Y))


def test_exposure_may_come_as_the_weights(fitted):
    frequency, exposure = (Y / X["exposure"]).to_frame(), X["exposure"]
    for rows in (X, X.drop(columns="exposure")):
        own = encoder(y_is="frequency").fit(rows, frequency, sample_weight=exposure)
        pd.testing.assert_frame_equal(own.territories_.zones, fitted.territories_.zones)


def test_whole_weights_repeat_rows():
    weights = np.arange(len(X)) % 3
    repeated = np.repeat(np.arange(len(X)), weights)
    pd.testing.assert_frame_equal(
        encoder().fit(X, Y, sample_weight=weights).transform(X),
        encoder().fit(X.iloc[repeated], Y.iloc[repeated]).transform(X),
    )


def test_weights_and_groups_are_routed_through_a_pipeline():
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            encoder(cv=GroupKFold(2), y_is="frequency").set_fit_request(
                sample_weight=True, groups=True
            ),
            make_column_transformer(("passthrough", ["log_relativity"])),
            PoissonRegressor(alpha=0).set_fit_request(sample_weight=True),
        )
        rows, exposure = X.drop(columns="exposure"), X["exposure"]
        pipeline.fit(rows, Y / exposure, sample_weight=exposure, groups=GROUPS)
    assert pipeline[0].territories_.zones["exposure"].sum() == pytest.approx(exposure.sum())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: encoder().fit(X.to_numpy(), Y), "not a ndarray"),
        (lambda: encoder().fit(X, Y[1:]), "y needs one number"),
        (lambda: encoder().fit(X, Y, sample_weight=X["age"] / 7), "neither the exposure"),
        (lambda: encoder(y_is="frequency").fit(X[["district"]], Y), "needs the column 'exposure'"),
        (lambda: encoder(cv=GroupKFold(2)).fit_transform(X, Y), "needs groups="),
    ],
)
def test_a_mistake_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
