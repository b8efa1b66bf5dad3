"""The territory factor as a step of a scikit-learn pipeline."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.model_selection import BaseCrossValidator, GroupKFold, KFold, check_cv
from sklearn.utils.validation import check_is_fitted

from geozone.commands.fit import fit
from geozone.commands.territories import Territories
from geozone.geography.options import MapOptions
from geozone.geography.reading import MapSource, build_geography
from geozone.messages import InputError, recorded_warnings
from geozone.portfolio.options import PolicyOptions
from geozone.portfolio.reading import open_policies
from geozone.settings.loading import load_settings
from geozone.settings.public import public


class ZoneEncoder(TransformerMixin, BaseEstimator):
    """Adds a ``log_relativity`` or ``zone`` column to a DataFrame of policies.

    `fit_transform` is cross-fitted: each row gets its value from zones built without it, so a
    model further down does not see its own claims. `transform` uses the zones of all the rows.

    Parameters
    ----------
    shapes
        As for `geozone.fit`.
    output
        ``"log_relativity"`` or ``"zone"``.
    cv
        A number of folds, a scikit-learn splitter, or pairs of training and test positions.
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

    def _with_claims(self, X: pd.DataFrame, y: ArrayLike | None) -> pd.DataFrame:
        if not isinstance(X, pd.DataFrame):
            raise InputError("ZoneEncoder needs a pandas DataFrame with a district column.")
        if self.output not in ("log_relativity", "zone") or self.y_is not in (
            "claims",
            "frequency",
        ):
            raise InputError(
                "Use output 'log_relativity' or 'zone', and y_is 'claims' or 'frequency'."
            )
        options = self.options or {}
        name = options.get("claims", "claims")
        if name in X or y is None:
            return X
        claims = np.asarray(y, dtype=float)
        if self.y_is == "frequency":
            table = open_policies(X, load_settings(None, options).subset(PolicyOptions))
            claims = claims * X.iloc[
                :, table.require(options.get("exposure", "exposure"))
            ].to_numpy(float)
        elif not np.allclose(claims, claims.round()):
            raise InputError(
                "y does not hold whole claim counts. If it is per year, set y_is='frequency'."
            )
        return X.assign(**{name: claims.round(9)})

    @public
    def fit(self, X: pd.DataFrame, y: ArrayLike | None = None) -> "ZoneEncoder":
        policies, settings = self._with_claims(X, y), load_settings(None, self.options)
        geography = build_geography(
            self.shapes,
            settings.subset(MapOptions),
            open_policies(policies, settings.subset(PolicyOptions)),
        )
        self.territories_: Territories = fit(policies, geography, **(self.options or {}))
        self.feature_names_in_ = np.asarray(X.columns, dtype=object)
        self.n_features_in_ = X.shape[1]
        return self

    def _relativities(self, territories: Territories, X: pd.DataFrame) -> pd.DataFrame:
        return territories.apply(X.drop(columns=["zone", "relativity"], errors="ignore"))

    def _added(self, X: pd.DataFrame, zone: ArrayLike, relativity: ArrayLike) -> pd.DataFrame:
        if self.output == "zone":
            return X.assign(
                zone=pd.Categorical(np.asarray(zone), categories=self.territories_.zoning.numbers)
            )
        return X.assign(log_relativity=np.log(np.asarray(relativity)))

    @public
    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        check_is_fitted(self)
        scored = self._relativities(self.territories_, X)
        return self._added(X, scored["zone"], scored["relativity"])

    @public
    def fit_transform(
        self, X: pd.DataFrame, y: ArrayLike | None = None, **_: object
    ) -> pd.DataFrame:
        whole, policies = self.fit(X, y).territories_, self._with_claims(X, y)
        options = {key: value for key, value in (self.options or {}).items() if key != "out"}
        options |= {"base": "average", "allow_unmatched": True}
        folds = (
            KFold(self.cv, shuffle=True, random_state=whole.settings.seed)
            if isinstance(self.cv, int)
            else check_cv(self.cv)
        )
        groups = X[whole.settings.group] if whole.settings.group else None
        if groups is not None and isinstance(self.cv, int):
            folds = GroupKFold(self.cv)
        relativity = np.full(len(X), np.nan)
        for training, held in folds.split(X, None, groups):
            with recorded_warnings(quiet=True):
                part = fit(policies.iloc[training], whole.geography, **options)
                relativity[held] = (
                    self._relativities(part, X.iloc[held])["relativity"] / whole.off_balance
                )
        if np.isnan(relativity).any():
            raise InputError("cv must test every row once. Use a number of folds, or a KFold.")
        # A fold's zones are its own, so each takes the number of the final zone nearest in price.
        nearest = np.abs(np.log(relativity[:, None] / whole.zones["relativity"].to_numpy())).argmin(
            axis=1
        )
        return self._added(X, whole.zoning.numbers[nearest], relativity)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        check_is_fitted(self)
        return np.array(list(dict.fromkeys([*self.feature_names_in_, self.output])), dtype=object)
