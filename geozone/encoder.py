"""The territory factor as a step of a scikit-learn pipeline."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.model_selection import BaseCrossValidator, GroupKFold, KFold, check_cv
from sklearn.utils.validation import check_is_fitted

from geozone.commands.fit import fit
from geozone.commands.territories import Territories
from geozone.geography.options import MapOptions
from geozone.geography.reading import MapSource, build_geography
from geozone.messages import InputError, listing, recorded_warnings
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.reading import open_policies
from geozone.portfolio.targets import Training, column_of, training_rows
from geozone.settings.loading import load_settings
from geozone.settings.public import public

#: A pandas or Polars DataFrame. Polars is optional, so it cannot be named here.
Frame = Any


class ZoneEncoder(TransformerMixin, BaseEstimator):
    """Adds a ``log_relativity`` or ``zone`` column to a DataFrame of policies.

    `fit_transform` is cross-fitted: each row gets its value from zones built without it, so a
    model further down does not see its own claims. `transform` uses the zones of all the rows.

    ``sample_weight`` is either the exposure, as for a GLM of frequency, or a whole number of
    times that each row counts.

    Parameters
    ----------
    shapes
        As for `geozone.fit`.
    output
        ``"log_relativity"`` or ``"zone"``.
    cv
        A number of folds, a scikit-learn splitter, or pairs of training and test positions.
        A stratified splitter balances the rows that have a claim.
    y_is
        What ``y`` holds, if the frame has no claims column: ``"claims"`` or ``"frequency"``.
    options
        Options of `geozone.fit`. ``options["group"]`` names a column for a grouped splitter.

    Attributes
    ----------
    territories_ : Territories
    """

    def __init__(
        self,
        shapes: MapSource | None = None,
        *,
        output: str = "log_relativity",
        cv: int | BaseCrossValidator | Iterable[tuple[ArrayLike, ArrayLike]] = 5,
        y_is: str = "claims",
        options: dict[str, Any] | None = None,
    ) -> None:
        self.shapes = shapes
        self.output = output
        self.cv = cv
        self.y_is = y_is
        self.options = options

    @public
    def fit(
        self,
        X: Frame,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> "ZoneEncoder":
        """Build the zones from all the rows. ``groups`` matter only to `fit_transform`."""
        self._fit(_as_pandas(X), y, sample_weight)
        return self

    @public
    def transform(self, X: Frame) -> Frame:
        check_is_fitted(self)
        rows = self._as_in_fit(_as_pandas(X))
        scored = _scored(self.territories_, rows)
        return self._added(X, rows, scored["zone"], scored["relativity"])

    @public
    def fit_transform(
        self,
        X: Frame,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **_: object,
    ) -> Frame:
        """Rows with the same value in ``groups`` stay in one fold."""
        rows = _as_pandas(X)
        training, whole = self._fit(rows, y, sample_weight), self.territories_
        options = {key: value for key, value in (self.options or {}).items() if key != "out"}
        options |= {"base": "average", "allow_unmatched": True}
        relativity = np.full(len(rows), np.nan)
        for kept, held in self._folds(training, groups):
            with recorded_warnings(quiet=True):
                part = fit(training.take(kept), whole.geography, **options)
                relativity[held] = _scored(part, rows.iloc[held])["relativity"] / whole.off_balance
        if np.isnan(relativity).any():
            raise InputError("cv must test every row once. Use a number of folds, or a KFold.")
        # A fold's zones are its own, so each takes the number of the final zone nearest in price.
        distance = np.abs(np.log(relativity[:, None] / whole.zones["relativity"].to_numpy()))
        return self._added(X, rows, whole.zoning.numbers[distance.argmin(axis=1)], relativity)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        check_is_fitted(self)
        if input_features is not None and not np.array_equal(
            input_features, self.feature_names_in_
        ):
            raise InputError("input_features is not equal to feature_names_in_.")
        return np.array(list(dict.fromkeys([*self.feature_names_in_, self.output])), dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.categorical = tags.input_tags.string = True
        return tags

    def _fit(self, rows: pd.DataFrame, y: ArrayLike | None, weights: ArrayLike | None) -> Training:
        if self.output not in ("log_relativity", "zone"):
            raise InputError(f"output cannot be {self.output!r}. Use 'log_relativity' or 'zone'.")
        settings = load_settings(None, self.options)
        training = training_rows(rows, y, weights, self.y_is, settings.subset(PolicyOptions))
        policies = training.take(np.arange(len(rows)))
        table = open_policies(policies, settings.subset(PolicyOptions))
        geography = build_geography(self.shapes, settings.subset(MapOptions), table)
        # The seed is for the encoder's own folds.
        options = {key: value for key, value in (self.options or {}).items() if key != "seed"}
        self.territories_: Territories = fit(policies, geography, **options)
        self.feature_names_in_ = np.asarray(rows.columns, dtype=object)
        self.n_features_in_ = rows.shape[1]
        return training

    def _folds(
        self, training: Training, groups: ArrayLike | None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        settings, rows, cv = self.territories_.settings, training.policies, self.cv
        if groups is None and settings.group:
            # A row without an account is one of its own.
            codes = pd.factorize(column_of(rows, settings.group))[0]
            groups = np.where(codes < 0, -1 - np.arange(len(rows)), codes)
        try:
            if isinstance(cv, Integral):
                shuffled = KFold(cv, shuffle=True, random_state=settings.seed)
                cv = shuffled if groups is None else GroupKFold(cv)
            return list(check_cv(cv).split(rows, training.has_claim, groups))
        except ValueError as error:
            raise InputError(
                f"cv cannot split these rows: {error} A grouped splitter needs groups= in "
                "fit_transform, or a column in options['group']."
            ) from None

    def _container(self) -> str:
        """What `set_output`, or else scikit-learn's configuration, asks for."""
        own = getattr(self, "_sklearn_output_config", {})
        return str(own.get("transform", get_config()["transform_output"]))

    def _as_in_fit(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The columns in the order of the fit, since scikit-learn labels them by position."""
        fitted = list(self.feature_names_in_)
        missing = [name for name in fitted if name not in rows]
        added = [name for name in rows if name not in fitted]
        if self._container() != "default" and (missing or added):
            raise InputError(
                "The feature names should match those that were passed during fit: "
                + (f"{listing(missing)} missing" if missing else f"{listing(added)} unseen")
                + ". Pass the same columns."
            )
        order = [name for name in fitted if name in rows] + added
        return rows if order == list(rows) else rows[order]

    def _added(self, X: Frame, rows: pd.DataFrame, zone: ArrayLike, relativity: ArrayLike) -> Frame:
        """The rows with the new column, in Polars if that was passed or asked for."""
        numbers, logs = self.territories_.zoning.numbers, np.log(np.asarray(relativity))
        if self._container() == "pandas" or not (_is_polars(X) or self._container() == "polars"):
            zones = pd.Categorical(np.asarray(zone), categories=numbers)
            return rows.assign(**{self.output: zones if self.output == "zone" else logs})
        import polars as pl

        frame = X.select(list(rows)) if _is_polars(X) else pl.from_pandas(rows)
        if self.output == "zone":
            kind = pl.Enum(list(map(str, numbers)))
            return frame.with_columns(zone=pl.Series(np.asarray(zone, int).astype(str), dtype=kind))
        return frame.with_columns(log_relativity=logs)


def _is_polars(X: Frame) -> bool:
    return type(X).__module__.startswith("polars") and hasattr(X, "to_pandas")


def _as_pandas(X: Frame) -> pd.DataFrame:
    if _is_polars(X):
        return X.to_pandas()
    if not isinstance(X, pd.DataFrame):
        raise InputError(
            f"ZoneEncoder needs a pandas or Polars DataFrame with a district column, not a "
            f"{type(X).__name__}. Put it first in the pipeline, or use set_output on earlier steps."
        )
    return X


def _scored(territories: Territories, rows: pd.DataFrame) -> pd.DataFrame:
    return territories.apply(rows.drop(columns=["zone", "relativity"], errors="ignore"))
